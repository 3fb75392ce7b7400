"""A scenario laid onto its step grid, and the set points with which a method answers it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.devices.house.device import House, build_house
from precool.models.devices.house.simulator import BAND_TOLERANCE_K, Trajectory, simulate
from precool.models.scenario import Scenario
from precool.models.tariffs.billing import MonthlyBills
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import Clock, calendar_days
from precool.models.timeseries.series import hottest_start
from precool.models.timeseries.weather import BUILT_IN_START

Status = Literal["optimal", "feasible"]


@dataclass(frozen=True, eq=False)
class Problem:
    """For a controller, the charges begin earlier than the house, with the steps of `past_grid_kw`."""

    scenario: Scenario
    house: House
    charges: Charges
    past_grid_kw: Floats = field(default_factory=lambda: np.zeros(0))

    def metered(self, grid_kw: Floats) -> Floats:
        """The house's load on the steps of the charges."""
        return np.concatenate([self.past_grid_kw, grid_kw]) if len(self.past_grid_kw) else grid_kw

    def simulated(self, plan: "Plan") -> Trajectory:
        return plan.trajectory or simulate(self.house, plan.heat_c, plan.cool_c)

    def with_charges(self, charges: Charges) -> "Problem":
        problem = Problem(self.scenario, self.house, charges, self.past_grid_kw)
        vars(problem)["baseline"] = self.baseline  # no price changes it
        return problem

    @property
    def clock(self) -> Clock:
        return self.charges.clock

    @cached_property
    def baseline(self) -> Trajectory:
        """The house with its set points at the band's edges."""
        return simulate(self.house, self.house.min_c, self.house.max_c)


@dataclass(frozen=True, eq=False)
class Plan:
    """Set points in °C for each step.

    `details` are the method's own JSON keys. `trajectory` and `bills` spare working them out again.
    """

    heat_c: Floats
    cool_c: Floats
    solver: str = "none"
    status: Status = "feasible"
    details: Mapping[str, Any] = field(default_factory=dict)
    trajectory: Trajectory | None = None
    bills: MonthlyBills | None = None


def build_clock(scenario: Scenario) -> Clock:
    horizon, temperature_c = scenario.horizon, scenario.weather.temperature_c
    if horizon.start is not None:
        start = pd.Timestamp(horizon.start)
    elif temperature_c is not None:
        start = hottest_start(temperature_c, horizon.days, horizon.timezone)
    else:
        start = BUILT_IN_START
    return calendar_days(start, horizon.days, horizon.step_minutes, horizon.timezone)


def build_problem(scenario: Scenario) -> Problem:
    clock = build_clock(scenario)
    house = build_house(scenario, clock)
    return Problem(scenario, house, build_charges(scenario.tariff, clock, house.pv_kw))


def house_arrays(scenario: Scenario) -> House:
    """The scenario's house as every method sees it: one linear system, and arrays in °C and kW."""
    return build_house(scenario, build_clock(scenario))


def set_points(house: House, room_c: Floats, removed_kw: Floats) -> tuple[Floats, Floats]:
    """The (heat_c, cool_c) under which a thermostat follows a planned room temperature and heat flow.

    One that is not in use stays at the band's edge, unless the plan leaves the band on that side.
    """
    idle_kw = -house.system.heat_from_room * BAND_TOLERANCE_K / 100
    cooling, heating = removed_kw > idle_kw, removed_kw < -idle_kw
    target_c = room_c
    for edge_c in (house.min_c, house.max_c):
        target_c = np.where(np.abs(room_c - edge_c) <= BAND_TOLERANCE_K / 10, edge_c, target_c)
    # At full power the band's edge gives the same room as the temperature that the unit can reach.
    cools_flat_out = removed_kw >= house.cooling_capacity_kw - idle_kw
    heats_flat_out = removed_kw <= idle_kw - house.heating_capacity_kw
    highest_c = np.where(cools_flat_out, house.max_c, np.maximum(house.max_c, target_c))
    lowest_c = np.where(heats_flat_out, house.min_c, np.minimum(house.min_c, target_c))
    cool_c = np.where(cooling, np.minimum(target_c, highest_c), highest_c)
    heat_c = np.where(heating, np.maximum(target_c, lowest_c), lowest_c)
    heat_c = np.where(cooling, np.minimum(heat_c, cool_c), heat_c)
    return heat_c, np.maximum(heat_c, cool_c)
