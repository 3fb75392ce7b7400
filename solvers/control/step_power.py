"""The HVAC's power in one step, and its inverse, for one room or for an array of simulated ones.

`House.hvac_kw` has the same physics for all steps of one room.
"""

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.devices.house.device import House
from precool.models.devices.house.hvac import RATED_HEATED_ROOM_C, RATED_ROOM_C


class StepPower:
    """One mode of the HVAC in one step, at these room temperatures. A furnace draws no power.

    The mode's capacity comes in slices that fill in order, and `per_heat` is each slice's electricity per unit of heat.
    """

    def __init__(self, house: House, step: int | Ints, room_c: Floats | float, cools: bool) -> None:
        slices = house.cooling_slices if cools else house.heating_slices
        self._widths_kw = [*slices.width_kw[:-1, step], np.inf]
        self.per_heat = list(slices.power_per_heat[:, step])
        if cools:
            factor = np.exp(house.cooling_cop_per_room_k * (RATED_ROOM_C - room_c))
            self.per_heat = [each * factor for each in self.per_heat]
        elif house.heating_fuel_price is not None:
            self.per_heat = [0.0]
        elif house.heating_cop_per_room_k:
            pumped = self.per_heat[0] * np.exp(house.heating_cop_per_room_k * (room_c - RATED_HEATED_ROOM_C))
            self.per_heat[0] = np.minimum(pumped, 1) if house.backup_capacity_kw else pumped

    def power_kw(self, heat_kw: Floats | float) -> Floats:
        """The electricity that moves this much heat. Negative heat counts as none."""
        power_kw: Floats | float = 0.0
        for width_kw, per_heat in zip(self._widths_kw, self.per_heat, strict=True):
            power_kw = power_kw + np.minimum(np.maximum(heat_kw, 0), width_kw) * per_heat
            heat_kw = heat_kw - width_kw
        return np.asarray(power_kw)

    def heat_kw(self, power_kw: Floats | float) -> Floats:
        """The heat that this much electricity moves. Negative power counts as none."""
        heat_kw: Floats | float = 0.0
        for width_kw, per_heat in zip(self._widths_kw, self.per_heat, strict=True):
            heat_kw = heat_kw + np.minimum(np.maximum(power_kw, 0) / per_heat, width_kw)
            power_kw = power_kw - width_kw * per_heat
        return np.asarray(heat_kw)


def hvac_kw(house: House, step: int | Ints, removed_kw: Floats, room_c: Floats) -> Floats:
    """The power that removes this much heat, or adds it where negative. `step` may be a column of steps."""
    power_kw = np.zeros(removed_kw.shape)
    if removed_kw.max() > 0:
        power_kw += StepPower(house, step, room_c, cools=True).power_kw(removed_kw)
    if removed_kw.min() < 0:
        power_kw += StepPower(house, step, room_c, cools=False).power_kw(-removed_kw)
    return power_kw
