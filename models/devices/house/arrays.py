"""The house as arrays on the step grid: all that the simulator and the equations know of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.hvac import RATED_ROOM_C


class Tangent(NamedTuple):
    """Near a known schedule, each K by which the room differs from `room_c` adds `hvac_kw_k` to the power."""

    room_c: Floats
    hvac_kw_k: Floats
    trusted_c: tuple[Floats, Floats] | None  # the room is to stay between these


@dataclass(frozen=True, eq=False)
class HouseArrays:
    """The building, its equipment, the weather and the comfort band. `House` explains each field."""

    system: LinearSystem
    step_hours: float
    initial_state_c: Floats
    cooling_capacity_kw: float
    heating_capacity_kw: float
    outdoor_c: Floats
    gain_kw: Floats  # internal and solar
    cooling_cop: Floats
    heating_cop: Floats
    min_c: Floats
    max_c: Floats
    base_load_kw: Floats
    pv_kw: Floats
    cooling_cop_per_room_k: float = 0.0
    heating_fuel_price: float | None = None
    tangent: Tangent | None = None

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.outdoor_c)

    @cached_property
    def state_drive_c(self) -> Floats:
        """The system's E w in °C, as steps × states."""
        outdoor, gain = self.system.state_from_inputs.T[:, :, None]
        return np.ascontiguousarray((outdoor * self.outdoor_c + gain * self.gain_kw).T)

    @cached_property
    def heat_drive_kw(self) -> Floats:
        """The system's G w in kW, for each step."""
        outdoor, gain = self.system.heat_from_inputs.tolist()
        drive_kw: Floats = outdoor * self.outdoor_c + gain * self.gain_kw
        return drive_kw

    @cached_property
    def other_kw(self) -> Floats:
        """What the meter sees with every device off."""
        return self.base_load_kw - self.pv_kw

    def cooling_cop_at(self, room_c: Floats | None) -> Floats:
        """The cooling COP, allowing for `cooling_cop_per_room_k`.

        Args:
            room_c: The room's temperature in each step, or None for the COP as it is stated.

        Returns:
            The COP in each step.
        """
        if room_c is None or not self.cooling_cop_per_room_k:
            return self.cooling_cop
        return self.cooling_cop * np.exp(self.cooling_cop_per_room_k * (room_c - RATED_ROOM_C))

    def hvac_kw(self, removed_kw: Floats | float, room_c: Floats | None = None) -> Floats:
        """The electric power that moves an amount of heat.

        Args:
            removed_kw: The heat removed in each step, or added where negative.
            room_c: The room's temperature in each step. Without it the cooling COP is as stated.

        Returns:
            Electric kW in each step.
        """
        heating_cop = self.heating_cop if self.heating_fuel_price is None else np.inf
        power_kw = np.abs(removed_kw) / np.where(removed_kw > 0, self.cooling_cop_at(room_c), heating_cop)
        if self.tangent and room_c is not None:
            return power_kw + self.tangent.hvac_kw_k * (room_c - self.tangent.room_c)
        return power_kw

    def fuel_cost(self, removed_kw: Floats) -> float:
        """What a furnace burns.

        Args:
            removed_kw: The heat removed in each step, or added where negative.

        Returns:
            Dollars over all steps; 0 if the heating is electric.
        """
        fuel_kwh = (np.maximum(-removed_kw, 0) / self.heating_cop).sum() * self.step_hours
        return float(fuel_kwh * (self.heating_fuel_price or 0))
