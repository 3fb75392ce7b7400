"""Which on-peak hours are worth a search of their own."""

from functools import cache
from itertools import product

import numpy as np

from precool.solvers.prices.cases import with_populations
from precool.solvers.prices.forms import Hours
from precool.solvers.prices.market import Market
from precool.solvers.prices.search.newton import NewtonSearch

#: Windows are ranked on so many kinds, at first so many hours apart, and so many go on.
HOURS_KINDS, HOURS_SPACING, HOURS_FINALISTS = 32, 3, 3

#: The first hour, and the number of hours.
Window = tuple[int, int]


def promising_hours(market: Market) -> list[Hours]:
    """The windows whose smoothed cost is least for a few kinds."""
    few = with_populations(market.cases, lambda population: population.sample(HOURS_KINDS))

    @cache
    def smoothed_cost(window: Window) -> float:
        trial_market = Market(few, market.design, _hours(window), market.on_peak_dearer)
        costs = []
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
    return [_hours(window) for window in sorted(sorted(windows), key=smoothed_cost)[:HOURS_FINALISTS]]


def _hours(window: Window) -> Hours:
    first, length = window
    return (0, 24) if length == 24 else (first, (first + length - 1) % 24 + 1)
