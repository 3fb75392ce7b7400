"""Many houses as one `House`, each of whose numbers has a last axis for the house."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numba.extending import register_jitable

from precool.models.base.arrays import Floats
from precool.models.base.compiled import compiled
from precool.models.devices.house.device import House
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.hvac import cop_at
from precool.models.devices.house.simulator import Trajectory, thermostat_loop
from precool.models.devices.house.walls import WALLS, state_at_rest
from precool.models.scenario.scenario import Scenario
from precool.models.site import sun_w_m2
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import on_steps
from precool.solvers.riccati.houses import Houses, stacked

register_jitable(thermostat_loop)


def build_fleet(
    scenarios: Sequence[Scenario], systems: Sequence[LinearSystem], clock: Clock, outdoor_c: Floats
) -> House:
    """As `house_in_weather` builds each. They share their weather, and have as many states as each other."""

    def values(table: str, key: str) -> list[Any]:
        return [getattr(getattr(scenario, table), key) for scenario in scenarios]

    def in_time(table: str, key: str, on_steps: Callable[[Any], Floats] = clock.daily) -> Floats:
        given = values(table, key)
        if all(isinstance(value, float) for value in given):
            return np.broadcast_to(given, (len(clock), len(given)))
        keys = [id(value) if isinstance(value, pd.Series) else (value,) for value in given]
        laid = {key: on_steps(value) for key, value in dict(zip(keys, given, strict=True)).items()}
        return stacked([laid[key] for key in keys])

    def cop(key: str) -> Floats:
        return in_time("hvac", key, lambda curve: cop_at(curve, outdoor_c))

    def power(key: str) -> Floats:
        return in_time("household", key, lambda value: on_steps(value, clock, f"household.{key}"))

    gain_kw, max_c = in_time("building", "internal_gain_kw"), in_time("comfort", "max_c")
    if (aperture_m2 := in_time("building", "solar_aperture_m2")).any():
        sunlit = scenarios[int(aperture_m2.any(axis=0).argmax())]
        gain_kw = gain_kw + aperture_m2 * sun_w_m2(sunlit, clock)[:, None] / 1000
    initial_c = np.array(values("building", "initial_c"), dtype=float)
    initial_c = np.where(np.isnan(initial_c), max_c[0], initial_c)
    state_c = np.tile(initial_c, (systems[0].states, 1))
    for at, building in enumerate(scenario.building for scenario in scenarios):
        if WALLS[building.wall].remembers_weather:
            state_c[:, at] = state_at_rest(
                building, clock.step_hours, initial_c[at], outdoor_c, gain_kw[:, at]
            )
    parts: list[Any] = [
        stacked([getattr(each, part.name) for each in systems]) for part in fields(LinearSystem)
    ]
    capacities: dict[str, Any] = {
        key: stacked(values("hvac", key)) for key in ("cooling_capacity_kw", "heating_capacity_kw")
    }
    return House(
        system=LinearSystem(*parts),
        step_hours=clock.step_hours,
        initial_state_c=state_c,
        outdoor_c=outdoor_c,
        gain_kw=gain_kw,
        cooling_cop=cop("cooling_cop"),
        heating_cop=cop("heating_cop"),
        min_c=in_time("comfort", "min_c"),
        max_c=max_c,
        base_load_kw=power("base_load_kw"),
        pv_kw=power("pv_kw"),
        **capacities,
    )


def solver_houses(fleet: House) -> Houses:
    unlimited: Any = np.full(fleet.min_c.shape[1], np.inf)
    middle_c = (fleet.min_c + fleet.max_c) / 2
    held = simulate_fleet(
        replace(fleet, cooling_capacity_kw=unlimited, heating_capacity_kw=unlimited), middle_c, middle_c
    )
    return Houses.of_fleet(fleet, held.removed_kw)


def simulate_fleet(fleet: House, heat_c: Floats, cool_c: Floats) -> Trajectory:
    """The one simulator's loop, on each house in turn."""
    system = fleet.system
    rows, columns = map(np.ascontiguousarray, np.nonzero(system.state_from_state.any(axis=-1)))
    weather = np.stack(np.broadcast_arrays(fleet.outdoor_c[:, None], fleet.gain_kw))
    own = (
        system.heat_from_room,
        fleet.cooling_capacity_kw,
        fleet.heating_capacity_kw,
        system.state_from_state[rows, columns],
        system.state_from_room,
        system.heat_from_state,
        np.einsum("ish,skh->kih", system.state_from_inputs, weather).reshape(-1, weather.shape[2]),
        np.einsum("sh,skh->kh", system.heat_from_inputs, weather),
        heat_c,
        cool_c,
        fleet.initial_state_c,
    )
    by_house = tuple(np.array(np.transpose(each), order="C") for each in own)
    room_c, removed_kw = np.empty((2, *heat_c.shape[::-1]))
    compiled(_each_thermostat)(rows, columns, by_house, room_c, removed_kw)
    return Trajectory(fleet, room_c.T, removed_kw.T, np.zeros(0))


def _each_thermostat(rows: Any, columns: Any, own: Any, room_c: Any, removed_kw: Any) -> None:
    (
        direct,
        cooling,
        heating,
        weights,
        from_room,
        to_heat,
        state_drive,
        heat_drive,
        heat_c,
        cool_c,
        state_c,
    ) = own
    for at in range(len(room_c)):
        thermostat_loop(
            direct[at], cooling[at], heating[at], rows, columns, weights[at], from_room[at], to_heat[at],
            state_drive[at], heat_drive[at], heat_c[at], cool_c[at], state_c[at], room_c[at], removed_kw[at],
        )  # fmt: skip
