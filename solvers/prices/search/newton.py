"""Gauss-Newton steps on the houses' smoothed answer to prices, along a path of ever less smoothing."""

import math
from collections.abc import Sequence

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.prices.forms import Offer
from precool.solvers.prices.market import LEAST_SHARE, Market
from precool.solvers.prices.quadratic import least_point

MOST_STEPS = 12
#: A step that promises less than this share of the cost, times √μ, ends the work at that μ.
TOLERANCE = 1e-3
#: Only the steps with the highest loads can become the peak within one move of the prices.
_PEAK_STEPS = 150


class NewtonSearch:
    """Prices that move downhill. Their `level`, about the mean $/kWh with the demand price spread out, stays."""

    def __init__(self, market: Market, start: Floats) -> None:
        self.market, form = market, market.form
        steps = np.bincount(form.index(market.on_peak), minlength=len(form) - 1)
        self._weights = np.append(steps, market.on_peak.sum() / market.on_peak_hours) / steps.sum()
        #: What counts as much in each price as 1 $/kWh does in an energy price.
        self._units = np.append(np.ones(len(steps)), market.on_peak_hours * form.has_demand)
        self._damping, self._offset_kw = 0.1, np.zeros(len(market.on_peak))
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

    def follow(self, mus: Sequence[float]) -> None:
        """Descend at each μ in turn, and put the exact cost of each outcome on the market's record."""
        for mu in mus:
            self.descend(mu)
            self._anchor()

    def _anchor(self) -> None:
        (trial,) = self.market.try_prices(self.market.allowed(self.prices)[None])
        if math.isfinite(trial.cost):
            self._place(trial.prices)
            if self.market.population.general_kinds:
                # What the houses that stand in for them miss is taken not to depend on the prices.
                self._offset_kw += trial.load_kw - self._smoothed(self._prices, 1e-6)[0]

    def descend(self, mu: float, most_steps: int = MOST_STEPS) -> None:
        load_kw, derivative = self._smoothed(self._prices, mu)
        self.cost = self.market.cost_of(load_kw)
        for _ in range(most_steps):
            step = self._step(load_kw, derivative)
            promised = self.cost - self.market.cost_of(load_kw + step @ derivative)
            if promised <= TOLERANCE * math.sqrt(mu) * abs(self.cost):
                self._damping /= 4
                return
            prices = np.maximum(self._prices + step, self._lowest)
            next_kw, next_derivative = self._smoothed(prices, mu)
            gained = self.cost - self.market.cost_of(next_kw)
            self._damping *= 1 / 4 if gained > 0.6 * promised else 1 if gained > 0.25 * promised else 5
            if gained > 0:
                self._prices, load_kw, derivative = prices, next_kw, next_derivative
                self.cost -= gained

    def _smoothed(self, prices: Floats, mu: float) -> tuple[Floats, Floats]:
        form = self.market.form
        load_kw, derivative = self.market.population.smoothed(
            Offer(form, prices), self._level, mu, form, True
        )
        return load_kw + self._offset_kw, derivative

    def _step(self, load_kw: Floats, derivative: Floats) -> Floats:
        """The move that is cheapest if the load follows its derivative, with a penalty on its length."""
        production, count = self.market.brief.production, len(self._prices)
        clock, months = production.clock, len(production.month_prices)
        # The variables are each price's move in its own scale, then each peak's move in a typical load.
        scales = self._prices + 0.3 * self._level * self._units
        typical_kw = float(np.abs(load_kw).mean()) or 1.0
        dollars = self._level * typical_kw * len(clock) * clock.step_hours
        moves_kw = derivative * scales[:, None]
        marginal = (production.marginal_cost + production.quadratic_cost * load_kw) * clock.step_hours
        curvature = np.zeros((count + months, count + months))
        # A move is long if it shifts the prices far, or the load: that is where the derivative fails.
        on_load = production.quadratic_cost * clock.step_hours / dollars
        on_load += self._damping / (len(clock) * typical_kw**2)
        curvature[:count, :count] = on_load * moves_kw @ moves_kw.T + self._damping / count * np.eye(count)
        slope = np.append(moves_kw @ marginal, production.month_prices * typical_kw) / dollars

        peaks_kw = production.peaks_kw(load_kw)
        spare_kw = peaks_kw[clock.month_of_step] - load_kw - production.other_kw
        counted = np.flatnonzero(production.counted)
        counted = counted[np.argsort(spare_kw[counted], kind="stable")[: _PEAK_STEPS * months]]
        rows = [np.hstack([moves_kw.T[counted] / typical_kw, -np.eye(months)[clock.month_of_step[counted]]])]
        highest = [spare_kw[counted] / typical_kw]
        if self.market.brief.on_peak_dearer:
            for off, on in sorted(set(zip(self.market.form.off_peak, self.market.form.on_peak, strict=True))):
                difference = (np.eye(count)[off] - np.eye(count)[on]) / self._level
                rows.append(np.append(difference * scales, np.zeros(months))[None])
                highest.append(np.array([-difference @ self._prices]))
        rows.append(np.append(self._weights * scales / self._level, np.zeros(months))[None])
        upper = np.concatenate([*highest, [0]])
        down = (self._lowest - self._prices) / np.where(scales > 0, scales, 1)
        found = least_point(
            curvature,
            slope,
            np.vstack(rows),
            (np.append(np.full(len(upper) - 1, -np.inf), 0), upper),
            (
                np.append(np.clip(down, -0.5, -1e-9), -peaks_kw / typical_kw),
                np.append(np.ones(count), np.full(months, np.inf)),
            ),
        )
        return np.zeros(count) if found is None else found.x[:count] * scales
