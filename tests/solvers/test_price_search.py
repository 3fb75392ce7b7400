"""The searches, on costs that are known in closed form."""

import numpy as np
import pytest

from precool.solvers.prices.market import PriceTrial
from precool.solvers.prices.search.pattern import Plane, pattern_search
from precool.solvers.prices.search.printed import printed_search

PLANE = Plane(on_peak_hours=210)


class KnownMarket:
    """The cost is the highest element of a load that is a given function of the prices."""

    def __init__(self, load_at):
        self.load_at, self.trials = load_at, []

    def cost_of(self, load_kw):
        return float(np.max(load_kw))

    def try_prices(self, ratios):
        trials = [
            PriceTrial(each, self.cost_of(self.load_at(each)), np.array(self.load_at(each)))
            for each in ratios
        ]
        self.trials += trials
        return trials

    @property
    def best(self):
        return min(self.trials, key=lambda trial: trial.cost)


def test_the_plane_holds_every_ratio_of_prices():
    for prices in ([0.04, 0.09, 13.5], [0.2, 0.1, 0], [1, 0, 5]):
        back = PLANE.prices(PLANE.point(np.array(prices)))
        assert back / back[0] == pytest.approx(np.array(prices) / prices[0])


def test_the_pattern_search_leaves_a_plateau_and_descends_a_staircase():
    market = KnownMarket(
        lambda prices: 1 + min(np.floor(100 * np.abs(PLANE.point(prices) - (0.69, 0.31)).sum()), 30)
    )
    pattern_search(market, PLANE, [np.array([0.01, 1, 500])], breadth=2, good_enough=0)
    assert (market.trials[0].cost, market.best.cost) == (31, 1)
    assert min(trial.prices[:2].min() for trial in market.trials) > 0


def test_it_finds_the_valley_where_the_peak_changes_its_hour():
    def load_at(prices):
        first = PLANE.point(prices)[0]
        shifted = np.clip((first - 0.2) / 0.03, 0, 1)
        return np.array([10.0, 10.0]) if first > 0.6 else np.array([12 - 6 * shifted, 6 + 6 * shifted])

    market = KnownMarket(load_at)
    pattern_search(market, PLANE, [], breadth=2, good_enough=0)
    assert market.best.cost < 10


def test_it_stops_at_the_bound():
    counts = []
    for good_enough in (0, 1):
        market = KnownMarket(lambda prices: 1.0)
        pattern_search(market, PLANE, [], breadth=2, good_enough=good_enough)
        counts.append(len(market.trials))
    assert counts[1] == 27 < counts[0]


def test_the_printed_search_descends_by_steps_that_do_not_accumulate():
    market = KnownMarket(lambda prices: 1 + abs(prices[1] - 0.25) + abs(prices[2] - 0.6))
    printed_search(market, np.array([2.0, 4.0, 14.0]), on_peak_dearer=False)
    assert [trial.prices.sum() for trial in market.trials] == pytest.approx([1] * len(market.trials))
    first_steps = [trial.prices[1:] - (0.2, 0.7) for trial in market.trials[1:5]]
    assert np.array(first_steps) == pytest.approx(0.015 * np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)]))
    assert market.best.cost < 1.02
