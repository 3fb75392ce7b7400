"""The building of one structure whose simulated room is nearest to a log's readings, by variable projection.

The room is linear in 1 / heat loss, in the gains and in the starting temperatures. Linear least squares gives those
inside a search over the four numbers that are left: three for the building's shape, and when a reading is taken.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.signal import lfilter

from precool.models.base.arrays import Floats
from precool.solvers.fit.heat.response import at_readings, room_responses
from precool.solvers.fit.heat.steps import Steps
from precool.solvers.fit.heat.structures import AXES, Axis, Model, building_of, parameters_of

#: The step in which the building stands for one in continuous time.
_FINE_HOURS = 2 / 60
#: How far into its row a reading is taken: 0 at the stamp, ½ for a mean, 1 at the end.
_LAG = Axis(0, 1, (0.5,), spread=1)
#: Of a drift in the errors: the logarithms of the hours that it lasts, and of its share in each new error.
_DRIFT = (Axis(math.log(0.1), math.log(500), (math.log(12),), spread=3), Axis(-7, 0, (-1,), spread=4))
#: The priors' standard deviations: of the mass's start from a steady state, and of the warming by the gains.
_START_SPREAD_K, _GAIN_SPREAD_K = 3.0, 5.0
_SEARCHES = 2
_LEAST_NOISE_K = 1e-4


@dataclass(frozen=True, eq=False)
class TriedBuilding:
    """One building, and how well it can match the readings.

    `point` is its shape, the lag and, if the errors are taken to drift, the two numbers of that. With one
    substep, the room is at one temperature through each row, as `schedule` has it. `noise_k` weighs the
    readings against the priors, which decide only what the log leaves open.
    """

    steps: Steps
    model: Model
    point: Floats
    substeps: int
    with_gain: bool = True
    noise_k: float = 0.1

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (*AXES[self.model], _LAG, *_DRIFT)[: self.point.size]

    @property
    def drifts(self) -> bool:
        return self.point.size > 4

    @cached_property
    def _responses(self) -> tuple[Floats, Floats]:
        building = building_of(self.model, parameters_of(self.model, self.point, loss_kw_k=1.0))
        return room_responses(building, self.steps, self.substeps)

    def _sampled(self, positions: Floats) -> tuple[Floats, Floats]:
        driven, started = self._responses
        positions = positions + self.point[3] * self.steps.row_steps
        return at_readings(driven, positions), at_readings(started, positions)

    @cached_property
    def _without_starts(self) -> tuple[Floats, Floats]:
        """The regression's target and three regressors with each stretch's start projected out, and those starts."""
        columns, started = self._sampled(self.steps.positions)
        columns[:, 0] = self.steps.indoor_c - columns[:, 0]
        stretch = self.steps.stretch_of_reading
        parts = np.flatnonzero(np.diff(stretch, prepend=-1, append=-1))
        both = np.hstack([started, columns])
        if self.drifts:
            # Whiten the errors: take from each what the earlier ones predict of it.
            kept, share = math.exp(-self.steps.step_hours / math.exp(self.point[4])), math.exp(self.point[5])
            for a, b in itertools.pairwise(parts):
                both[a:b] = lfilter([1, -kept], [1, -kept * (1 - share)], both[a:b], axis=0)
        started = both[:, :3]
        columns = both[:, 3:]
        products = np.array([started[a:b].T @ both[a:b] for a, b in itertools.pairwise(parts)])
        ridge = (self.noise_k / _START_SPREAD_K) ** 2 * np.eye(3)
        starts = np.linalg.solve(products[:, :, :3] + ridge, products[:, :, 3:])
        for start, (a, b) in zip(starts, itertools.pairwise(parts), strict=True):
            columns[a:b] -= started[a:b] @ start
        return columns, starts

    @cached_property
    def system(self) -> Floats:
        """The misfit is this times (1, −weights). The readings' rows come first, then those of the priors."""
        columns, starts = self._without_starts
        likely = np.zeros((len(self.axes) + 1, 4))
        likely[:-1, 0] = [
            (at - axis.likely) / axis.spread for at, axis in zip(self.point, self.axes, strict=True)
        ]
        likely[-1, 2] = 1 / _GAIN_SPREAD_K
        return np.vstack(
            [columns, self.noise_k * starts.reshape(-1, 4) / _START_SPREAD_K, self.noise_k * likely]
        )

    @cached_property
    def weights(self) -> Floats:
        """The regression's coefficients: 1, the gain in kW and the aperture in m², each over the heat loss in kW/K."""
        used = self.system[:, 1:] * [1, self.with_gain, 1]
        sizes = np.linalg.norm(used, axis=0)
        weights = np.zeros(3)
        if (free := sizes > 0).any():
            weights[free] = nnls(used[:, free] / sizes[free], self.system[:, 0], maxiter=100)[0] / sizes[free]
        return weights

    def misfit(self, weights: Floats | None = None) -> Floats:
        return np.asarray(self.system @ np.append(1, -(self.weights if weights is None else weights)))

    @cached_property
    def cost(self) -> float:
        return float(np.sum(self.misfit() ** 2))

    @property
    def errors_k(self) -> Floats:
        return self.misfit()[: self.steps.positions.size]

    @property
    def rmse_k(self) -> float:
        return math.sqrt(np.mean(self.errors_k**2))

    def predicted_c(self, positions: Floats) -> Floats:
        """The simulated readings at any positions, also beyond the last one that was fitted."""
        driven, started = self._sampled(positions)
        starts = self._without_starts[1] @ np.append(1, -self.weights)
        stretch = np.searchsorted(self.steps.firsts, positions, side="right") - 1
        return np.asarray(driven @ np.append(1, self.weights) + np.sum(started * starts[stretch], axis=1))


def best_trial(steps: Steps, model: Model, hint: TriedBuilding | None = None) -> TriedBuilding:
    """Search from the best points of a grid, and from `hint`, in fine steps and in the log's own."""
    found = []
    for substeps in _substep_choices(steps):
        grid = itertools.product(*(axis.starts for axis in (*AXES[model], _LAG)))
        costs = {point: TriedBuilding(steps, model, np.array(point), substeps).cost for point in grid}
        points = [np.array(point) for point in sorted(costs, key=costs.__getitem__)[:_SEARCHES]]
        if hint is not None and hint.substeps == substeps:
            points[-1] = hint.point[:4]
        found += [improved(TriedBuilding(steps, model, point, substeps), tolerance=1e-3) for point in points]
    return _polished(found)


def with_drift(plain: TriedBuilding) -> TriedBuilding:
    """The best trial where heat that the log leaves out makes the errors drift.

    A thermostat answers such heat with heat of its own and the room stays put, which a plain fit takes for a
    huge mass.
    """
    drift, likely = ([axis.likely for axis in axes] for axes in (_DRIFT, plain.axes))
    fine = replace(plain, point=np.append(likely, drift), substeps=_substep_choices(plain.steps)[-1])
    starts = (replace(plain, point=np.append(plain.point, drift)), fine)
    return _polished([improved(replace(start, noise_k=0.1), tolerance=1e-3) for start in starts])


def _substep_choices(steps: Steps) -> list[int]:
    return sorted({1, math.ceil(steps.step_hours / _FINE_HOURS - 1e-9)})


def _polished(found: list[TriedBuilding]) -> TriedBuilding:
    best = min(found, key=lambda trial: trial.cost)
    for _ in range(2):
        best = improved(replace(best, noise_k=max(best.rmse_k, _LEAST_NOISE_K)))
    return best


def improved(trial: TriedBuilding, tolerance: float = 1e-5) -> TriedBuilding:
    """The nearest local optimum."""
    # The optimiser sizes its first step and its differences by the point itself, so keep that away from zero.
    origin = np.array([axis.lowest for axis in trial.axes]) - 1
    solution = least_squares(
        lambda moved: replace(trial, point=origin + moved).misfit() / trial.noise_k,
        np.maximum(trial.point - origin, 1),
        bounds=(1, np.array([axis.highest for axis in trial.axes]) - origin),
        diff_step=1e-5,
        ftol=tolerance,
        xtol=1e-6,
        max_nfev=60,
    )
    return replace(trial, point=origin + solution.x)
