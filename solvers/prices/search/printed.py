"""The paper's Algorithm 1, with its misprints mended."""

from itertools import product

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.prices.market import Market

#: The paper leaves its steps and ε open. Both steps are this share of the mean energy price at the start.
STEP_SHARE = 0.1
#: ε, as a share of the cost.
THRESHOLD = 1e-6


def printed_search(market: Market, start: Floats, on_peak_dearer: bool) -> None:
    """With prices that sum to 1, take the best of four diagonal steps of one size for as long as the cost falls.

    As printed, the loop goes on while the cost rises, and each of the four steps begins where the last ended.
    """
    prices = start / start.sum()
    step = STEP_SHARE * prices[:2].mean()
    moves = step * np.array([(-on - demand, on, demand) for demand, on in product((-1, 1), repeat=2)])
    cost = market.try_prices(prices[None])[0].cost
    while True:
        trials = prices + moves
        allowed = (trials[:, :2] > step / 1000).all(axis=1) & (trials[:, 2] >= 0)
        trials = trials[allowed & ((trials[:, 1] >= trials[:, 0]) | (not on_peak_dearer))]
        costs = np.array([trial.cost for trial in market.try_prices(trials)] if len(trials) else [np.inf])
        if not costs.min() + THRESHOLD * abs(costs.min()) < cost:
            return
        prices = trials[costs.argmin()]
        cost = costs.min()
