"""The grid of building states, and the limits on its size. A building of many states has none."""

from numbers import Integral

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.problem import Problem

#: With more, the nodes would be too many, and planes lie only along forward passes.
MAX_GRID_STATES = 3
MAX_BYTES = 2**30
#: Room in each stage, beside the grid's planes, for those of the states that forward passes visit.
SPARE_PLANES = 100
#: The default grid has at most this many nodes, and at most `_DEFAULT_WORK` nodes × steps.
_DEFAULT_NODES = 225
_DEFAULT_WORK = 100_000
#: For `cell_coordinates`: the cells along each axis, where there are 1, 2 or 3 axes.
_CELLS = (200, 40, 25)


def checked_points(problem: Problem, grid_points: int | None, caps_in_force: int) -> int:
    """The points along each axis, or 0 where there is no grid. Refuses what would take too much memory."""
    states = problem.house.system.states
    steps = problem.house.steps
    if grid_points is None:
        grid_points = max(2, _points_within(min(_DEFAULT_NODES, _DEFAULT_WORK / steps), states))
    if isinstance(grid_points, bool) or not isinstance(grid_points, Integral) or grid_points < 2:
        raise InputError(f"The grid needs a whole number of points, at least 2, but has {grid_points!r}.")
    # Two tables may be alive at once. A plane has its slopes, its height and its age, each of 8 bytes.
    planes = MAX_BYTES / (2 * steps * 8 * (states + caps_in_force + 2))
    limit = f"past the dynamic programme's memory limit of {MAX_BYTES / 2**30:g} GiB"
    if states > MAX_GRID_STATES:
        if planes < SPARE_PLANES + states:  # a stage's dynamics take as much room as a plane for each state
            raise InputError(
                f"{states} states over {steps:,} steps are {limit}. Use fewer steps, or the method lp."
            )
        return 0
    most = _points_within(max(planes - SPARE_PLANES, 0), states)
    if grid_points > most:
        cure = f"at most {most} points" if most >= 2 else "fewer steps"
        raise InputError(
            f"A grid of {grid_points} points for each of {states} states over {steps:,} steps is {limit}. "
            f"Use {cure}, or the method lp."
        )
    return int(grid_points)


def _points_within(nodes: float, states: int) -> int:
    return int(nodes ** (1 / states) + 1e-9)


def grid_nodes(problem: Problem, points: int) -> Floats:
    """Nodes × states, in °C: an even grid on a box that holds every state which the comfort band allows."""
    states = problem.house.system.states
    if points == 0:
        return np.zeros((0, states))
    axes, lowest_c, highest_c = _box(problem)
    ticks_c = np.linspace(lowest_c, highest_c, points)
    nodes_c = np.stack(np.meshgrid(*ticks_c.T, indexing="ij"), axis=-1).reshape(-1, states)
    return np.asarray(nodes_c @ axes.T)


def cell_coordinates(problem: Problem) -> Floats:
    """The matrix from a state to its position among unit cells, along the states that store the most heat."""
    axes, lowest_c, highest_c = _box(problem)
    stored = np.abs(_responses(problem)).sum(axis=0) * np.abs(problem.house.system.heat_from_state)
    chosen = np.sort(np.argsort(-stored, kind="stable")[: len(_CELLS)])
    cell_k = np.maximum(np.abs(axes) @ (highest_c - lowest_c), 1e-9) / _CELLS[len(chosen) - 1]
    return np.diag(1 / cell_k)[:, chosen]


def _responses(problem: Problem) -> Floats:
    """(Steps + 1) × states: the impulse response to a room that is 1 K warmer in the first step."""
    system = problem.house.system
    responses = np.zeros((problem.house.steps + 1, system.states))
    responses[1] = system.state_from_room
    for step in range(1, problem.house.steps):
        responses[step + 1] = system.state_from_state @ responses[step]
    return responses


def _box(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The grid's box: its axes as columns, and its two ends along each.

    The states move together, so the box lies along the principal axes of their response to the room.
    """
    house = problem.house
    system = house.system
    responses = _responses(problem)
    rooms_c = np.array([house.min_c, house.max_c, problem.baseline.room_c])
    middle_c = (rooms_c.max() + rooms_c.min()) / 2
    swing_k = np.ptp(rooms_c) / 2
    drive_c = house.state_drive_c + system.state_from_room * middle_c
    centres_c = np.tile(house.initial_state_c, (house.steps + 1, 1)).astype(float)
    for step in range(house.steps):
        centres_c[step + 1] = system.state_from_state @ centres_c[step] + drive_c[step]
    axes = np.linalg.eigh(responses.T @ responses).eigenvectors
    along_c = centres_c @ axes
    reach_k = swing_k * np.abs(responses @ axes).cumsum(axis=0)
    return axes, (along_c - reach_k).min(axis=0), (along_c + reach_k).max(axis=0)
