"""Costs that are not convex: choose which side of each concave kink a schedule should be on.

Tangent planes cannot hold such a value function. So this is a beam search, which runs forwards at the true costs and
keeps the best path into each cell of a grid. A convex value function nearby estimates the cost still to come.
"""

import numpy as np

from precool.dp.recursion import Recursion
from precool.dp.stages import ForwardPass, Stages, with_controls
from precool.models.base.arrays import Floats, Ints

#: The beam holds `_WORK` paths × stages, but no fewer and no more paths than `_PATHS` says.
_WORK = 100_000
_PATHS = (10, 300)


def best_pieces(stages: Stages, guide: Recursion, to_cells: Floats) -> ForwardPass:
    """A cheap path at the true costs of `stages`, under the penalties and the fixed caps of `guide`."""
    chain = stages.weighted(guide.weights)
    temperatures = stages.house.system.states
    bounds = guide.stages.chain.bounds
    paths = int(np.clip(_WORK // len(bounds), *_PATHS))
    states = stages.start[None]
    costs = np.zeros(1)
    trail = []
    for stage, (low, high) in enumerate(bounds):
        hinges = chain.hinges[stage]
        weights = chain.weights[stage]
        bends = (weights != 0) & (hinges[:, -2] != 0)  # a furnace never meets a cap
        choices = np.column_stack([guide.at(stage, states)[0], _kinks(hinges[bends], states)])
        parents = np.repeat(np.arange(len(states)), choices.shape[1])
        controls = np.clip(choices.ravel(), low, high)
        points = with_controls(states[parents], controls)
        costs = costs[parents] + points @ chain.linear[stage] + np.maximum(points @ hinges.T, 0) @ weights
        states = points @ chain.moves[stage].T
        kept = _best_in_cells(states[:, :temperatures] @ to_cells, costs + guide.planes_at(stage + 1, states))
        kept = kept[:paths]
        states = states[kept]
        costs = costs[kept]
        trail.append((points[kept], parents[kept]))
    best = 0
    taken = []
    for points, parents in reversed(trail):
        taken.append(points[best])
        best = parents[best]
    points = np.array(taken[::-1])
    return stages.path(np.ascontiguousarray(points[:, :-2]), points[:, -2].copy())


def _kinks(hinges: Floats, states: Floats) -> Floats:
    """States × hinges: the controls at which the cost bends, the band's edges and the caps among them."""
    return np.asarray(-(with_controls(states, np.zeros(len(states))) @ hinges.T) / hinges[:, -2])


def _best_in_cells(positions: Floats, costs: Floats) -> Ints:
    """The index of the cheapest position in each unit cell, from the cheapest cell to the dearest."""
    order = np.argsort(costs, kind="stable")
    cells = np.floor(positions[order]).astype(np.int64) @ (2**20) ** np.arange(positions.shape[1])
    return order[np.sort(np.unique(cells, return_index=True)[1])]
