"""The house as arrays on the step grid: all that a solver needs to know of its physics."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.arrays import Floats, Mask
from precool.models.devices.base import Columns, Device, Meter, Run, Terms, sliced
from precool.models.devices.house.building import gains_kw, linear_system, state_at_rest
from precool.models.devices.house.equations import add_house
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.hvac import RATED_ROOM_C, cop_at
from precool.models.devices.house.simulator import Trajectory, hold, set_points, simulate
from precool.models.errors import warn
from precool.models.scenario import Scenario
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import means_over, on_steps
from precool.models.timeseries.weather import outdoor_c


class Tangent(NamedTuple):
    """Near a known schedule, each K by which the room differs from `room_c` adds `hvac_kw_k` to the power."""

    room_c: Floats
    hvac_kw_k: Floats
    trusted_c: tuple[Floats, Floats] | None  # the room is to stay between these


@dataclass(frozen=True, eq=False)
class HouseRun(Run):
    trajectory: Trajectory = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class House(Device):
    """A house on its steps, as `house_arrays` and `precool.Problem.house` give it.

    With q the heat that its `system` says must be removed::

        q_k = cool_k − heat_k,   each from 0 to its capacity
        grid_k = cool_k / cooling_cop_k + heat_k / heating_cop_k + base_load_k − pv_k

    Every array but `initial_state_c` has one value for each step.

    Attributes:
        system: The building, as a `LinearSystem`.
        step_hours: The length of a step.
        initial_state_c: The system's states at the start.
        cooling_capacity_kw: Thermal.
        heating_capacity_kw: Thermal.
        outdoor_c: The outdoor temperature.
        gain_kw: Internal and solar heat.
        cooling_cop: Heat removed for each unit of electricity.
        heating_cop: Heat added for each unit of electricity or fuel.
        min_c: The comfort band's bottom.
        max_c: Its top.
        base_load_kw: Other consumption.
        pv_kw: The output of solar panels.
        cooling_cop_per_room_k: As in `precool.Hvac`.
        heating_fuel_price: As in `precool.Hvac`, in $/kWh.
        tangent: None, but in the copy that a solver has made linear near a schedule.
    """

    name: ClassVar = "house"
    command_keys: ClassVar = ("heat_c", "cool_c")
    reading_key: ClassVar = "room_c"
    shortfall_unit: ClassVar = "K·h"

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

    @property
    def initial_state(self) -> Floats:  # type: ignore[override]
        """`initial_state_c`, by the name that every device has for it.

        :meta private:
        """
        return self.initial_state_c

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

    def during(self, steps: slice, initial_state_c: Floats) -> Self:
        """A part of the horizon.

        Args:
            steps: A slice of the steps.
            initial_state_c: The system's states at the first of them.

        Returns:
            A `House` on those steps.
        """
        part: Self = sliced(self, steps, initial_state_c=initial_state_c)
        return part

    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        return add_house(lp, self, soft, rewards_waste)

    @property
    def power_range_kw(self) -> tuple[Floats, Floats]:
        heating_kw = self.heating_capacity_kw if self.heating_fuel_price is None else 0.0
        least_kw = np.zeros(self.steps)
        most_kw = np.maximum(
            self.cooling_capacity_kw / self.cooling_cop_at(self.min_c), heating_kw / self.heating_cop
        )
        if self.tangent:
            swing_kw = np.abs(self.tangent.hvac_kw_k) * (self.max_c - self.min_c)
            return least_kw - swing_kw, most_kw + swing_kw
        return least_kw, most_kw

    def baseline(self, meter: Meter[Floats]) -> Columns:
        return {"heat_c": self.min_c, "cool_c": self.max_c}

    def simulate(self, commands: Columns, meter: Meter[Floats]) -> HouseRun:
        lived = simulate(self, commands["heat_c"], commands["cool_c"])
        return HouseRun(
            power_kw=lived.hvac_kw,
            outputs={"room_c": lived.room_c, "removed_kw": lived.removed_kw},
            final_state=lived.final_state_c,
            shortfall=np.abs(lived.outside_band_k) * self.step_hours,
            costs={} if self.heating_fuel_price is None else {"fuel_cost": self.fuel_cost(lived.removed_kw)},
            trajectory=lived,
        )

    def commands_for(self, outputs: Columns) -> Columns:
        heat_c, cool_c = set_points(self, outputs["room_c"], outputs["removed_kw"])
        return {"heat_c": heat_c, "cool_c": cool_c}

    def observed(self, run: Run | None, reading: float) -> Floats:
        """How far the model had drifted is known only at the end, so the drift is taken to have grown evenly.

        :meta private:
        """
        if run is None:
            return self.initial_state_c
        room_c = run.outputs["room_c"]
        if reading == room_c[-1]:
            return run.final_state
        drift_k = (reading - room_c[-1]) * np.arange(1, self.steps + 1) / self.steps
        return hold(self, room_c + drift_k).final_state_c

    @property
    def can_waste(self) -> bool:
        return self.cooling_capacity_kw > 0 and self.heating_capacity_kw > 0

    @property
    def shortfall_worth_kwh(self) -> float:
        return self.system.heat_sensitivity_kw_k / float(min(self.cooling_cop.min(), self.heating_cop.min()))

    @property
    def is_linear(self) -> bool:
        return not self.cooling_cop_per_room_k

    def linearised(self, outputs: Columns, reach: float = np.inf) -> Self:
        if self.is_linear:
            return self
        room_c = outputs["room_c"]
        cop = self.cooling_cop_at(room_c)
        hvac_kw_k = -self.cooling_cop_per_room_k * np.maximum(outputs["removed_kw"], 0) / cop
        trusted_c = None if reach == np.inf else (room_c - reach, room_c + reach)
        return replace(
            self, cooling_cop=cop, cooling_cop_per_room_k=0.0, tangent=Tangent(room_c, hvac_kw_k, trusted_c)
        )


def build_house(scenario: Scenario, clock: Clock) -> House:
    """The scenario's house on any grid of steps."""
    return house_in_weather(scenario, clock, outdoor_c(scenario.weather, clock), sun_w_m2(scenario, clock))


def house_in_weather(
    scenario: Scenario, clock: Clock, outdoor: Floats, sun: Floats, initial_c: float | None = None
) -> House:
    """The scenario's house under other weather than its own, in °C and W/m², and perhaps from another start."""
    building, hvac, household = scenario.building, scenario.hvac, scenario.household
    max_c, gain_kw = clock.daily(scenario.comfort.max_c), gains_kw(building, clock, sun)
    initial_c = next(each for each in (initial_c, building.initial_c, max_c[0]) if each is not None)
    return House(
        system=linear_system(building, clock.step_hours),
        step_hours=clock.step_hours,
        initial_state_c=state_at_rest(building, clock.step_hours, initial_c, outdoor, gain_kw),
        cooling_capacity_kw=float(hvac.cooling_capacity_kw),
        heating_capacity_kw=float(hvac.heating_capacity_kw),
        outdoor_c=outdoor,
        gain_kw=gain_kw,
        cooling_cop=cop_at(hvac.cooling_cop, outdoor),
        heating_cop=cop_at(hvac.heating_cop, outdoor),
        min_c=clock.daily(scenario.comfort.min_c),
        max_c=max_c,
        base_load_kw=on_steps(household.base_load_kw, clock, "household.base_load_kw"),
        pv_kw=on_steps(household.pv_kw, clock, "household.pv_kw"),
        cooling_cop_per_room_k=hvac.cooling_cop_per_room_k,
        heating_fuel_price=hvac.heating_fuel_price,
    )


def sun_w_m2(scenario: Scenario, clock: Clock) -> Floats:
    """The irradiance, as far as it matters: a house that lets in no sun needs no readings of it."""
    irradiance = scenario.weather.irradiance_w_m2
    if scenario.building.lets_in_sun:
        if irradiance is not None:
            return means_over(irradiance, clock.times, clock.step_hours, "weather")
        warn("The weather has no irradiance, so building.solar_aperture_m2 lets in no sun.")
    return np.zeros(len(clock))
