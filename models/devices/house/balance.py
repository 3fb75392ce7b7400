"""The house's linear system as rows of the direct LP, with as few variables as rounding allows.

The heat that the states give the room is a sum of modes, y⁺ = p y + r u + drive, each in kW. With z for one
step's delay, a mode is (1 − p z) y = z (r u + drive). Multiplying the heat balance by (1 − p z) therefore
removes y from it, and leaves one row a step that reaches a step further back.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.arrays import Floats
from precool.models.devices.house.forms import LinearSystem

if TYPE_CHECKING:
    from precool.models.devices.house.device import House

#: Removing a mode magnifies a row's error by 1 / (1 − |p|). Modes that would take that past this keep a variable.
MOST_MAGNIFICATION = 200


class _Folding(NamedTuple):
    """The balance is heat_taps * unexplained = room_taps * room + known, where * is a convolution.

    The known part is heat_taps * G w, plus each folded mode's taps * its inflow.
    """

    heat_taps: Floats
    room_taps: Floats
    inflow_taps: list[Floats]  # of the fastest modes, which are the folded ones


@lru_cache(maxsize=8)
def _folding(system: LinearSystem) -> _Folding:
    heat_taps, room_taps, inflow_taps = np.ones(1), np.array([system.heat_from_room]), list[Floats]()
    magnification = 1.0
    for pole, residue in zip(system.modes.poles, system.modes.heat_from_room, strict=True):
        magnification /= max(1 - abs(pole), 1e-15)
        if magnification > MOST_MAGNIFICATION:
            break
        room_taps = np.convolve(room_taps, [1, -pole]) + np.convolve(heat_taps, [0, residue])
        inflow_taps = [*(np.convolve(taps, [1, -pole]) for taps in inflow_taps), heat_taps]
        heat_taps = np.convolve(heat_taps, [1, -pole])
    return _Folding(heat_taps, room_taps, inflow_taps)


def require_heat_balance(lp: Assembly, house: "House", room_c: Affine, removed_kw: Affine) -> None:
    modes, (heat_taps, room_taps, inflow_taps) = house.system.modes, _folding(house.system)
    # What enters each mode between the last step and this one, apart from the room's share.
    entering_c = np.vstack([house.initial_state_c, house.state_drive_c[:-1]])
    inflows_kw = np.einsum("ms,ks->mk", modes.heat_from_state, entering_c)
    known_kw = sum(map(_filtered, inflows_kw, inflow_taps), _filtered(house.heat_drive_kw, heat_taps))
    unexplained_kw = removed_kw
    for kept in range(len(inflow_taps), house.system.states):
        decay, response = np.array([1, -modes.poles[kept]]), np.array([0, modes.heat_from_room[kept]])
        mode_kw = lp.add_variables(house.steps, -np.inf)
        lp.require_zero(room_c.filtered(response) + inflows_kw[kept] - mode_kw.filtered(decay))
        unexplained_kw -= mode_kw
    lp.require_zero(room_c.filtered(room_taps) + known_kw + unexplained_kw.filtered(-heat_taps))


def _filtered(values: Floats, taps: Floats) -> Floats:
    return np.convolve(values, taps)[: len(values)]
