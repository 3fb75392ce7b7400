"""The utility's problem: search the prices, make sure of the winner, and set it beside the alternatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from precool.models.arrays import Floats
from precool.models.errors import InputError, warn
from precool.models.problem import Problem
from precool.solvers.prices.bound import lower_bound
from precool.solvers.prices.market import Market, Trial
from precool.solvers.prices.pattern_search import Plane, expected_trials, pattern_search
from precool.solvers.prices.population import Population, Settlement
from precool.solvers.prices.printed_search import printed_search

SEARCHES = ("pattern", "printed")
#: The search follows fewer leads as trials grow dearer. The cost of many kinds is also smoother.
WIDEST_SEARCH, NARROWEST_SEARCH = 16, 2
#: The winner's cost must hold to this share while each price moves by `NUDGE` of itself.
STEADINESS, NUDGE = 5e-4, 1e-4
FINALISTS = 6
#: The search ends within this share of the bound.
AT_THE_BOUND = 1e-6
#: Within this share a solver's answers are the same.
ROUNDING = 1e-7
# The corners of a tetrahedron: an edge of a plateau that passes through its middle has some on either side.
_CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])


@dataclass(frozen=True, eq=False)
class Design:
    """`tariffs` and `settlements` are by name: best, today, marginal and flat. Today's has no three prices."""

    market: Market
    tariffs: dict[str, Floats | None]
    settlements: dict[str, Settlement]
    lower_bound: float


def design_prices(
    population: Population,
    problem: Problem,
    today: Floats | None,
    search: str,
    initial: Floats | None,
    on_peak_dearer: bool,
    progress: Callable[[float, float], None],
) -> Design:
    """`problem` is the utility's own. `today` holds today's three prices, if they can serve as a start."""
    utility, breadth = problem.scenario.utility, _breadth(population)
    marginal = np.array([utility.energy_cost, utility.energy_cost, utility.capacity_cost])
    expected = expected_trials(breadth if search == "pattern" else 1)
    market = Market(population, problem, lambda done: progress(done, 1.2 * max(done, expected)))
    plane = Plane(_on_peak_hours(problem), on_peak_dearer)
    starts = [initial] if initial is not None else [marginal] if today is None else [marginal, today]
    bound = lower_bound(population, problem)
    if search == "pattern":
        pattern_search(market, plane, starts, breadth, bound + AT_THE_BOUND * abs(bound))
    else:
        printed_search(market, plane.prices(plane.allowed(plane.point(starts[-1]))), on_peak_dearer)

    tariffs = {
        "best": steadiest_prices(market, plane),
        "today": None,
        "marginal": marginal,
        "flat": _flat(market),
    }
    settlements = dict(zip(tariffs, population.settle(list(tariffs.values())), strict=True))
    best = settlements["best"]
    if population.customers[0].method != "lp" and best.discomfort_kh.any():
        bound = lower_bound(population, problem, best.discomfort_kh)
    cost = market.cost_of(best.load_kw)
    progress(1, 1)
    # Where prices reach the bound, either may be the higher by the solvers' tolerances.
    if math.isclose(bound, cost, rel_tol=1e-4):
        bound = min(bound, cost)
    return Design(market, tariffs, settlements, bound)


def _breadth(population: Population) -> int:
    first = population.customers[0]
    if not first.is_warm:
        return NARROWEST_SEARCH
    house_days = len(population.customers) * first.problem.house.steps / 24
    return max(NARROWEST_SEARCH, min(WIDEST_SEARCH, round(80 / math.sqrt(house_days))))


def _on_peak_hours(problem: Problem) -> float:
    """For each month's worth of demand charge."""
    clock = problem.clock
    return float(
        problem.charges.on_peak.sum() * clock.step_hours / sum(month.share for month in clock.months)
    )


def _flat(market: Market) -> Floats:
    """One price for every kWh: that at which revenue equals cost, or else a."""
    tried = [each for each in market.trials if each.prices[0] == each.prices[1] and not each.prices[2]]
    trial = (tried or market.balanced(np.array([[1.0, 1.0, 0.0]])))[0]
    if math.isfinite(trial.cost):
        return _tidied(trial.prices)
    energy_cost = market.problem.scenario.utility.energy_cost
    return np.array([energy_cost, energy_cost, 0])


def steadiest_prices(market: Market, plane: Plane) -> Floats:
    """The cheapest prices whose cost does not hang on how customers break a tie."""
    doubts = []
    for trial in _finalists(market):
        prices = _tidied(trial.prices)
        costs = _costs_nearby(market, prices, plane)
        if max(abs(cost - trial.cost) for cost in costs) <= STEADINESS * abs(trial.cost):
            return prices
        doubts.append((max(trial.cost, *costs), min(trial.cost, *costs), prices))
    highest, lowest, prices = min(doubts, key=lambda doubt: doubt[0])
    warn(
        "At the best prices some customers are indifferent between schedules. As they choose, the production "
        f"cost may be anything from ${lowest:,.2f} to ${highest:,.2f}, or beyond."
    )
    return prices


def _finalists(market: Market) -> list[Trial]:
    """The cheapest trials, and of equally cheap ones the earliest, so that a start is kept if it is as good."""
    trials = [trial for trial in market.trials if math.isfinite(trial.cost)]
    if not trials:
        raise InputError(
            "No prices were found at which revenue equals cost. Check that the customers use more energy than "
            "they export" + (", and lower tariff.export_price." if market.pays_for_exports else ".")
        )
    lowest = min(trial.cost for trial in trials)
    ranked = sorted(trials, key=lambda trial: max(trial.cost, lowest + ROUNDING * abs(lowest)))
    # Ever further down the list, as the first few may all lie on one edge.
    return [ranked[2**place - 1] for place in range(FINALISTS) if 2**place <= len(ranked)]


def _costs_nearby(market: Market, prices: Floats, plane: Plane) -> list[float]:
    population = market.population
    # A demand price of 0 must move too.
    sizes = prices + np.array([0, 0, prices[1] * plane.on_peak_hours])
    loads_kw = list(population.respond(np.maximum(prices + NUDGE * sizes * _CORNERS, market.floors))[0])
    if population.customers[0].method == "lp":
        loads_kw.append(population.undecided_load_kw(prices))
    return [market.cost_of(load_kw) for load_kw in loads_kw]


def _tidied(prices: Floats) -> Floats:
    """Without the last digits, so that 0.0814 does not come back as 0.08140000000000001."""
    return np.array([float(f"{price:.10g}") for price in prices])
