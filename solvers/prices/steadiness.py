"""Whether the winning prices keep their cost: when customers break ties otherwise, and under stress."""

import math

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import warn
from precool.models.timeseries.clock import SECONDS_A_DAY
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.prices.forms import Offer
from precool.solvers.prices.market import Market, PriceTrial

#: The winner's cost must hold to this share while each price moves by `NUDGE` of itself.
STEADINESS, NUDGE = 5e-4, 1e-4
FINALISTS = 6
#: Off a mesh, a range of costs within this share needs no warning.
WIDEST_DOUBT = 0.01
#: Within this share a solver's answers are the same.
ROUNDING = 1e-7
HOTTER_K = 2.0
#: A flat price does better when it saves more than this share.
FLAT_MARGIN = 1e-3
# The corners of a tetrahedron: an edge of a plateau that passes through its middle has some on either side.
_CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
_STRESSES = {
    "rounded": "the prices are rounded to 0.01¢",
    "nudged": f"the prices move by {NUDGE:.2%}",
    "hotter": f"the hottest day is {HOTTER_K:g} K hotter",
}


def steadiest_prices(market: Market, on_a_mesh: bool = True) -> tuple[Offer, float]:
    """The cheapest prices whose cost does not hang on how customers break a tie, and their highest cost if nudged.

    Trials that are not `on_a_mesh` close in on a kink of the cost, so for them a low worst case is enough.
    """
    doubts = list[tuple[float, float, Offer, float]]()
    for trial in _finalists(market):
        if not on_a_mesh and any(highest <= trial.cost for highest, *_ in doubts):
            break
        offer = Offer(market.form, tidied(trial.prices))
        costs = nudged = _nudged_costs(market, offer.prices)
        if market.population.conditions.method == "lp":
            costs = [*nudged, market.cost_of(market.population.undecided_kw(offer))]
        if max(abs(cost - trial.cost) for cost in costs) <= STEADINESS * abs(trial.cost):
            return offer, max(nudged)
        doubts.append((max(trial.cost, *costs), min(trial.cost, *costs), offer, max(nudged)))
    highest, lowest, offer, worst_nudged = min(doubts, key=lambda doubt: doubt[0])
    if not on_a_mesh and highest - lowest <= WIDEST_DOUBT * abs(lowest):
        return offer, worst_nudged
    warn(
        "At the best prices some customers are indifferent between schedules. As they choose, the production "
        f"cost may be anything from ${lowest:,.2f} to ${highest:,.2f}, or beyond."
    )
    return offer, worst_nudged


def _finalists(market: Market) -> list[PriceTrial]:
    """The cheapest trials, and of equally cheap ones the earliest, so that a start is kept if it is as good."""
    trials = [trial for trial in market.trials if math.isfinite(trial.cost)]
    lowest = min(trial.cost for trial in trials)
    ranked = sorted(trials, key=lambda trial: max(trial.cost, lowest + ROUNDING * abs(lowest)))
    # Ever further down the list, as the first few may all lie on one edge.
    return [ranked[2**place - 1] for place in range(FINALISTS) if 2**place <= len(ranked)]


def _nudged_costs(market: Market, prices: Floats) -> list[float]:
    signs = _CORNERS
    if len(prices) != len(signs[0]):
        half = np.random.default_rng(0).choice([-1, 1], (2, len(prices)))
        signs = np.vstack([half, -half])
    # A demand price of 0 must move too.
    sizes = prices.copy()
    sizes[-1] += market.form.has_demand * prices[market.form.on_peak].mean() * market.on_peak_hours
    nudged = np.maximum(prices + NUDGE * sizes * signs, market.floors)
    return [market.cost_of(load_kw) for load_kw in market.population.respond(market.offers(nudged)).load_kw]


def stress_costs(
    market: Market, best: Offer, nudged: float, flat: Offer, flat_cost: float
) -> dict[str, float]:
    """What the best prices cost under each stress. Warns where the flat price would then cost less."""
    population = market.population
    rounded = Offer(best.form, np.maximum(best.prices.round(4), market.floors))
    hotter, flat_hotter = map(
        market.cost_of, population.respond([best, flat], _hottest_day_k(market)).load_kw
    )
    costs = {
        "rounded": market.cost_of(population.respond([rounded]).load_kw[0]),
        "nudged": nudged,
        "hotter": hotter,
    }
    for name, cost in costs.items():
        if cost - (rival := flat_hotter if name == "hotter" else flat_cost) > FLAT_MARGIN * abs(rival):
            warn(
                f"If {_STRESSES[name]}, a flat price does better: it costs ${rival:,.2f}, and these ${cost:,.2f}."
            )
    return costs


def _hottest_day_k(market: Market) -> Floats:
    """The hottest is the first of the whole days with the highest mean."""
    clock = market.brief.production.clock
    _, day, steps = np.unique(clock.wall_seconds // SECONDS_A_DAY, return_inverse=True, return_counts=True)
    means_c = np.bincount(day, outdoor_c(market.brief.weather, clock)) / steps
    return np.asarray(
        HOTTER_K * (day == np.where(steps > 0.9 * steps.max(), means_c.round(9), -np.inf).argmax())
    )


def tidied(prices: Floats) -> Floats:
    """Without the last digits, so that 0.0814 does not come back as 0.08140000000000001."""
    return np.array([float(f"{price:.10g}") for price in prices])
