"""Gauss-Newton steps on the houses' smoothed answer to prices, along a path of ever less smoothing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from precool.models.base.arrays import Floats, Mask
from precool.models.scenario.utility import Production
from precool.solvers.prices.market import LEAST_SHARE, Market, PriceTrial
from precool.solvers.prices.quadratic import least_point

MOST_STEPS = 12
#: A step that promises less than this share of the cost, times √μ, ends the work at that μ.
TOLERANCE = 1e-3
#: A step watches so many of each month's highest loads. If it makes a peak elsewhere, it is planned again with those
#: that are then the highest too, up to so many times.
_PEAK_STEPS, _MOST_PLANS = 60, 5
#: A step keeps this share inside the limit on a bill, as it knows the bills only to first order.
_BILL_MARGIN = 1e-4
#: So many times in a row are prices moved back within those limits.
_MOST_REPAIRS = 4


class _CostModel(NamedTuple):
    """One case's cost in dollars near a load, by the moves x of the prices and the moves y of its monthly peaks.

    ½ xᵀ curvature x + slope · x + peak_prices · y,   where   rows · x − months · y ≤ spare_kw,   y ≥ −peaks_kw
    """

    curvature: Floats
    slope: Floats
    peak_prices: Floats
    peaks_kw: Floats
    rows: Floats
    months: Floats
    spare_kw: Floats

    @classmethod
    def of(
        cls, production: Production, weight: float, load_kw: Floats, moves_kw: Floats, watched: Mask
    ) -> "_CostModel":
        """`moves_kw` is what a unit of each x adds to the load, and only the `watched` steps can be a peak."""
        hours = weight * production.clock.step_hours
        peaks_kw = production.peaks_kw(load_kw)
        return cls(
            curvature=hours * production.quadratic_cost * moves_kw @ moves_kw.T,
            slope=hours * moves_kw @ (production.marginal_cost + production.quadratic_cost * load_kw),
            peak_prices=weight * production.month_prices,
            peaks_kw=peaks_kw,
            rows=moves_kw.T[watched],
            months=np.eye(len(peaks_kw))[production.month_of_step[watched]],
            spare_kw=_below_peak_kw(production, load_kw)[watched],
        )


def _below_peak_kw(production: Production, load_kw: Floats) -> Floats:
    """How far each step is below its month's peak. One that does not count for the peak is infinitely far."""
    peaks_kw = production.peaks_kw(load_kw)[production.month_of_step]
    return np.where(production.counted, peaks_kw - load_kw - production.other_kw, np.inf)


def _highest_steps(market: Market, load_kw: Floats) -> tuple[Mask, Mask]:
    """The steps that are near their month's peak, and those that are at it."""
    near = []
    at_peak = []
    for case, case_kw in zip(market.cases, market.by_case(load_kw), strict=True):
        below_kw = _below_peak_kw(case.production, case_kw)
        months = math.ceil(round(sum(month.share for month in case.production.clock.months), 1)) or 1
        ranks = below_kw.argsort(kind="stable").argsort()
        at_peak.append(below_kw <= 1e-9 * np.abs(case_kw).max())
        near.append(at_peak[-1] | ((ranks < _PEAK_STEPS * months) & case.production.counted))
    return np.concatenate(near), np.concatenate(at_peak)


class NewtonSearch:
    """Prices that move downhill. Their `level`, about the mean $/kWh with the demand price spread out, stays.

    With `roughness`, a matrix R, the objective is the cost plus |R · prices / level|² of the cost. With a
    `surrogate`, the same cases at other costs, it is that market's cost.
    """

    def __init__(
        self, market: Market, start: Floats, roughness: Floats | None = None, surrogate: Market | None = None
    ) -> None:
        self.market = market
        self._surrogate = surrogate or market
        self.roughness = np.zeros((0, len(market.form))) if roughness is None else roughness
        steps = np.bincount(market.index, minlength=len(market.form.names))
        self._weights = np.append(steps, market.on_peak.sum() / market.on_peak_hours) / steps.sum()
        #: What counts as much in each price as 1 $/kWh does in an energy price.
        self._units = np.append(np.ones(len(steps)), market.on_peak_hours * market.form.has_demand)
        self._damping = 0.1
        self._offset_kw = np.zeros(len(market.index))
        self._bill_rows: Floats = np.zeros((0, len(market.form)))
        self.cost = math.inf
        self._place(market.about_balanced(start))

    def _place(self, prices: Floats) -> None:
        self._level = float(self._weights @ prices)
        self._lowest = np.maximum(self.market.floors, LEAST_SHARE * self._level * self._units)
        self._prices = np.maximum(prices, self._lowest)

    @property
    def prices(self) -> Floats:
        """With no demand price where it is as low as it may go."""
        return np.append(self._prices[:-1], self._prices[-1] * (self._prices[-1] > 1.01 * self._lowest[-1]))

    @property
    def _scales(self) -> Floats:
        """A large move of each price."""
        return np.asarray(self._prices + 0.3 * self._level * self._units)

    def follow(self, mus: Sequence[float]) -> list[PriceTrial]:
        """Descend at each μ in turn, and put the exact cost of each outcome on the market's record."""
        if self.market.bill_limits is not None:
            self._anchor()
        trials = []
        for mu in mus:
            self.descend(mu)
            trials.append(self._anchor())
        return trials

    def _anchor(self) -> PriceTrial:
        """Try the prices exactly, move them back within the limits on bills, and correct the smooth model there."""
        market = self.market
        for repairs in range(_MOST_REPAIRS + 1):
            (trial,) = market.try_prices(market.allowed(self.prices)[None])
            if not trial.is_balanced:
                return trial
            self._place(trial.prices)
            if market.bill_limits is not None:
                self._bill_rows = market.bill_rows(trial.prices)
            if math.isfinite(trial.cost) or repairs == _MOST_REPAIRS or not self._repair():
                break
        if not all(population.is_smooth_model_exact for population in market.populations):
            # What the smooth model misses is taken not to depend on the prices.
            self._offset_kw += trial.load_kw - self._smoothed(self._prices, 1e-6)[0]
        return trial

    def _repair(self) -> bool:
        """Move to the nearest prices that keep all limits to first order. Gives whether there are any."""
        count = len(self._prices)
        rows, lowest, highest = self._price_rows(must_gain=True)
        found = least_point(
            np.diag(np.append(np.ones(count), 0)),
            np.zeros(count + 1),
            rows,
            (lowest, highest),
            (np.append(self._least_moves, 0), np.full(count + 1, np.inf)),
        )
        if found is not None:
            self._prices = np.maximum(self._prices + found.x[:count] * self._scales, self._lowest)
        return found is not None

    def descend(self, mu: float, most_steps: int = MOST_STEPS) -> None:
        load_kw, derivative = self._smoothed(self._prices, mu)
        dollars = abs(self._surrogate.cost_of(load_kw))

        def objective(prices: Floats, load_kw: Floats) -> float:
            rough = self.roughness @ prices / self._level
            return self._surrogate.cost_of(load_kw) + dollars * float(rough @ rough)

        self.cost = objective(self._prices, load_kw)
        for _ in range(most_steps):
            step = self._step(load_kw, derivative, dollars)
            promised = self.cost - objective(self._prices + step, load_kw + step @ derivative)
            if promised <= TOLERANCE * math.sqrt(mu) * abs(self.cost):
                self._damping /= 4
                return
            prices = np.maximum(self._prices + step, self._lowest)
            next_kw, next_derivative = self._smoothed(prices, mu)
            gained = self.cost - objective(prices, next_kw)
            self._damping *= 1 / 4 if gained > 0.6 * promised else 1 if gained > 0.25 * promised else 5
            if gained > 0:
                self._prices = prices
                load_kw = next_kw
                derivative = next_derivative
                self.cost -= gained

    def _smoothed(self, prices: Floats, mu: float) -> tuple[Floats, Floats]:
        load_kw, derivative = self.market.smoothed(prices, self._level, mu)
        return load_kw + self._offset_kw, derivative

    @property
    def _least_moves(self) -> Floats:
        scales = np.where(self._scales > 0, self._scales, 1)
        return np.asarray(np.minimum((self._lowest - self._prices) / scales, -1e-9))

    def _price_rows(self, must_gain: bool = False) -> tuple[Floats, Floats, Floats]:
        """Rows with their lowest and highest values, on each price's move and then the cheapest price over the level.

        Unless a move `must_gain`, it need not mend a limit on a bill that is passed already.
        """
        market = self.market
        count = len(self._prices)
        shares = np.append(self._prices / self._level, 0)
        identity = np.eye(count + 1)
        limits = [np.zeros((0, count + 1))]  # each row times the new shares must be at most 0
        if market.on_peak_dearer:
            pairs = {
                pair
                for form in market.forms.values()
                for pair in zip(form.off_peak, form.on_peak, strict=True)
            }
            limits += [identity[[off]] - identity[on] for off, on in sorted(pairs)]
        if market.max_ratio < math.inf:
            energy = identity[: count - 1]
            cheapest = identity[count]
            limits += [cheapest - energy, energy - market.max_ratio * cheapest]
        bills = np.pad(self._bill_rows * self._level, ((0, 0), (0, 1)))
        room = np.maximum(-bills @ shares - _BILL_MARGIN, -np.inf if must_gain else 0)
        highest = np.concatenate([-np.vstack(limits) @ shares, room, [0]])
        rows = np.vstack([*limits, bills, np.append(self._weights, 0)]) * np.append(
            self._scales / self._level, 1
        )
        return rows, np.append(np.full(len(highest) - 1, -np.inf), 0), highest

    def _step(self, load_kw: Floats, derivative: Floats, cost: float) -> Floats:
        """The move that is cheapest if the load follows its derivative, with a penalty on its length."""
        watched = _highest_steps(self._surrogate, load_kw)[0]
        for _ in range(_MOST_PLANS):
            step = self._step_watching(watched, load_kw, derivative, cost)
            near, at_peak = _highest_steps(self._surrogate, load_kw + step @ derivative)
            if watched[at_peak].all():
                break
            watched |= near
        return step

    def _step_watching(self, watched: Mask, load_kw: Floats, derivative: Floats, cost: float) -> Floats:
        """Solve the step's quadratic program.

        Its variables are each price's move in its own scale, the cheapest price over the level, and each peak's move
        in a typical load.
        """
        market = self._surrogate
        scales = self._scales
        count = len(scales)
        typical_kw = float(np.abs(load_kw).mean()) or 1.0
        dollars = (
            self._level * typical_kw * len(load_kw) / len(market.cases) * market.cases[0].clock.step_hours
        )
        moves_kw = derivative * scales[:, None]
        by_case = zip(
            market.cases, market.weights, *map(market.by_case, (load_kw, moves_kw, watched)), strict=True
        )
        models = [_CostModel.of(case.production, *rest) for case, *rest in by_case]
        peaks_kw = np.concatenate([model.peaks_kw for model in models])

        rough_moves = self.roughness * scales / self._level
        curvature = (
            sum(model.curvature for model in models) + 2 * cost * rough_moves.T @ rough_moves
        ) / dollars
        # A move is long if it shifts the prices far, or the load: that is where the derivative fails.
        curvature += self._damping * (
            moves_kw @ moves_kw.T / (len(load_kw) * typical_kw**2) + np.eye(count) / count
        )
        slope = sum(model.slope for model in models)
        slope += 2 * cost * rough_moves.T @ self.roughness @ self._prices / self._level

        load_rows = np.pad(np.vstack([model.rows for model in models]) / typical_kw, ((0, 0), (0, 1)))
        spare = np.concatenate([model.spare_kw for model in models]) / typical_kw
        price_rows, lowest, highest = self._price_rows()
        found = least_point(
            np.pad(curvature, (0, 1 + len(peaks_kw))),
            np.concatenate([slope, [0], *(model.peak_prices * typical_kw for model in models)]) / dollars,
            np.block(
                [
                    [load_rows, -block_diag(*(model.months for model in models))],
                    [price_rows, np.zeros((len(price_rows), len(peaks_kw)))],
                ]
            ),
            (np.append(np.full(len(spare), -np.inf), lowest), np.append(spare, highest)),
            (
                np.concatenate([np.maximum(self._least_moves, -0.5), [0], -peaks_kw / typical_kw]),
                np.concatenate([np.ones(count + 1), np.full(len(peaks_kw), np.inf)]),
            ),
        )
        return np.zeros(count) if found is None else found.x[:count] * scales
