"""The value function of one objective, and the sweeps that raise it towards the true one."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from precool.dp import bellman
from precool.dp.grid import SPARE_PLANES
from precool.dp.stages import ForwardPass, Stages, Weights
from precool.models.base.arrays import Floats
from precool.models.base.errors import SolverError

MAX_GRID_SWEEPS = 20
MAX_REFINEMENTS = 1000
#: The bisection on the grid ends when no cap moves by more than this share of itself.
CAP_TOLERANCE = 1e-3
#: A penalty that proves too weak takes these factors in turn.
PENALTY_FACTORS = (1, 30, 1e3, 3e4, 1e6, 3e7, 1e9, 3e10, 1e12)


class Recursion:
    """Tangent planes never overstate a convex value function, so `bound` is a cost that no path can beat."""

    def __init__(self, stages: Stages, weights: Weights, grid_c: Floats) -> None:
        self.stages, self.weights, self.grid_c = stages, weights, grid_c
        self.bound = -np.inf
        self._chain, self._sweep = stages.weighted(weights), 0
        count, slots = len(self._chain.bounds) + 1, len(grid_c) + SPARE_PLANES
        self._table = bellman.PlaneTable(
            planes=np.zeros((count, len(stages.start) + 1, slots)),
            counts=np.zeros(count, dtype=np.int64),
            last_used=np.zeros((count, slots), dtype=np.int64),
        )

    def raise_weights(self, weights: Weights) -> None:
        """No cost falls, so the planes still hold."""
        self.weights, self._chain = weights, self.stages.weighted(weights)

    def fix_caps(self, caps_kw: Floats) -> None:
        """Planes after a cap's stage carry their slope in it, and still hold. Those before it are dropped."""
        stages = self.stages.under(caps_kw)
        changed = np.flatnonzero((stages.chain.bounds != self.stages.chain.bounds).any(axis=1))
        self._table.counts[: changed.max(initial=-1) + 1] = 0
        self.stages, self._chain = stages, stages.weighted(self.weights)

    def resumed(self, stage: int, state: Floats) -> "Recursion":
        """The recursion from one state at a later stage. It starts with a copy of these planes."""
        later = copy(self)
        later.stages, later.bound = self.stages.resumed(stage, state), -np.inf
        later._chain = later.stages.weighted(self.weights)
        planes, counts, last_used = self._table
        later._table = bellman.PlaneTable(
            planes[stage:].copy(), counts[stage:].copy(), last_used[stage:].copy()
        )
        return later

    def forward(self) -> ForwardPass:
        states, controls, bound = bellman.forward(self._chain, self._table, self.stages.start, self._sweep)
        self.bound = bound if self._table.counts[1:-1].all() else -np.inf
        return self.stages.path(states, controls)

    def sweep_grid(self, path: ForwardPass) -> None:
        """The recursion on the grid, under the path's caps."""
        self._backward(path, self.grid_c)

    def on_grid(self) -> ForwardPass:
        """Bisect on the caps with one sweep of the grid for each trial. Gives the best forward pass."""
        paths, of_cap = [self.forward()], self.stages.of_cap
        for _ in range(MAX_GRID_SWEEPS):
            tried = paths[-1]
            self.sweep_grid(tried)
            paths.append(self.forward())
            if np.allclose(paths[-1].controls[of_cap], tried.controls[of_cap], rtol=CAP_TOLERANCE):
                break
        return min(paths[1:], key=lambda path: path.cost(self.weights))

    def refinements(self) -> Iterator[ForwardPass]:
        """Forward passes, each of whose states then join the grid, for as long as that changes anything."""
        for _ in range(MAX_REFINEMENTS):
            path = self.forward()
            yield path
            if not self._backward(path, self.grid_c[:0]):
                yield self.forward()
                return

    def refined(self, best: ForwardPass, gap: float) -> ForwardPass:
        """The cheapest of `best` and further forward passes, once it is within `gap` of the bound."""
        for path in self.refinements():
            best = min(best, path, key=lambda each: each.cost(self.weights))
            if self.is_close(best, gap):
                break
        return best

    def is_close(self, path: ForwardPass, gap: float) -> bool:
        """Whether the path costs no more than the bound, but for this share of its money."""
        cost = path.cost(self.weights)
        rounding = 1e-8 * abs(cost) + 1e-4
        return cost - self.bound <= gap * (abs(path.money) + rounding)

    def at(self, stage: int, states: Floats) -> tuple[Floats, Floats]:
        """The best control and the value at each of `states`."""
        controls, values, _ = bellman.minimise(self._chain, self._table, stage, states, self._sweep)
        return controls, values

    def planes_at(self, stage: int, states: Floats) -> Floats:
        """The value function as it is stored, before a stage or after the last."""
        planes = self._table.planes[stage, :, : max(1, self._table.counts[stage])]
        return np.asarray((states @ planes[:-1] + planes[-1]).max(axis=1))

    def _backward(self, path: ForwardPass, grid_c: Floats) -> int:
        self._sweep += 1
        first_step = int(self.stages.of_step[0])
        return int(bellman.backward(self._chain, self._table, path.states, grid_c, first_step, self._sweep))


def unsettled() -> SolverError:
    return SolverError(
        "The dynamic programme did not settle, though the problem has a solution. Use the method lp."
    )
