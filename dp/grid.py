"""The grid of building states, and the limits on its size."""

from numbers import Integral

import numpy as np

from precool.models.arrays import Floats
from precool.models.errors import InputError
from precool.models.problem import Problem

MAX_STATES = 3
MAX_BYTES = 2**30
#: Room in each stage, beside the grid's planes, for those of the states that forward passes visit.
SPARE_PLANES = 100
#: The default grid has at most this many nodes, and fewer where nodes × steps would pass the second figure.
_DEFAULT_NODES, _DEFAULT_WORK = 225, 100_000


def checked_points(problem: Problem, grid_points: int | None, caps_in_force: int) -> int:
    """The points along each axis. Refuses a building or a grid that is too large."""
    states, steps = problem.house.system.states, problem.house.steps
    if states > MAX_STATES:
        raise InputError(
            f"The dynamic programme handles up to {MAX_STATES} states, but this building has {states}. Use the "
            'method lp, or building.wall = "paper" with up to 6 nodes (4 with air capacity).'
        )
    if grid_points is None:
        grid_points = max(2, _points_within(min(_DEFAULT_NODES, _DEFAULT_WORK / steps), states))
    if isinstance(grid_points, bool) or not isinstance(grid_points, Integral) or grid_points < 2:
        raise InputError(f"The grid needs a whole number of points, at least 2, but has {grid_points!r}.")
    # Two tables may be alive at once. A plane has its slopes, its height and its age, each of 8 bytes.
    planes = MAX_BYTES / (2 * steps * 8 * (states + caps_in_force + 2))
    most = _points_within(max(planes - SPARE_PLANES, 0), states)
    if grid_points > most:
        cure = f"at most {most} points" if most >= 2 else "fewer steps"
        raise InputError(
            f"A grid of {grid_points} points for each of {states} states over {steps:,} steps is past the dynamic "
            f"programme's memory limit of {MAX_BYTES / 2**30:g} GiB. Use {cure}, or the method lp."
        )
    return int(grid_points)


def _points_within(nodes: float, states: int) -> int:
    return int(nodes ** (1 / states) + 1e-9)


def grid_nodes(problem: Problem, points: int) -> Floats:
    """Nodes × states, in °C: an even grid on a box round all that the room can do to the building.

    The states move together, so the box lies along the principal axes of their response to the room.
    """
    house, system = problem.house, problem.house.system
    rooms_c = np.array([house.min_c, house.max_c, problem.baseline.room_c])
    middle_c, swing_k = (rooms_c.max() + rooms_c.min()) / 2, np.ptp(rooms_c) / 2
    drive_c = house.state_drive_c + system.state_from_room * middle_c
    centres_c, responses = np.empty((2, house.steps + 1, system.states))
    centres_c[0], responses[0], response = house.initial_state_c, 0, system.state_from_room
    for step in range(house.steps):
        centres_c[step + 1] = system.state_from_state @ centres_c[step] + drive_c[step]
        responses[step + 1], response = response, system.state_from_state @ response
    axes = np.linalg.eigh(responses.T @ responses).eigenvectors
    along_c, reach_k = centres_c @ axes, swing_k * np.abs(responses @ axes).cumsum(axis=0)
    ticks_c = np.linspace((along_c - reach_k).min(axis=0), (along_c + reach_k).max(axis=0), points)
    nodes_c = np.stack(np.meshgrid(*ticks_c.T, indexing="ij"), axis=-1).reshape(-1, system.states)
    return np.asarray(nodes_c @ axes.T)
