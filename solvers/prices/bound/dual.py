"""The utility's own problem by its dual: a price for each step, at which each house minimises its own cost.

Take any ν, and λ ≥ 0 on the steps that count for the peak, summing in each month to its share of b. With the
marginal cost m of the first kW, and π = m + ν + λ / Δt, every load L of the customers has

    cost ≥ Σ π L Δt + Σ λ · other − b · peak of other − Σ ν² Δt / 2q.

So the houses' least costs at π give a bound, and the best π gives the planner's cost. Newton's method finds it
on the smoothed answers of the Riccati solver's kinds, and by cutting planes on the exact answers of the general ones,
which each have an LP of their own.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from precool.models.base.arrays import Floats
from precool.models.scenario.utility import Production
from precool.solvers.prices.forms import Offer, indexed
from precool.solvers.prices.population.population import Population
from precool.solvers.prices.quadratic import least_point

MOST_STEPS = 12
#: A step that promises less than this share of the cost, times μ, ends the work at that μ.
TOLERANCE = 1e-3
#: A price is taken to move no load further away than this. Steps twice as far apart then share one sweep.
REACH_HOURS = 40
_ROUNDS_OF_CUTS = 8


@dataclass(frozen=True, eq=False)
class _Probe:
    """The houses' answer at one point."""

    point: Floats
    smooth_kw: Floats
    derivative: Floats
    general_kw: Floats  # shards × steps


class DualSolver:
    """Maximises the bound by damped Newton steps.

    A point holds λ / Δt for each counted step, and then ν for each step if there is a quadratic cost.
    """

    def __init__(self, production: Production, typical_kw: Floats, guess: Floats | None = None) -> None:
        """`typical_kw` is some load of the customers, and `guess` a λ."""
        self._production = production
        clock = production.clock
        self._counted = np.flatnonzero(production.counted & (production.capacity_cost > 0))
        self._months, self._month = np.unique(clock.month_of_step[self._counted], return_inverse=True)
        self._month_prices = production.month_prices[self._months] / clock.step_hours
        identity = sparse.eye_array(len(clock), format="csc")
        parts = [identity[:, self._counted]]
        if production.quadratic_cost:
            parts.append(identity)
        self._to_prices = sparse.hstack(parts)
        even = self._month_prices / np.bincount(self._month)
        peak_part = even[self._month] if guess is None else guess[self._counted] / clock.step_hours
        quadratic_part = production.quadratic_cost * typical_kw if production.quadratic_cost else np.zeros(0)
        self._point = self._valid(np.append(peak_part, quadratic_part))
        self._level = float(np.abs(self.prices).mean()) or 1.0
        self._size_kw = float(np.abs(typical_kw).mean()) or 1.0
        self._reach = round(REACH_HOURS / clock.step_hours)
        self._probes = indexed(np.arange(len(clock)) % (2 * self._reach + 1), is_bare=True)
        self._damping = 1.0

    @property
    def prices(self) -> Floats:
        """π, in $/kWh."""
        return self._prices_at(self._point)

    def bound(self, population: Population) -> float:
        """The lower bound in dollars at the present point. It is valid however far that is from the best."""
        least_dollars = sum(dollars for dollars, _ in population.cheapest(self._offer(self._point)))
        production = self._production
        peak_of_other = float(production.month_prices @ production.other_peaks_kw)
        return least_dollars + self._own_value(self._point) * production.clock.step_hours - peak_of_other

    def ascend(self, population: Population, mu: float, most_steps: int | None = None) -> None:
        """Raise the bound, with the houses' answers smoothed by the barrier parameter `mu`."""
        if not len(self._point):
            return
        here = self._probe(population, self._point, mu)
        cuts = [here.general_kw]
        curvature = self._curvature(here.derivative)
        for _ in range(most_steps or MOST_STEPS):
            point = self._step(here, curvature, np.array(cuts[-_ROUNDS_OF_CUTS:]))
            move = self._to_prices @ (point - here.point)
            general_gain = (np.array(cuts) @ self._prices_at(point)).min(axis=0).sum()
            own_gain = self._own_value(point) - self._own_value(here.point)
            own_gain -= here.general_kw.sum(axis=0) @ self.prices
            promised = own_gain + general_gain + here.smooth_kw @ move - move @ (curvature @ move) / 2
            if promised <= TOLERANCE * mu * self._level * self._size_kw * len(move):
                return
            there = self._probe(population, point, mu)
            cuts.append(there.general_kw)
            # The load is the slope of the houses' cost, so the mean of two loads gives the change between them.
            gained = own_gain + (here.smooth_kw + there.smooth_kw) @ move / 2
            gained += there.general_kw.sum(axis=0) @ self._prices_at(point)
            self._damping *= 1 / 5 if gained > 0.6 * promised else 1 if gained > 0.25 * promised else 6
            if gained > 0:
                here = there
                self._point = point
                curvature = self._curvature(there.derivative)

    def _prices_at(self, point: Floats) -> Floats:
        return np.asarray(self._production.marginal_cost + self._to_prices @ point)

    def _offer(self, point: Floats) -> Offer:
        prices = self._prices_at(point)
        return Offer(indexed(np.arange(len(prices)), is_bare=True), np.append(prices, 0))

    def _own_value(self, point: Floats) -> float:
        """The terms of the bound that depend on no house, divided by Δt."""
        peak_part, quadratic_part = np.split(point, [len(self._counted)])
        squares = (
            (quadratic_part**2).sum() / (2 * self._production.quadratic_cost) if len(quadratic_part) else 0
        )
        return float(peak_part @ self._production.other_kw[self._counted] - squares)

    def _valid(self, point: Floats) -> Floats:
        """The point, with λ made non-negative and scaled down to sum to at most each month's price."""
        peak_part = np.maximum(point[: len(self._counted)], 0)
        shrink = self._month_prices / np.maximum(np.bincount(self._month, peak_part), self._month_prices)
        return np.append(peak_part * shrink[self._month], point[len(self._counted) :])

    def _probe(self, population: Population, point: Floats, mu: float) -> _Probe:
        offer = self._offer(point)
        smooth_kw, derivative = population.smoothed(offer, self._level, mu, self._probes, stand_ins=False)
        general = population.cheapest(offer, general_only=True) if population.general_kinds else []
        return _Probe(
            point, smooth_kw, derivative, np.reshape([kw for _, kw in general], (-1, len(smooth_kw)))
        )

    def _curvature(self, derivative: Floats) -> Any:
        """How fast each step's load falls with each step's price: a band, made symmetric and convex."""
        steps = derivative.shape[1]
        colour = self._probes.on_peak  # the sweep that each step shares
        reach = self._reach if steps > 2 * self._reach + 1 else steps - 1
        band = np.zeros((reach + 1, steps))
        for apart in range(reach + 1):
            early, late = np.arange(steps - apart), np.arange(apart, steps)
            band[apart, early] = -(derivative[colour[early], late] + derivative[colour[late], early]) / 2
        # What lies beyond the band can leave it a little short of convex.
        shift = 1e-9 * (np.abs(band).max() or 1)
        while linalg.lapack.dpbtrf(np.vstack([band[0] + shift, band[1:]]), lower=True)[1]:
            shift *= 4
        band[0] += shift
        lower = sparse.dia_array((band, -np.arange(reach + 1)), shape=(steps, steps))
        return (lower + lower.T - sparse.diags_array(band[0])).tocsr()

    def _step(self, here: _Probe, curvature: Any, cuts_kw: Floats) -> Floats:
        """The next point, from a quadratic program.

        Its variables are the point's move in units of the price level, and what each general shard's cost gains.
        """
        production = self._production
        point = here.point
        to_prices = self._to_prices
        rounds, shards, steps = cuts_kw.shape
        peaks = len(self._counted)
        unit = self._level / self._size_kw
        own = np.full(len(point), self._damping)
        slope = to_prices.T @ here.smooth_kw
        slope[:peaks] += production.other_kw[self._counted]
        if production.quadratic_cost:
            own[peaks:] += unit / production.quadratic_cost
            slope[peaks:] -= point[peaks:] / production.quadratic_cost
        hessian = to_prices.T @ curvature @ to_prices * unit + sparse.diags_array(own)
        in_month = sparse.csr_array(
            (np.ones(peaks), (self._month, np.arange(peaks))), (len(self._months), len(point))
        )
        cut_rows = sparse.csr_array(cuts_kw.reshape(-1, steps) @ to_prices / -self._size_kw)
        cut_gaps = ((cuts_kw - here.general_kw) @ self.prices).ravel() / self._size_kw
        rows = sparse.block_array(
            [[in_month, None], [cut_rows, sparse.csr_array(np.tile(np.eye(shards), (rounds, 1)))]]
        )
        upper = np.append(self._month_prices - in_month @ point, np.maximum(cut_gaps, 0)) / self._level
        lower = np.append(-point[:peaks] / self._level, np.full(len(point) - peaks + shards, -math.inf))
        found = least_point(
            sparse.block_diag([hessian, sparse.csr_array((shards, shards))]),
            -np.append(slope / self._size_kw, np.ones(shards)),
            rows,
            (np.full(len(upper), -math.inf), upper),
            (lower, np.full(len(lower), math.inf)),
        )
        return point if found is None else self._valid(point + found.x[: len(point)] * self._level)
