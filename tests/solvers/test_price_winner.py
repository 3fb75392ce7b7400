"""The choice among the trials, on costs that are known in closed form."""

import numpy as np
import pytest

from precool.solvers.prices.forms import three_prices
from precool.solvers.prices.market import PriceTrial
from precool.solvers.prices.steadiness import checked, mildest, price_ratio, steadiest


class KnownMarket:
    """The cost is a given function of the prices."""

    floors, form, on_peak_hours, method = np.zeros(3), three_prices(1), 210, "lp"
    cost_of = float
    allowed = staticmethod(np.array)

    def __init__(self, cost_at, undecided_at=None):
        self.cost_at, self.undecided_kw = cost_at, undecided_at or cost_at

    def loads_kw(self, prices):
        return [self.cost_at(each) for each in prices]

    def try_prices(self, prices):
        return [PriceTrial(each, self.cost_at(each), np.zeros(1)) for each in np.array(prices, dtype=float)]


@pytest.mark.parametrize(
    ("cost_at", "undecided_at"),
    [
        (lambda prices: 12 if prices[1] < prices[0] else 10 + prices[1] / prices[0] / 100, None),
        (lambda prices: 12 if 0 < prices[2] < 1 else 10 + prices[2] / 100, None),
        (lambda prices: 10 + prices[2] / 100, lambda prices: 10 + (prices[2] / 100 or 2)),
    ],
    ids=["edge of a plateau", "demand price of 0", "another solver"],
)
def test_a_lucky_tie_does_not_win(cost_at, undecided_at):
    market = KnownMarket(cost_at, undecided_at)
    lucky, safe = trials = market.try_prices([[1, 1, 0], [1, 2, 5]])
    assert lucky.cost < safe.cost
    assert steadiest(market, trials, on_a_mesh=True).prices.tolist() == [1, 2, 5]


def test_a_tie_at_all_prices_leaves_a_doubt():
    market = KnownMarket(lambda prices: 10, lambda prices: 11)
    winner = steadiest(market, market.try_prices([[1, 2, 5]]), on_a_mesh=True)
    assert (winner.lowest, winner.highest, winner.is_doubtful(on_a_mesh=True)) == (10, 11, True)


def test_off_a_mesh_a_winner_stays_if_its_worst_case_beats_the_runner_up():
    market = KnownMarket(lambda prices: 10 + 100 * abs(prices[1] / prices[0] - 1) if prices[2] < 5 else 11)
    trials = market.try_prices([[1, 1, 1], [1, 2, 9]])
    assert steadiest(market, trials, on_a_mesh=True).prices.tolist() == [1, 2, 9]
    winner = steadiest(market, trials, on_a_mesh=False)
    assert (winner.prices.tolist(), winner.nudged) == ([1, 1, 1], pytest.approx(10.02, abs=1e-4))
    assert not winner.is_doubtful(on_a_mesh=False)


@pytest.mark.parametrize(("most_cost", "ratio"), [(np.inf, 4), (100.02, 8), (100, 16)])
def test_the_mildest_prices_within_a_twentieth_of_a_per_cent_win(most_cost, ratio):
    market = KnownMarket(lambda prices: 100 + 0.049 * (np.log(16 / price_ratio(prices)) / np.log(4)) ** 2)
    (best,) = trials = market.try_prices([[1, 16, 5]])
    assert price_ratio(mildest(market, checked(market, best), trials, most_cost).prices) == pytest.approx(
        ratio
    )


def test_milder_prices_on_the_edge_of_a_cliff_do_not():
    market = KnownMarket(lambda prices: 100 if price_ratio(prices) >= 2 else 110)
    best, _ = trials = market.try_prices([[1, 2.1, 5], [1, 2, 5]])
    assert price_ratio(mildest(market, checked(market, best), trials, np.inf).prices) > 2.001
