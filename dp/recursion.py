"""The value function of one objective, as tangent planes that backward sweeps add (dual dynamic programming)."""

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
    """Bellman's recursion for these stages and weights.

    Tangent planes never overstate a convex value function, so `bound` is a cost that no path can beat.
    """

    def __init__(self, stages: Stages, weights: Weights, grid_c: Floats) -> None:
        self.stages = stages
        self.weights = weights
        self.grid_c = grid_c
        self.bound = -np.inf
        self._chain = stages.weighted(weights)
        self._sweep = 0
        count = len(self._chain.bounds) + 1
        slots = len(grid_c) + SPARE_PLANES
        self._table = bellman.PlaneTable(
            planes=np.zeros((count, len(stages.start) + 1, slots)),
            counts=np.zeros(count, dtype=np.int64),
            last_used=np.zeros((count, slots), dtype=np.int64),
        )

    def raise_weights(self, weights: Weights) -> None:
        """Change to weights that are no lower. No cost falls, so the planes are still lower bounds."""
        self.weights = weights
        self._chain = self.stages.weighted(weights)

    def fix_caps(self, caps_kw: Floats) -> None:
        """Change the caps. A cap is part of the state after its stage, so only the planes before that are dropped."""
        stages = self.stages.under(caps_kw)
        changed = np.flatnonzero((stages.chain.bounds != self.stages.chain.bounds).any(axis=1))
        self._table.counts[: changed.max(initial=-1) + 1] = 0
        self.stages = stages
        self._chain = stages.weighted(self.weights)

    def resumed(self, stage: int, state: Floats) -> "Recursion":
        """The recursion from one state at a later stage. It starts with a copy of these planes."""
        later = copy(self)
        later.stages = self.stages.resumed(stage, state)
        later.bound = -np.inf
        later._chain = later.stages.weighted(self.weights)
        planes, counts, last_used = self._table
        later._table = bellman.PlaneTable(
            planes[stage:].copy(), counts[stage:].copy(), last_used[stage:].copy()
        )
        return later

    def forward(self) -> ForwardPass:
        """Follow the policy from the start, and update `bound`."""
        states, controls, bound = bellman.forward(self._chain, self._table, self.stages.start, self._sweep)
        self.bound = bound if self._table.counts[1:-1].all() else -np.inf
        return self.stages.path(states, controls)

    def sweep_grid(self, path: ForwardPass) -> None:
        """One backward sweep over the grid, under the path's caps."""
        self._backward(path, self.grid_c)

    def on_grid(self) -> ForwardPass:
        """Bisect on the caps with one sweep of the grid for each trial. Gives the best forward pass."""
        paths = [self.forward()]
        stage_of_cap = self.stages.stage_of_cap
        for _ in range(MAX_GRID_SWEEPS):
            tried = paths[-1]
            self.sweep_grid(tried)
            paths.append(self.forward())
            if np.allclose(
                paths[-1].controls[stage_of_cap], tried.controls[stage_of_cap], rtol=CAP_TOLERANCE
            ):
                break
        return min(paths[1:], key=lambda path: path.cost(self.weights))

    def refinements(self) -> Iterator[ForwardPass]:
        """Forward passes. After each, a backward sweep adds planes at its states, until no plane is new."""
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
        """Whether the path's cost exceeds the bound by at most the share `gap` of its money."""
        cost = path.cost(self.weights)
        rounding = 1e-8 * abs(cost) + 1e-4
        return cost - self.bound <= gap * (abs(path.money) + rounding)

    def at(self, stage: int, states: Floats) -> tuple[Floats, Floats]:
        """The best control and the value at each of `states`."""
        controls, values, _ = bellman.minimise(self._chain, self._table, stage, states, self._sweep)
        return controls, values

    def planes_at(self, stage: int, states: Floats) -> Floats:
        """The highest stored plane at each of `states`, before a stage or after the last."""
        planes = self._table.planes[stage, :, : max(1, self._table.counts[stage])]
        return np.asarray((states @ planes[:-1] + planes[-1]).max(axis=1))

    def _backward(self, path: ForwardPass, grid_c: Floats) -> int:
        self._sweep += 1
        first_step = int(self.stages.stage_of_step[0])
        return int(bellman.backward(self._chain, self._table, path.states, grid_c, first_step, self._sweep))


def convergence_error() -> SolverError:
    return SolverError(
        "The dynamic programme did not settle, though the problem has a solution. Use the method lp."
    )
