"""The house's linear system as rows of the direct LP, with as few variables as rounding allows.

The heat that the states give the room is a sum of modes, y⁺ = p y + r u + drive, each in kW. With z for one
step's delay, a mode is (1 − p z) y = z (r u + drive). Multiplying the heat balance by (1 − p z) therefore
removes y from it, and leaves one row a step that reaches a step further back.
"""

import numpy as np

from precool.models.algebra.program import Affine, Assembly
from precool.models.arrays import Floats
from precool.models.devices.house.device import House

#: Removing a mode magnifies a row's error by 1 / (1 − |p|). Modes that would take that past this keep a variable.
MOST_MAGNIFICATION = 200


def require_heat_balance(lp: Assembly, house: House, room_c: Affine, removed_kw: Affine) -> None:
    system, modes = house.system, house.system.modes
    # What enters each mode between the last step and this one, apart from the room's share.
    inflows_kw = [
        np.append((share * house.initial_state_c).sum(), (share * house.state_drive_c[:-1]).sum(axis=1))
        for share in modes.heat_from_state
    ]
    # The balance is heat_taps * unexplained = room_taps * room + known, where * is a convolution.
    heat_taps, room_taps = np.ones(1), np.array([system.heat_from_room])
    unexplained_kw, known_kw = removed_kw, house.heat_drive_kw
    magnification = 1.0
    for pole, residue, inflow_kw in zip(modes.poles, modes.heat_from_room, inflows_kw, strict=True):
        decay, response = np.array([1, -pole]), np.array([0, residue])
        magnification /= max(1 - abs(pole), 1e-15)
        if magnification <= MOST_MAGNIFICATION:
            room_taps = np.convolve(room_taps, decay) + np.convolve(heat_taps, response)
            known_kw = _filtered(known_kw, decay) + _filtered(inflow_kw, heat_taps)
            heat_taps = np.convolve(heat_taps, decay)
        else:
            mode_kw = lp.add_variables(house.steps, -np.inf)
            lp.require_zero(room_c.filtered(response) + inflow_kw - mode_kw.filtered(decay))
            unexplained_kw -= mode_kw
    lp.require_zero(room_c.filtered(room_taps) + known_kw - unexplained_kw.filtered(heat_taps))


def _filtered(values: Floats, taps: Floats) -> Floats:
    return np.convolve(values, taps)[: len(values)]
