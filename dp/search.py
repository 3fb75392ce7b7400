"""The searches: least discomfort first, then the lowest bill or the lowest feasible caps."""

from functools import cached_property

import numpy as np

from precool.dp.grid import checked_points, grid_nodes
from precool.dp.prices import step_prices
from precool.dp.recursion import Recursion
from precool.dp.stages import Path, Stages, Weights, build_stages
from precool.models.arrays import Floats
from precool.models.errors import SolverError
from precool.models.problem import Plan, Problem, set_points

#: Refinement ends when a path costs within this share of the lower bound.
GAP = 2e-5
#: The bisection on feasibility ends when its bracket is this share of the cap.
PEAK_TOLERANCE = 5e-4
#: The discomfort allowed beyond the least, as a share of it.
DISCOMFORT_SLACK = 1e-5
#: K outside the band, or kW over a cap, summed over the steps, that is only rounding.
NEGLIGIBLE = 1e-6
#: A penalty that proves too weak grows by this factor, at most so many times.
_GROWTH, _MAX_GROWTHS = 10.0, 10
_MAX_LINEARISATIONS = 10


class Search:
    """One problem on one grid. `free_caps` also limits the peaks that cost nothing."""

    def __init__(self, problem: Problem, grid_points: int | None, *, free_caps: bool = False) -> None:
        prices = step_prices(problem, free_caps=free_caps)
        points = checked_points(problem, grid_points, len({cap.name for cap in prices.caps}))
        self.problem, self.grid_c = problem, grid_nodes(problem, points)
        self.stages = build_stages(problem, prices)

    def plan(self, path: Path) -> Plan:
        removed_kw = path.controls[self.stages.of_step]
        return Plan(*set_points(self.problem.house, self.stages.room_c(path), removed_kw))

    @cached_property
    def allowed_kh(self) -> float:
        """A hair above the least discomfort."""
        rounding_kh = NEGLIGIBLE * self.problem.house.step_hours
        if self.problem.baseline.discomfort_kh == 0:
            return rounding_kh
        recursion = Recursion(self._without_money(), Weights(0, 1, 0), self.grid_c)
        recursion.on_grid()
        least_kh = np.inf
        for path in recursion.refinements():
            least_kh = min(least_kh, path.discomfort_kh)
            if least_kh - recursion.bound <= (rounding_kh + DISCOMFORT_SLACK * least_kh) / 100:
                break
        return max(least_kh * (1 + DISCOMFORT_SLACK * 0.98), least_kh + rounding_kh / 2)

    def cheapest(self, caps_kw: Floats | None = None, *, refine: bool = True) -> tuple[Recursion, Path]:
        """The lowest bill under feasible caps or, with none given, under the best."""
        stages = self.stages if caps_kw is None else self.stages.under(caps_kw)
        near = np.zeros(len(stages.chain.bounds))
        near[stages.of_step] = self.problem.baseline.removed_kw
        recursion, path = self._solve(stages.convex_near(near), caps_kw is not None, refine)
        return recursion, path

    def lowest_caps_kw(self) -> Floats:
        """Algorithm 1's bisection on feasibility, for each cap in turn."""
        caps_kw: Floats = self.stages.chain.bounds[self.stages.of_cap, 1]
        recursion = self.feasibility(caps_kw)
        witness = self.feasible_path(recursion)
        if witness is None:
            raise _failure()
        for index, cap in enumerate(self.stages.prices.caps):
            low_kw = caps_kw[index] = cap.lowest_kw
            high_kw = self.stages.peaks_kw(witness)[index]
            while high_kw - low_kw > PEAK_TOLERANCE * high_kw + NEGLIGIBLE:
                recursion.fix_caps(caps_kw)
                if path := self.feasible_path(recursion):
                    witness, high_kw = path, min(caps_kw[index], self.stages.peaks_kw(path)[index])
                else:
                    low_kw = caps_kw[index]
                caps_kw[index] = (low_kw + high_kw) / 2
            caps_kw[index] = high_kw
        return caps_kw

    def feasibility(self, caps_kw: Floats) -> Recursion:
        """The recursion whose value is how far the band and these caps are from being held."""
        weights = Weights(0, 100 * self._kw_per_kh, 1)
        recursion = Recursion(self._without_money().under(caps_kw), weights, self.grid_c)
        recursion.on_grid()
        return recursion

    def feasible_path(self, recursion: Recursion) -> Path | None:
        """A path that holds the band and the caps, unless the lower bound shows that there is none."""
        for _ in range(_MAX_GROWTHS):
            weights = recursion.weights
            limit = weights.discomfort * self.allowed_kh + NEGLIGIBLE
            for path in recursion.refinements():
                if path.discomfort_kh <= self.allowed_kh and path.excess_kw <= NEGLIGIBLE:
                    return path
                if recursion.bound > limit:
                    return None
                if path.cost(weights) - recursion.bound <= NEGLIGIBLE / 10:
                    break
            recursion.raise_weights(weights._replace(discomfort=weights.discomfort * _GROWTH))
        return None

    def _without_money(self) -> Stages:
        return self.stages.convex_near(np.zeros(len(self.stages.chain.bounds)))

    @cached_property
    def _kw_per_kh(self) -> float:
        """About the most load that a K·h of discomfort can spare."""
        house = self.problem.house
        cop = min(house.cooling_cop.min(), house.heating_cop.min())
        return float(house.system.heat_sensitivity_kw_k / cop / house.step_hours)

    def _solve(self, stages: Stages, caps_given: bool, refine: bool) -> tuple[Recursion, Path]:
        """Convex stages, under penalties that grow until the band and the caps are held."""
        # Passing a cap that is chosen never pays at more than the cap's own price.
        excess = 2 * max((cap.highest_price for cap in stages.prices.caps), default=0) + 1
        recursion = Recursion(stages, Weights(1, 10 * excess * self._kw_per_kh, excess), self.grid_c)
        best = recursion.on_grid()
        for _ in range(_MAX_GROWTHS):
            if refine or best.discomfort_kh > self.allowed_kh:
                best = _refined(recursion, best)
            _, discomfort, excess = recursion.weights
            if best.discomfort_kh > self.allowed_kh:
                recursion.raise_weights(Weights(1, discomfort * _GROWTH, excess))
            elif caps_given and best.excess_kw > 2 * NEGLIGIBLE:
                recursion.raise_weights(Weights(1, discomfort * _GROWTH, excess * _GROWTH))
            else:
                return recursion, best
        raise _failure()


def _refined(recursion: Recursion, best: Path) -> Path:
    weights = recursion.weights
    for path in recursion.refinements():
        best = min(best, path, key=lambda each: each.cost(weights))
        cost = best.cost(weights)
        if cost - recursion.bound <= GAP * abs(best.money) + 1e-13 * abs(cost) + 1e-9:
            break
    return best


def _failure() -> SolverError:
    return SolverError(
        "The dynamic programme did not settle, though the problem has a solution. Use the method lp."
    )
