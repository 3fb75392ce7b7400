"""Which trial wins: one whose cost does not hang on how customers break ties, and the mildest of those as cheap."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.prices.market import Market, PriceTrial

#: The winner's cost must hold to this share while each price moves by `NUDGE` of itself.
STEADINESS, NUDGE = 5e-4, 1e-4
FINALISTS = 6
#: Off a mesh, a range of costs within this share needs no warning.
WIDEST_DOUBT = 0.01
#: Within this share a solver's answers are the same.
ROUNDING = 1e-7
#: Tariffs whose costs are within this share of each other are as good, and the milder is taken.
AS_CHEAP = 5e-4
#: The shares by which the logarithm of the ratio of prices is cut, for as long as the cost stays as cheap.
_CUTS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
#: So many of the mildest trials are checked for ties, and each must lower the ratio by this share.
_MILD_FINALISTS, _MILDER = 3, 1e-3
# The corners of a tetrahedron: an edge of a plateau that passes through its middle has some on either side.
_CORNERS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])


class Winner(NamedTuple):
    """Prices with their cost in dollars, and the range of it as the prices are nudged or ties are broken otherwise."""

    prices: Floats
    cost: float
    lowest: float
    highest: float
    nudged: float  # the highest cost of the nudges alone

    @property
    def is_steady(self) -> bool:
        return max(self.highest - self.cost, self.cost - self.lowest) <= STEADINESS * abs(self.cost)

    def is_doubtful(self, on_a_mesh: bool) -> bool:
        """Whether its range needs a warning."""
        return not self.is_steady and (
            on_a_mesh or self.highest - self.lowest > WIDEST_DOUBT * abs(self.lowest)
        )


def steadiest(market: Market, trials: Sequence[PriceTrial], on_a_mesh: bool) -> Winner:
    """The cheapest of the trials that is steady, or else the one whose worst case is least.

    Trials that are not `on_a_mesh` close in on a kink of the cost, so for them a low worst case is enough.
    """
    unsteady: list[Winner] = []
    for trial in _finalists(trials):
        if not on_a_mesh and any(each.highest <= trial.cost for each in unsteady):
            break
        if (winner := checked(market, trial)).is_steady:
            return winner
        unsteady.append(winner)
    return min(unsteady, key=lambda each: each.highest)


def checked(market: Market, trial: PriceTrial) -> Winner:
    prices = tidied(trial.prices)
    # A demand price of 0 must move too.
    sizes = prices.copy()
    sizes[-1] += market.form.has_demand * prices[market.form.on_peak].mean() * market.on_peak_hours
    moved = np.maximum(prices + NUDGE * sizes * nudge_signs(len(prices)), market.floors)
    nudged = [market.cost_of(load_kw) for load_kw in market.loads_kw(moved)]
    costs = [trial.cost, *nudged]
    if market.method == "lp":
        costs.append(market.cost_of(market.undecided_kw(prices)))
    return Winner(prices, trial.cost, min(costs), max(costs), max(nudged))


def nudge_signs(count: int) -> Floats:
    """Four ways to move each of so many prices up or down."""
    if count == _CORNERS.shape[1]:
        return _CORNERS
    half = np.random.default_rng(0).choice([-1, 1], (2, count))
    return np.vstack([half, -half])


def _finalists(trials: Sequence[PriceTrial]) -> list[PriceTrial]:
    """The cheapest trials, and of equally cheap ones the earliest, so that a start is kept if it is as good."""
    trials = [trial for trial in trials if math.isfinite(trial.cost)]
    lowest = min(trial.cost for trial in trials)
    ranked = sorted(trials, key=lambda trial: max(trial.cost, lowest + ROUNDING * abs(lowest)))
    # Ever further down the list, as the first few may all lie on one edge.
    return [ranked[2**place - 1] for place in range(FINALISTS) if 2**place <= len(ranked)]


def mildest(market: Market, winner: Winner, trials: Sequence[PriceTrial], most_cost: float) -> Winner:
    """The prices with the least ratio of dearest to cheapest that are as cheap as the winner, and as steady.

    They come from the `trials`, or from drawing the winner's prices together. They never cost more than `most_cost`.
    """
    most_cost = min(most_cost, winner.cost + AS_CHEAP * abs(winner.cost))
    cheap = [trial for trial in trials if trial.cost <= most_cost]
    start = min([winner.prices, *(trial.prices for trial in cheap)], key=price_ratio)
    ends = [(0.0, 1.0), (1.0, 0.0), (0.5, 0.5)]
    for cut in _CUTS if price_ratio(start) > 1 + _MILDER else ():
        drawn = market.try_prices(np.array([market.allowed(_drawn_in(start, cut, *each)) for each in ends]))
        cheap += [trial for trial in drawn if trial.cost <= most_cost]
        if not (ends := [each for each, trial in zip(ends, drawn, strict=True) if trial.cost <= most_cost]):
            break
    milder = [each for each in cheap if price_ratio(each.prices) * (1 + _MILDER) < price_ratio(winner.prices)]
    milder.sort(key=lambda trial: (round(price_ratio(trial.prices), 6), trial.cost))
    for trial in milder[:_MILD_FINALISTS]:
        rival = checked(market, trial)
        if rival.is_steady or (not winner.is_steady and rival.highest <= winner.highest * (1 + AS_CHEAP)):
            return rival
    return winner


def price_ratio(prices: Floats) -> float:
    """The dearest energy price over the cheapest."""
    return float(prices[:-1].max() / prices[:-1].min())


def _drawn_in(prices: Floats, cut: float, from_below: float, from_above: float) -> Floats:
    """With the cheapest energy prices raised and the dearest lowered, each by its share of the cut."""
    energy = prices[:-1]
    factor = price_ratio(prices) ** cut
    return np.append(
        np.clip(energy, energy.min() * factor**from_below, energy.max() / factor**from_above), prices[-1]
    )


def tidied(prices: Floats) -> Floats:
    """Without the last digits, so that 0.0814 does not come back as 0.08140000000000001."""
    return np.array([float(f"{price:.10g}") for price in prices])
