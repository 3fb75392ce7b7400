"""The house as arrays on the step grid: all that a solver needs to know of its physics."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.devices.house.building import LinearSystem, linear_system
from precool.models.devices.house.hvac import cop_at
from precool.models.errors import warn
from precool.models.scenario import Scenario
from precool.models.section import Daily
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import means_over
from precool.models.timeseries.weather import outdoor_c


@dataclass(frozen=True, eq=False)
class House:
    """Every array but `initial_state_c` has one value for each step.

    q_k = cool_k − heat_k,   each from 0 to its capacity
    grid_k = cool_k / cooling_cop_k + heat_k / heating_cop_k + base_load_k − pv_k
    """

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

    @property
    def steps(self) -> int:
        return len(self.outdoor_c)

    @cached_property
    def state_drive_c(self) -> Floats:
        """E w, as steps × states."""
        outdoor, gain = self.system.state_from_inputs.T
        return np.outer(self.outdoor_c, outdoor) + np.outer(self.gain_kw, gain)

    @cached_property
    def heat_drive_kw(self) -> Floats:
        """G w."""
        outdoor, gain = self.system.heat_from_inputs.tolist()
        drive_kw: Floats = outdoor * self.outdoor_c + gain * self.gain_kw
        return drive_kw

    @cached_property
    def other_kw(self) -> Floats:
        """What the meter sees with the HVAC off."""
        return self.base_load_kw - self.pv_kw

    def hvac_kw(self, removed_kw: Floats | float) -> Floats:
        """The electric power that removes this heat in each step, or adds it where negative."""
        return np.abs(removed_kw) / np.where(removed_kw > 0, self.cooling_cop, self.heating_cop)

    def during(self, steps: slice, initial_state_c: Floats) -> "House":
        """A part of the horizon, begun in the given state."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: value[steps] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **(arrays | {"initial_state_c": initial_state_c}))  # type: ignore[arg-type]


def build_house(scenario: Scenario, clock: Clock) -> House:
    """The scenario's house on any grid of steps."""
    return house_in_weather(scenario, clock, outdoor_c(scenario.weather, clock), sun_w_m2(scenario, clock))


def house_in_weather(scenario: Scenario, clock: Clock, outdoor: Floats, sun: Floats) -> House:
    """The scenario's house under other weather than its own: °C and W/m² for each step."""
    building, hvac, household = scenario.building, scenario.hvac, scenario.household
    system = linear_system(building, clock.step_hours)
    max_c = clock.daily(scenario.comfort.max_c)
    return House(
        system=system,
        step_hours=clock.step_hours,
        initial_state_c=np.full(
            system.states, max_c[0] if building.initial_c is None else building.initial_c
        ),
        cooling_capacity_kw=float(hvac.cooling_capacity_kw),
        heating_capacity_kw=float(hvac.heating_capacity_kw),
        outdoor_c=outdoor,
        gain_kw=clock.daily(building.internal_gain_kw) + building.solar_aperture_m2 * sun / 1000,
        cooling_cop=cop_at(hvac.cooling_cop, outdoor),
        heating_cop=cop_at(hvac.heating_cop, outdoor),
        min_c=clock.daily(scenario.comfort.min_c),
        max_c=max_c,
        base_load_kw=power_kw(household.base_load_kw, clock, "household.base_load_kw"),
        pv_kw=power_kw(household.pv_kw, clock, "household.pv_kw"),
    )


def sun_w_m2(scenario: Scenario, clock: Clock) -> Floats:
    """The irradiance, as far as it matters: a house that lets in no sun needs no readings of it."""
    irradiance = scenario.weather.irradiance_w_m2
    if scenario.building.solar_aperture_m2 > 0:
        if irradiance is not None:
            return means_over(irradiance, clock.times, clock.step_hours, "weather")
        warn("The weather has no irradiance, so building.solar_aperture_m2 lets in no sun.")
    return np.zeros(len(clock))


def power_kw(power: Daily | pd.Series, clock: Clock, key: str) -> Floats:
    if isinstance(power, pd.Series):
        return means_over(power, clock.times, clock.step_hours, key, energy=True)
    return clock.daily(power)
