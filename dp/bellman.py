"""The compiled inner loops: one Bellman minimisation, the backward sweep and the forward pass.

A stage has a state z and one control v. Its rows act on (z, v, 1):

    z⁺ = moves · (z, v, 1),    cost = linear · (z, v, 1) + Σ weight · max(0, hinge · (z, v, 1))

A stage's value function is the highest of its tangent planes, which are columns that act on (z, 1).
"""

from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.compiled import compiled

_MAX_BISECTIONS = 100


class Chain(NamedTuple):
    """The rows of all stages, as this module's docstring names them. Each array's first axis is the stage."""

    moves: Floats
    linear: Floats
    hinges: Floats
    weights: Floats
    bounds: Floats  # of the control


class PlaneTable(NamedTuple):
    """The tangent planes of the value function before each stage, and after the last. With no plane it is 0."""

    planes: Floats  # stages × (states + 1) × slots
    counts: Ints  # of the slots in use
    last_used: Ints  # the sweep in which each plane last mattered


@compiled
def _at_zero_control(row: Floats, state: Floats) -> float:
    total: float = row[-1]
    for i in range(len(state)):
        total += row[i] * state[i]
    return total


@compiled
def _tangent_line(
    control: float, slope: float, hinge_lines: Floats, lines: Floats, count: int
) -> tuple[float, float, int]:
    """The tangent at `control` to the stage's cost plus the next value: intercept, slope, and the active plane.

    `lines` and `hinge_lines` hold the intercepts and the slopes of the planes and the hinges, at a fixed state.
    """
    plane = 0
    highest = -np.inf
    intercept = 0.0
    for j in range(count):
        height = lines[0, j] + lines[1, j] * control
        if height > highest:
            plane = j
            highest = height
    if count:
        intercept = lines[0, plane]
        slope += lines[1, plane]
    for h in range(hinge_lines.shape[1]):
        if hinge_lines[0, h] + hinge_lines[1, h] * control > 0:
            intercept += hinge_lines[0, h]
            slope += hinge_lines[1, h]
    return intercept, slope, plane


@compiled
def _bisect(
    low: float, high: float, slope: float, hinge_lines: Floats, lines: Floats, count: int
) -> tuple[float, float, tuple[tuple[float, float, int], tuple[float, float, int]]]:
    """Minimise a convex function of the control, by splitting the bracket where the tangents at its ends cross.

    Gives the best control, its value, and for each end of the bracket (weight, control, plane). The weights mix the
    two ends' tangents into a level one, and so also give the value's gradient in the state.
    """
    at_low, falling, low_plane = _tangent_line(low, slope, hinge_lines, lines, count)
    if falling >= 0:
        return low, at_low + falling * low, ((1.0, low, low_plane), (0.0, low, low_plane))
    at_high, rising, high_plane = _tangent_line(high, slope, hinge_lines, lines, count)
    if rising <= 0:
        return high, at_high + rising * high, ((0.0, high, high_plane), (1.0, high, high_plane))
    control = low
    for _ in range(_MAX_BISECTIONS):
        control = min(max((at_low - at_high) / (rising - falling), low), high)
        intercept, tilt, plane = _tangent_line(control, slope, hinge_lines, lines, count)
        if tilt in (falling, rising):
            break
        if tilt < 0:
            low = control
            at_low = intercept
            falling = tilt
            low_plane = plane
        else:
            high = control
            at_high = intercept
            rising = tilt
            high_plane = plane
    low_share, high_share = rising / (rising - falling), falling / (falling - rising)
    value = low_share * at_low + high_share * at_high
    return control, value, ((low_share, low, low_plane), (high_share, high, high_plane))


@compiled
def minimise(
    chain: Chain, table: PlaneTable, stage: int, states: Floats, sweep: int
) -> tuple[Floats, Floats, Floats]:
    """The Bellman equation at each of `states`: the best control, the value, and the value's gradient."""
    move = chain.moves[stage]
    linear = chain.linear[stage]
    hinges = chain.hinges[stage]
    weights = chain.weights[stage]
    ahead = table.planes[stage + 1]
    count = table.counts[stage + 1]
    nodes, size = states.shape
    controls = np.empty(nodes)
    values = np.empty(nodes)
    gradients = np.zeros((nodes, size))
    lines = np.zeros((2, count))
    hinge_lines = np.empty((2, len(weights)))
    for i in range(size):
        for j in range(count):
            lines[1, j] += ahead[i, j] * move[i, size]
    for node in range(nodes):
        state = states[node]
        for j in range(count):
            lines[0, j] = ahead[size, j]
        for i in range(size):
            coasting = _at_zero_control(move[i], state)
            for j in range(count):
                lines[0, j] += ahead[i, j] * coasting
        for h in range(len(weights)):
            hinge_lines[0, h] = weights[h] * _at_zero_control(hinges[h], state)
            hinge_lines[1, h] = weights[h] * hinges[h, size]
        low, high = chain.bounds[stage, 0], chain.bounds[stage, 1]
        controls[node], value, ends = _bisect(low, high, linear[size], hinge_lines, lines, count)
        values[node] = value + _at_zero_control(linear, state)
        for share, control, plane in ends:
            table.last_used[stage + 1, plane] = sweep
            for i in range(size):
                slope = linear[i]
                for h in range(len(weights)):
                    if hinge_lines[0, h] + hinge_lines[1, h] * control > 0:
                        slope += weights[h] * hinges[h, i]
                for m in range(size if count else 0):
                    slope += ahead[m, plane] * move[m, i]
                gradients[node, i] += share * slope
    return controls, values, gradients


@compiled
def _store_planes(
    table: PlaneTable, stage: int, states: Floats, values: Floats, gradients: Floats, sweep: int
) -> int:
    """Store the planes that raise the value function, and count them. A full table drops the longest unused."""
    planes = table.planes[stage]
    last_used = table.last_used[stage]
    heights = np.empty(len(last_used))
    size = states.shape[1]
    kept = 0
    for node in range(len(states)):
        count = table.counts[stage]
        for j in range(count):
            heights[j] = planes[size, j]
        for i in range(size):
            for j in range(count):
                heights[j] += planes[i, j] * states[node, i]
        stalest = 0
        known = False
        for j in range(count):
            if heights[j] >= values[node] - 1e-14 * abs(values[node]) - 1e-11:
                last_used[j] = sweep
                known = True
                break
            if last_used[j] < last_used[stalest]:
                stalest = j
        if known:
            continue
        slot = count if count < len(last_used) else stalest
        table.counts[stage] = max(count, slot + 1)
        last_used[slot] = sweep
        kept += 1
        planes[size, slot] = values[node]
        for i in range(size):
            planes[i, slot] = gradients[node, i]
            planes[size, slot] -= gradients[node, i] * states[node, i]
    return kept


@compiled
def backward(
    chain: Chain, table: PlaneTable, visited: Floats, grid_c: Floats, first_step: int, sweep: int
) -> int:
    """The recursion from the last stage to the first. Gives the number of new planes.

    It visits the grid's nodes, each with the caps of the last forward pass, whose states are `visited`. It visits those
    states themselves if the grid is empty, and up to the stage `first_step`, before which the house has not moved.
    """
    kept = 0
    nodes = np.empty((len(grid_c), visited.shape[1]))
    for stage in range(len(chain.bounds) - 1, -1, -1):
        for node in range(len(nodes)):
            for i in range(nodes.shape[1]):
                nodes[node, i] = grid_c[node, i] if i < grid_c.shape[1] else visited[stage, i]
        states = nodes if len(nodes) and stage > first_step else visited[stage : stage + 1]
        _, values, gradients = minimise(chain, table, stage, states, sweep)
        kept += _store_planes(table, stage, states, values, gradients, sweep)
    return kept


@compiled
def forward(chain: Chain, table: PlaneTable, start: Floats, sweep: int) -> tuple[Floats, Floats, float]:
    """Follow the policy on the true dynamics: each stage's state and control, and the value at the start."""
    stages = len(chain.bounds)
    size = len(start)
    states = np.empty((stages + 1, size))
    controls = np.empty(stages)
    bound = 0.0
    for i in range(size):
        states[0, i] = start[i]
    for stage in range(stages):
        control, value, _ = minimise(chain, table, stage, states[stage : stage + 1], sweep)
        controls[stage] = control[0]
        if stage == 0:
            bound = value[0]
        for i in range(size):
            move = chain.moves[stage, i]
            states[stage + 1, i] = _at_zero_control(move, states[stage]) + move[size] * control[0]
    return states[:stages], controls, bound
