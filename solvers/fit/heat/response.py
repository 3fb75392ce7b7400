"""How the room of a building answers the heat and the weather of a log."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from precool.models.base.arrays import Floats
from precool.models.devices.house.building import Building
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.walls import linear_system
from precool.solvers.fit.heat.steps import Steps

#: A mode that keeps less than this of itself through a step needs no recursion.
_FORGOTTEN = 1e-9


@dataclass(frozen=True, eq=False)
class FreeRoomModes:
    """A building whose room is free: z⁺ = poles · z + from_inputs w, and u = to_room · z + direct · w.

    The inputs w are the outdoor temperature and all the heat that enters the room.
    """

    poles: Floats
    from_inputs: Floats
    to_room: Floats
    direct: Floats
    from_state: Floats


def free_modes(system: LinearSystem, substeps: int) -> FreeRoomModes:
    """Solve q = 0 for the room, and join `substeps` steps into one, of which u is the last."""
    room_from_state = -system.heat_from_state / system.heat_from_room
    direct = -system.heat_from_inputs / system.heat_from_room
    transition = system.state_from_state + np.outer(system.state_from_room, room_from_state)
    # Heat flows alike in both directions, so this scaling makes the transition symmetric.
    scale = np.sqrt(system.heat_from_state / system.state_from_room)
    poles, shapes = np.linalg.eigh(scale[:, None] * transition / scale)
    from_state = shapes.T * scale
    to_room = (room_from_state / scale) @ shapes
    drive = from_state @ (system.state_from_inputs + np.outer(system.state_from_room, direct))
    powers = poles[:, None] ** np.arange(substeps)
    return FreeRoomModes(
        poles=poles**substeps,
        from_inputs=drive * powers.sum(axis=1)[:, None],
        to_room=to_room * powers[:, -1],
        direct=direct + (to_room * powers[:, :-1].sum(axis=1)) @ drive,
        from_state=from_state,
    )


def room_responses(building: Building, steps: Steps, substeps: int) -> tuple[Floats, Floats]:
    """The room at the end of each step, as the parts of which it is a weighted sum.

    The first four are its answers to the weather, to the heat, to a gain of 1 kW and to 1 m² of sun. In the
    answer to the weather, each stretch starts settled at its first reading. The others are its answers to a
    start 1 K warmer: in the slowest mass, in the air, and in what lies between.
    """
    system = linear_system(building, steps.step_hours / substeps)
    modes = free_modes(system, substeps)
    count = steps.seconds.size
    outdoor_c = steps.outdoor_c if substeps == 1 else steps.mean_outdoor_c
    inputs = np.stack([outdoor_c, steps.heat_kw, np.ones(count), steps.sun_w_m2 / 1000])
    channel = [0, 1, 1, 1]
    stretch = np.repeat(np.arange(steps.firsts.size), np.diff(steps.firsts, append=count))
    age = np.arange(count) - steps.firsts[stretch]
    settled = modes.from_state @ _settled_states(system, steps)
    groups = np.zeros((system.states, 3))
    groups[1:-1, 2] = groups[1:, 1][-1:] = groups[0, 0] = 1
    warmer = modes.to_room[:, None] * (modes.from_state @ groups)

    weights = (modes.to_room[:, None] * modes.from_inputs)[:, channel]
    lasting = modes.poles > _FORGOTTEN
    driven = modes.direct[channel, None] * inputs
    driven[:, 1:] += weights[~lasting].sum(axis=0)[:, None] * inputs[:, :-1] * (age[1:] > 0)
    driven[0, steps.firsts] += modes.to_room[~lasting] @ settled[~lasting]
    started = np.outer(warmer[~lasting].sum(axis=0), age == 0)
    for mode in np.flatnonzero(lasting):
        pole = modes.poles[mode]
        part = weights[mode, :, None] * lfilter([0, 1], [1, -pole], inputs)
        jumps = -part[:, steps.firsts]
        jumps[0] += modes.to_room[mode] * settled[mode]
        decay = np.exp(np.maximum(np.log(pole) * age, -50))
        driven += part + (jumps[:, stretch] if steps.firsts.size > 1 else jumps) * decay
        started += warmer[mode, :, None] * decay
    return driven, started


def _settled_states(system: LinearSystem, steps: Steps) -> Floats:
    """States × stretches: where the first reading and the first day's weather would leave the building."""
    day = int(np.ceil(24 / steps.step_hours))
    outdoor_c = [steps.outdoor_c[first : first + day].mean() for first in steps.firsts]
    drive = np.outer(system.state_from_room, steps.first_c) + np.outer(
        system.state_from_inputs[:, 0], outdoor_c
    )
    return np.asarray(drive / (1 - np.diag(system.state_from_state))[:, None])


def at_readings(parts: Floats, positions: Floats) -> Floats:
    """Rows of values at the ends of steps, interpolated to positions in steps. Gives readings × rows."""
    before = np.clip(positions.astype(int) - 1, 0, parts.shape[1] - 2)
    share = positions - 1 - before
    return np.asarray((parts[:, before] * (1 - share) + parts[:, before + 1] * share).T)
