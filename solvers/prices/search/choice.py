"""Which search runs, from where, and on how many of the customers."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.prices.bound.lower_bound import Bound
from precool.solvers.prices.forms import three_prices
from precool.solvers.prices.market import Market
from precool.solvers.prices.population.population import Population
from precool.solvers.prices.search.newton import NewtonSearch
from precool.solvers.prices.search.pattern import FIRST_MESH, Plane, pattern_search, scan
from precool.solvers.prices.search.printed import printed_search

SEARCHES = ("auto", "pattern", "newton", "both", "printed")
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
#: Random moves go on for this many steps of houses in arrays, and at most this many trials.
JITTER_WORK, MOST_JITTERS = 4e6, 1200
#: The search for hours ranks windows on so many kinds, at first so many hours apart, and so many go on.
HOURS_KINDS, HOURS_SPACING, HOURS_FINALISTS = 32, 3, 3


@dataclass(frozen=True, eq=False)
class SearchRequest:
    """`starts` hold (off-peak, on-peak, demand)."""

    name: str
    starts: list[Floats]


def search_prices(market: Market, search: SearchRequest, bound: Bound) -> None:
    """Leave the trials on the market's record."""
    plane = Plane(market.on_peak_hours, market.brief.on_peak_dearer)
    if search.name == "printed":
        printed_search(
            market, plane.prices(plane.allowed(plane.point(search.starts[-1]))), plane.on_peak_dearer
        )
    elif search.name == "pattern":
        _pattern(market, plane, search, bound)
    else:
        _newton(market, plane, search, bound)


def _pattern(market: Market, plane: Plane, search: SearchRequest, bound: Bound | None) -> None:
    population, breadth = market.population, NARROWEST_SEARCH
    if population.takes_one_lp:
        house_days = len(population.kinds) * len(market.on_peak) / 24
        breadth = max(NARROWEST_SEARCH, min(WIDEST_SEARCH, round(80 / math.sqrt(house_days))))
    good_enough = bound.cost + AT_THE_BOUND * abs(bound.cost) if bound else -math.inf
    pattern_search(market, plane, search.starts, breadth, good_enough)


def _newton(market: Market, plane: Plane, search: SearchRequest, bound: Bound) -> None:
    """Scout from several starts on a sample, then descend from the best with all the customers."""
    form, population, ascent = market.form, market.population, copy(bound.ascent)

    def is_within(share: float) -> bool:
        return market.best.cost <= bound.cost + share * abs(bound.cost)

    def dual_prices() -> Floats:
        return market.allowed(form.nearest(ascent.prices, 0, market.on_peak))

    flat = market.from_three(np.array([1.0, 1.0, 0.0]))
    market.try_prices(np.array([flat, dual_prices()]))
    for mu in DUAL_MUS if form.by_the_hour and population.general_kinds < len(population.kinds) else ():
        if not is_within(NEAR_THE_BOUND):
            ascent.ascend(population, mu)
            market.try_prices(dual_prices()[None])
    if is_within(NEAR_THE_BOUND):
        return

    scout, starts = market, list[tuple[Floats, tuple[float, ...]]]()
    if not (form.by_the_hour and is_within(ON_THE_WAY)):
        scout = market if population.small is population else Market(population.small, market.brief, form)
        seed = market.from_three(_best_three(scout, plane, search, bound if scout is market else None))
        market.try_prices(seed[None])
        starts = [(seed, NEAR_MUS), (dual_prices() if form.by_the_hour else flat, FAR_MUS)]
        starts += [(dual_prices(), NEAR_MUS)] * (not form.is_three)
    if len(form) <= MOST_PRICES:
        for start, mus in starts:
            NewtonSearch(scout, start).follow(mus if scout is market else mus[:-3])
        if scout is not market or not starts:
            NewtonSearch(market, (market if form.by_the_hour else scout).best.prices).follow(NEAR_MUS[1:])

    rng, jitters = np.random.default_rng(0), min(MOST_JITTERS, JITTER_WORK / population.work)
    for size in np.geomspace(0.1, 0.002, int(jitters / 8) if jitters > 64 else 0):
        if not is_within(NEAR_THE_BOUND):
            market.try_prices(np.array([_jittered(market, size, rng) for _ in range(8)]))


def _best_three(market: Market, plane: Plane, search: SearchRequest, bound: Bound | None) -> Floats:
    """Three prices to begin from, so that a richer form does no worse than they do."""
    if not (form := market.form).is_three:
        three = three_prices(len(market.on_peak), form.hours, form.fixed_charge)
        market = Market(market.population, market.brief, three)
    if search.name == "both":
        _pattern(market, plane, search, bound)
    else:
        points = [*map(plane.allowed, map(plane.point, search.starts)), *map(plane.allowed, scan(FIRST_MESH))]
        market.try_prices(np.array([plane.prices(each) for each in dict.fromkeys(points)]))
    return market.best.prices


def _jittered(market: Market, size: float, rng: np.random.Generator) -> Floats:
    """A few kinds answer in jumps that no derivative sees, and so do devices."""
    prices = market.best.prices
    moved = rng.random(len(prices)) < rng.choice([1, 4, 16]) / len(prices)
    moved[rng.integers(len(prices) - (not prices[-1]))] = True
    return market.allowed(prices * np.exp(size * rng.standard_normal(len(prices)) * moved))


def best_hours(market: Market, search: SearchRequest, bound: Bound) -> Market:
    """Rank windows by their smoothed cost for a few kinds, and search the best and the present one in full."""
    population, few = market.population, market.population.sample(HOURS_KINDS)

    def market_of(some: Population, window: tuple[int, int]) -> Market:
        first, length = window
        hours = (0, 24) if length == 24 else (first, (first + length - 1) % 24 + 1)
        return Market(some, market.brief, replace(market.form, hours=hours))

    @cache
    def smoothed_cost(window: tuple[int, int]) -> float:
        trial_market, costs = market_of(few, window), []
        for demand in (0, 1):
            start = np.array([1 + demand / 2, 1, demand * trial_market.on_peak_hours])
            descent = NewtonSearch(trial_market, trial_market.from_three(start))
            for mu in (0.02, 0.004):
                descent.descend(mu, most_steps=5)
            costs.append(descent.cost)
        return min(costs)

    windows = {(0, 24), *product(range(0, 24, HOURS_SPACING), range(HOURS_SPACING, 24, HOURS_SPACING))}
    for _ in range(3):
        for first, length in sorted(sorted(windows), key=smoothed_cost)[:2]:
            moves = product((-1, 0, 1), repeat=2)
            windows |= {((first + a) % 24, length - a + b) for a, b in moves if 0 < length - a + b < 24}
    finalists = [
        market if population.small is population else Market(population.small, market.brief, market.form)
    ]
    finalists += [
        market_of(population.small, each)
        for each in sorted(sorted(windows), key=smoothed_cost)[:HOURS_FINALISTS]
    ]
    for each in finalists:
        search_prices(each, search, bound if each.population is population else bound._replace(cost=0.0))
    winner = min(finalists, key=lambda each: each.best.cost)
    return winner if winner.population is population else Market(population, market.brief, winner.form)
