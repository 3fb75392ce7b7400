"""The house as arrays on the step grid: all that the simulator and the equations know of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.hvac import RATED_HEATED_ROOM_C, RATED_ROOM_C

#: Power that is convex in the load is taken as straight between this many equal parts of the capacity.
LOAD_SLICES = 5


class Tangent(NamedTuple):
    """Near a known schedule, each K by which the room differs from `room_c` adds `hvac_kw_k` to the power."""

    room_c: Floats
    hvac_kw_k: Floats
    trusted_c: tuple[Floats, Floats] | None  # the room is to stay between these


class Slices(NamedTuple):
    """A mode's capacity in parts that fill in order, each no cheaper than the last. Both are slices × steps."""

    width_kw: Floats  # of heat
    power_per_heat: Floats

    def power_kw(self, heat_kw: Floats, steps: int | slice = slice(None)) -> Floats:
        """The power that moves this much heat in these steps. The last slice has no end."""
        widths_kw = self.width_kw[:, steps]
        per_heat = self.power_per_heat[:, steps]
        power_kw = heat_kw * per_heat[0]
        for upper in range(1, len(per_heat)):
            heat_kw = np.maximum(heat_kw - widths_kw[upper - 1], 0)
            power_kw += heat_kw * (per_heat[upper] - per_heat[upper - 1])
        return np.asarray(power_kw)

    @property
    def intercept_kw(self) -> Floats:
        """Slices × steps. The power is the highest of the lines `intercept_kw + power_per_heat · heat`."""
        start_kw = np.cumsum(np.insert(self.width_kw[:-1], 0, 0, axis=0), axis=0)
        return np.asarray(-np.cumsum(np.diff(self.power_per_heat, axis=0, prepend=0) * start_kw, axis=0))

    def heat_kw(self, power_kw: Floats) -> Floats:
        """The inverse of `power_kw`, for an array whose last axis is the step."""
        return np.asarray(((power_kw[..., None, :] - self.intercept_kw) / self.power_per_heat).min(axis=-2))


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
    cooling_curve_kw: Floats | None = None
    heating_curve_kw: Floats | None = None
    backup_capacity_kw: float = 0.0
    heating_cop_per_room_k: float = 0.0
    cooling_cop_drop_per_kw: float = 0.0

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

    @cached_property
    def most_cool_kw(self) -> Floats:
        """The most heat that can be removed in each step."""
        curve_kw = np.full(self.steps, np.inf) if self.cooling_curve_kw is None else self.cooling_curve_kw
        return np.minimum(curve_kw, self.cooling_capacity_kw)

    @cached_property
    def most_heat_kw(self) -> Floats:
        """The most heat that can be added in each step, with the backup."""
        curve_kw = np.full(self.steps, np.inf) if self.heating_curve_kw is None else self.heating_curve_kw
        return np.asarray(np.minimum(curve_kw + self.backup_capacity_kw, self.heating_capacity_kw))

    @cached_property
    def most_pumped_kw(self) -> Floats:
        """The most heat that can be added in each step without the backup."""
        return np.asarray(np.maximum(self.most_heat_kw - self.backup_capacity_kw, 0))

    @cached_property
    def cooling_slices(self) -> Slices:
        """At the stated COP: one slice, or the chords of q (1 + κ q).

        :meta private:
        """
        count = LOAD_SLICES if self.cooling_cop_drop_per_kw else 1
        width_kw = np.tile(self.most_cool_kw / count, (count, 1))
        if count == 1:
            return Slices(width_kw, 1 / self.cooling_cop[None])
        slopes = 1 + self.cooling_cop_drop_per_kw * width_kw * (2 * np.arange(count)[:, None] + 1)
        return Slices(width_kw, slopes / self.cooling_cop)

    @cached_property
    def heating_slices(self) -> Slices:
        """At the stated COP: one slice, or the heat pump and then the backup.

        :meta private:
        """
        pump_kw = self.most_pumped_kw
        if not self.backup_capacity_kw or np.isinf(pump_kw).any():
            return Slices(self.most_heat_kw[None], 1 / self.heating_cop[None])
        return Slices(
            np.array([pump_kw, self.most_heat_kw - pump_kw]),
            np.array([1 / self.heating_cop, np.ones(self.steps)]),
        )

    @property
    def can_waste(self) -> bool:
        """Whether its equations could draw more than the equipment would: in both modes, or in a dearer slice.

        :meta private:
        """
        has_both = self.cooling_capacity_kw > 0 and self.heating_capacity_kw > 0
        return has_both or self.has_slices

    @property
    def has_slices(self) -> bool:
        """Whether its power is not in proportion to its heat.

        :meta private:
        """
        return self.cooling_cop_drop_per_kw > 0 or self.backup_capacity_kw > 0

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

    def heating_cop_at(self, room_c: Floats | None) -> Floats:
        """The heating COP, allowing for `heating_cop_per_room_k`. It never falls below a backup's.

        Args:
            room_c: The room's temperature in each step, or None for the COP as it is stated.

        Returns:
            The COP in each step.
        """
        if room_c is None or not self.heating_cop_per_room_k:
            return self.heating_cop
        cop = self.heating_cop * np.exp(self.heating_cop_per_room_k * (RATED_HEATED_ROOM_C - room_c))
        return np.asarray(np.maximum(cop, 1) if self.backup_capacity_kw else cop)

    def backup_kw(self, removed_kw: Floats | float) -> Floats:
        """The part of the heat that the backup gives, which is also its electric power.

        Args:
            removed_kw: The heat removed in each step, or added where negative.

        Returns:
            kW in each step.
        """
        if not self.backup_capacity_kw:
            return np.zeros(self.steps)
        return np.maximum(-removed_kw - self.most_pumped_kw, 0)

    def hvac_kw(self, removed_kw: Floats | float, room_c: Floats | None = None) -> Floats:
        """The electric power that moves an amount of heat, the backup's included.

        Args:
            removed_kw: The heat removed in each step, or added where negative.
            room_c: The room's temperature in each step. Without it the COPs are as stated.

        Returns:
            Electric kW in each step.
        """
        cooling_cop = self.cooling_cop_at(room_c)
        heating_cop = self.heating_cop_at(room_c) if self.heating_fuel_price is None else np.inf
        power_kw = np.abs(removed_kw) / np.where(removed_kw > 0, cooling_cop, heating_cop)
        if self.cooling_cop_drop_per_kw:
            stated_kw = self.cooling_slices.power_kw(np.maximum(removed_kw, 0))
            power_kw = np.where(removed_kw > 0, stated_kw * self.cooling_cop / cooling_cop, power_kw)
        if self.backup_capacity_kw:
            power_kw += self.backup_kw(removed_kw) * (1 - 1 / heating_cop)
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
