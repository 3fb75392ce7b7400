"""Which search runs, from where, and on how many of the customers."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.prices.bound.dual import DualSolver
from precool.solvers.prices.cases import with_populations
from precool.solvers.prices.market import Market, PriceTrial
from precool.solvers.prices.search.exact.search import quick_search
from precool.solvers.prices.search.newton import NewtonSearch
from precool.solvers.prices.search.pattern import FIRST_MESH, Plane, pattern_search, scan
from precool.solvers.prices.search.printed import printed_search

THREE_PRICE_SEARCHES = ("pattern", "exact", "printed")
SEARCHES = ("auto", "newton", "both", *THREE_PRICE_SEARCHES)
#: The pattern search follows fewer leads as trials grow dearer. The cost of many kinds is also smoother.
WIDEST_SEARCH, NARROWEST_SEARCH = 16, 2
#: A search ends within this share of the bound: the pattern search, and Newton's.
AT_THE_BOUND, NEAR_THE_BOUND = 1e-6, 1e-3
#: Hourly prices from the dual that come within this share need no other start.
ON_THE_WAY = 0.02
#: The smoothing with which a descent begins far from its end, and near it.
NEAR_MUS = (3e-3, 1e-3, 3e-4, 1e-4, 2e-5)
FAR_MUS = (0.03, 0.01, *NEAR_MUS)
#: Prices by the hour follow the bound's dual on to this little smoothing.
DUAL_MUS = (2e-4, 4e-5, 1e-5)
#: Each price costs a sweep, and a Newton step grows with the cube of their number.
MOST_PRICES = 250
#: Random moves go on for this many steps of houses in arrays, and at most this many trials, or so many for each
#: ratio of prices that is free.
JITTER_WORK, MOST_JITTERS, JITTERS_A_RATIO = 4e6, 1200, 160
_MOVES_A_ROUND = 8
_FEWEST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class SearchRequest:
    """A search by its name, and what it may begin from.

    `starts` hold (off-peak, on-peak, demand). `duals` are those of each case's lower bound, and `least_cost` the
    bound itself in dollars, where there is one for these customers.
    """

    name: str
    starts: list[Floats]
    duals: Sequence[DualSolver] = ()
    least_cost: float = -math.inf
    progress: Callable[[float, float], None] = field(default=lambda done, total: None)

    def is_within(self, share: float, market: Market) -> bool:
        """Whether the best trial is that near the bound."""
        return math.isfinite(self.least_cost) and market.best.cost <= self.least_cost + share * abs(
            self.least_cost
        )


def search_three_prices(market: Market, search: SearchRequest) -> None:
    """Leave the trials of the pattern search or the printed one on the market's record."""
    plane = Plane(market.on_peak_hours, market.on_peak_dearer)
    if search.name == "printed":
        start = plane.prices(plane.allowed(plane.point(search.starts[-1])))
        printed_search(market, start, plane.on_peak_dearer)
        return
    breadth = NARROWEST_SEARCH
    if market.population.takes_one_lp:
        house_days = sum(len(each.kinds) * len(each.conditions.clock) for each in market.populations) / 24
        breadth = max(NARROWEST_SEARCH, min(WIDEST_SEARCH, round(80 / math.sqrt(house_days))))
    good_enough = search.least_cost * (1 + math.copysign(AT_THE_BOUND, search.least_cost))
    pattern_search(market, plane, search.starts, breadth, good_enough, lambda: quick_search(market))


def scan_three_prices(market: Market, search: SearchRequest) -> None:
    """Try the starts and a coarse mesh."""
    plane = Plane(market.on_peak_hours, market.on_peak_dearer)
    points = [
        *(plane.allowed(plane.point(each)) for each in search.starts),
        *map(plane.allowed, scan(FIRST_MESH)),
    ]
    market.try_prices(np.array([plane.prices(each) for each in dict.fromkeys(points)]))


def scout_of(market: Market) -> Market:
    """The market itself, or one of a sample of its customers that is much quicker and still shows the way."""
    if all(population.small is population for population in market.populations):
        return market
    return market.variant(with_populations(market.cases, lambda population: population.small))


def try_dual_prices(market: Market, search: SearchRequest) -> Floats:
    """Try a flat price and the prices at which the utility would sell to itself, and give the latter."""
    duals = [copy(dual) for dual in search.duals]

    def dual_prices() -> Floats:
        return market.nearest(np.concatenate([dual.prices for dual in duals]), 0)

    market.try_prices(np.array([market.flat, dual_prices()]))
    population = market.population
    if market.form.by_the_hour and population.general_kinds < len(population.kinds):
        for mu in DUAL_MUS:
            if not search.is_within(NEAR_THE_BOUND, market):
                for case, dual in zip(market.cases, duals, strict=True):
                    dual.ascend(case.population, mu)
                market.try_prices(dual_prices()[None])
    return dual_prices()


def descend(market: Market, scout: Market, seed: Floats | None, dual_prices: Floats) -> list[PriceTrial]:
    """Newton's steps from several starts on the `scout`, and then from the best of them with all the customers.

    Gives the best trial of each descent in the market itself.
    """
    form = market.form
    starts = list[tuple[Floats, tuple[float, ...]]]()
    if len(form) > MOST_PRICES:
        return []
    if seed is not None:
        starts = [(seed, NEAR_MUS), (dual_prices if form.by_the_hour else market.flat, FAR_MUS)]
        if not form.is_three:
            starts.append((dual_prices, NEAR_MUS))
    descents = [
        NewtonSearch(scout, start).follow(mus if scout is market else mus[:-3]) for start, mus in starts
    ]
    if scout is not market or not starts:
        descents = [
            NewtonSearch(market, (market if form.by_the_hour else scout).best.prices).follow(NEAR_MUS[1:])
        ]
    return [min(trials, key=_cost) for trials in descents]


def jitter(market: Market, search: SearchRequest, starts: Sequence[PriceTrial]) -> None:
    """Random moves, as a few kinds answer in jumps that no derivative sees, and so do devices.

    The best trial and each of the `starts` improve by themselves at first, and the dearest drop out one by one.
    """
    work = sum(population.work for population in market.populations)
    ratios = len(market.form.names) - 1 + market.form.has_demand
    rounds = int(min(MOST_JITTERS, JITTERS_A_RATIO * ratios, JITTER_WORK / work) / _MOVES_A_ROUND)
    rng = np.random.default_rng(0)

    def moved(prices: Floats, size: float) -> Floats:
        moves = rng.random(len(prices)) < rng.choice([1, 4, 16]) / len(prices)
        moves[rng.integers(len(prices) if prices[-1] else len(prices) - 1)] = True
        return market.allowed(prices * np.exp(size * rng.standard_normal(len(prices)) * moves))

    leaders = list(dict.fromkeys([market.best, *starts]))
    for done, size in enumerate(np.geomspace(0.2, 0.002, rounds if rounds > _FEWEST_ROUNDS else 0)):
        if search.is_within(NEAR_THE_BOUND, market):
            break
        leaders = sorted(leaders, key=_cost)[: max(1, math.ceil((1 + len(starts)) * (1 - 2 * done / rounds)))]
        owners = np.arange(_MOVES_A_ROUND) % len(leaders)
        trials = market.try_prices(np.array([moved(leaders[at].prices, size) for at in owners]))
        for at, trial in zip(owners.tolist(), trials, strict=True):
            leaders[at] = min(leaders[at], trial, key=_cost)


def _cost(trial: PriceTrial) -> float:
    return trial.cost
