"""What is feasible: the least discomfort, and the lowest caps that allow it. No price matters here."""

from functools import cached_property

import numpy as np

from precool.dp.recursion import PENALTY_FACTORS, Recursion, convergence_error
from precool.dp.stages import ForwardPass, Stages, Weights
from precool.models.base.arrays import Floats
from precool.models.base.preferences import DISCOMFORT_SLACK
from precool.models.devices.house.simulator import BAND_TOLERANCE_K

#: The bisection on feasibility ends when its bracket is this share of the cap.
PEAK_TOLERANCE = 5e-4
#: K outside the band, or kW over a cap, summed over the steps, that is only rounding.
NEGLIGIBLE = 1e-6


class Feasibility:
    """Recursions that minimise violations alone. `holds_band` says that some schedule is known to hold the band."""

    def __init__(self, stages: Stages, grid_c: Floats, *, holds_band: bool) -> None:
        self._stages = stages
        self._grid_c = grid_c
        self._holds_band = holds_band
        self._rounding_kh = NEGLIGIBLE * stages.house.step_hours

    @cached_property
    def least_kh(self) -> float:
        """The least discomfort, or 0 where the band can be held."""
        if self._holds_band:
            return 0.0
        recursion = Recursion(self._stages, Weights(0, 1, 0), self._grid_c)
        least_kh = recursion.on_grid().discomfort_kh
        for path in recursion.refinements():
            least_kh = min(least_kh, path.discomfort_kh)
            if self._is_settled(least_kh, recursion.bound):
                break
        return least_kh if least_kh > self._rounding_kh / 2 else 0.0

    @property
    def allowed_kh(self) -> float:
        """The most discomfort that counts as the least. It is as much as a schedule of the method lp may have."""
        return self.least_kh * (1 + 2 * DISCOMFORT_SLACK) + (
            BAND_TOLERANCE_K if self.least_kh else self._rounding_kh
        )

    def recursion(self, caps_kw: Floats) -> Recursion:
        """A recursion whose value is the least discomfort under these caps, plus a heavy penalty for passing one."""
        recursion = Recursion(self._stages.under(caps_kw), self._weights(1), self._grid_c)
        recursion.on_grid()
        return recursion

    def path(self, recursion: Recursion) -> ForwardPass | None:
        """A schedule that keeps the recursion's caps within `allowed_kh` of discomfort, or None if there is none."""
        for penalty_factor in PENALTY_FACTORS:
            recursion.raise_weights(max(recursion.weights, self._weights(penalty_factor)))
            for path in recursion.refinements():
                if path.discomfort_kh <= self.allowed_kh and path.excess_kw <= NEGLIGIBLE:
                    return path
                if recursion.bound > self.allowed_kh:
                    return None
                if self._is_settled(path.cost(recursion.weights), recursion.bound):
                    break
            if path.excess_kw <= NEGLIGIBLE:
                break
        return None

    def lowest_caps_kw(self) -> Floats:
        """Algorithm 1's bisection on feasibility: for one cap on all peaks, and then for each in turn."""
        stages = self._stages
        floors_kw = stages.chain.bounds[stages.stage_of_cap, 0]
        caps_kw = stages.highest_caps_kw.copy()
        recursion = self.recursion(caps_kw)
        feasible = self.path(recursion)
        if feasible is None:
            raise convergence_error()
        each_cap = [slice(index, index + 1) for index in range(len(caps_kw))]
        for group in [slice(None), *each_cap] if len(each_cap) > 1 else each_cap:
            low_kw = trial_kw = floors_kw[group].max()
            high_kw = stages.peaks_kw(feasible)[group].max()
            while high_kw - low_kw > PEAK_TOLERANCE * high_kw + NEGLIGIBLE:
                caps_kw[group] = trial_kw
                recursion.fix_caps(caps_kw)
                if path := self.path(recursion):
                    feasible = path
                    high_kw = min(trial_kw, stages.peaks_kw(path)[group].max())
                else:
                    low_kw = trial_kw
                trial_kw = (low_kw + high_kw) / 2
            caps_kw[group] = high_kw
        return np.maximum(caps_kw, stages.peaks_kw(feasible))

    def _weights(self, penalty_factor: float) -> Weights:
        return Weights(0, 1, 10 * penalty_factor / self._stages.spared_kw_per_kh)

    def _is_settled(self, cost_kh: float, bound_kh: float) -> bool:
        return cost_kh - bound_kh <= (self._rounding_kh + 2 * DISCOMFORT_SLACK * cost_kh) / 100
