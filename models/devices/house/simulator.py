"""A real thermostat in the house. Every reported figure comes from here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.compiled import run_loop
from precool.models.devices.house.arrays import HouseArrays

#: A room this close to the band is inside it: solvers and rounding are no more exact.
BAND_TOLERANCE_K = 1e-5
#: A planned flow that moves the room by less than this is a solver's residue, and starts no compressor.
_RESIDUE_K = 1e-4


@dataclass(frozen=True, eq=False)
class Trajectory:
    house: HouseArrays
    room_c: Floats
    removed_kw: Floats  # q: positive when cooling
    final_state_c: Floats

    @cached_property
    def hvac_kw(self) -> Floats:
        return self.house.hvac_kw(self.removed_kw, self.room_c)

    @cached_property
    def grid_kw(self) -> Floats:
        """With no other device."""
        return self.hvac_kw + self.house.other_kw

    @cached_property
    def outside_band_k(self) -> Floats:
        """Positive above the band, negative below it."""
        outside_k = self.room_c - np.minimum(np.maximum(self.room_c, self.house.min_c), self.house.max_c)
        return np.where(np.abs(outside_k) > BAND_TOLERANCE_K, outside_k, 0.0)

    @cached_property
    def discomfort_kh(self) -> float:
        return float(np.abs(self.outside_band_k).sum() * self.house.step_hours)


def simulate(house: HouseArrays, heat_c: Floats, cool_c: Floats) -> Trajectory:
    """Let the room float until it passes a set point, then hold it there as far as capacity allows."""
    return _simulate(house, heat_c, cool_c, house.most_cool_kw, house.most_heat_kw)


def _simulate(
    house: HouseArrays, heat_c: Floats, cool_c: Floats, most_cool_kw: Floats, most_heat_kw: Floats
) -> Trajectory:
    system = house.system
    arrays = [
        *system._entries,
        system.state_from_room,
        system.heat_from_state,
        house.state_drive_c.ravel(),
        house.heat_drive_kw,
        most_cool_kw,
        most_heat_kw,
        heat_c,
        cool_c,
        np.array(house.initial_state_c, dtype=float),
        np.empty(house.steps),
        np.empty(house.steps),
    ]
    work = house.steps * (len(arrays[0]) + 2 * system.states + 4)
    return Trajectory(house, *run_loop(thermostat_loop, work, (system.heat_from_room,), arrays))


def thermostat_loop(
    heat_from_room: float,
    rows: Any,
    columns: Any,
    weights: Any,
    state_from_room: Any,
    heat_from_state: Any,
    state_drive_c: Any,
    heat_drive_kw: Any,
    most_cool_kw: Any,
    most_heat_kw: Any,
    heat_c: Any,
    cool_c: Any,
    state_c: Any,
    room_c: Any,
    removed_kw: Any,
) -> tuple[Any, Any, Any]:
    """Runs on lists as it is, and on arrays once compiled. F comes as its nonzero entries."""
    states = len(state_c)
    entries = len(weights)
    next_c = state_c.copy()
    for k in range(len(room_c)):
        load_at_zero_kw = heat_drive_kw[k]
        for i in range(states):
            load_at_zero_kw += heat_from_state[i] * state_c[i]
        room = -load_at_zero_kw / heat_from_room
        removed = 0.0
        if room > cool_c[k] or room < heat_c[k]:
            room = cool_c[k] if room > cool_c[k] else heat_c[k]
            removed = load_at_zero_kw + heat_from_room * room
            if removed > most_cool_kw[k] or removed < -most_heat_kw[k]:
                removed = most_cool_kw[k] if removed > 0 else -most_heat_kw[k]
                room = (removed - load_at_zero_kw) / heat_from_room
        room_c[k], removed_kw[k] = room, removed
        for i in range(states):
            next_c[i] = state_from_room[i] * room + state_drive_c[k * states + i]
        for entry in range(entries):
            next_c[rows[entry]] += weights[entry] * state_c[columns[entry]]
        state_c, next_c = next_c, state_c
    return room_c, removed_kw, state_c


def hold(house: HouseArrays, room_c: Floats) -> Trajectory:
    """What it takes to keep the room at `room_c`, whatever the capacities."""
    unlimited_kw = np.full(house.steps, np.inf)
    return _simulate(house, room_c, room_c, unlimited_kw, unlimited_kw)


def flow_limits_kw(house: HouseArrays, coldest_c: float, warmest_c: float) -> tuple[Floats, Floats]:
    """The most cooling and heating in each step: the capacity, or all that a room in this range could ask."""
    middle_kw = hold(house, np.full(house.steps, (coldest_c + warmest_c) / 2)).removed_kw
    swing_kw = house.system.heat_sensitivity_kw_k * ((warmest_c - coldest_c) / 2 + 0.01)
    return (
        np.clip(middle_kw + swing_kw, 0, house.most_cool_kw),
        np.clip(swing_kw - middle_kw, 0, house.most_heat_kw),
    )


def set_points(house: HouseArrays, room_c: Floats, removed_kw: Floats) -> tuple[Floats, Floats]:
    """The (heat_c, cool_c) under which a thermostat follows a planned room temperature and heat flow.

    One that is not in use stays at the band's edge, unless the plan leaves the band on that side.
    """
    kw_per_k = -house.system.heat_from_room
    cooling = removed_kw > kw_per_k * _RESIDUE_K
    heating = removed_kw < -kw_per_k * _RESIDUE_K
    rounding_kw = kw_per_k * BAND_TOLERANCE_K / 100
    nearest_edge_c = np.where(room_c + room_c > house.min_c + house.max_c, house.max_c, house.min_c)
    target_c = np.where(np.abs(room_c - nearest_edge_c) <= BAND_TOLERANCE_K / 10, nearest_edge_c, room_c)
    highest_c, lowest_c = np.maximum(house.max_c, target_c), np.minimum(house.min_c, target_c)
    # At full power the band's edge gives the same room as the temperature that the unit can reach.
    np.copyto(highest_c, house.max_c, where=removed_kw >= house.most_cool_kw - rounding_kw)
    np.copyto(lowest_c, house.min_c, where=removed_kw <= rounding_kw - house.most_heat_kw)
    cool_c = np.minimum(target_c, highest_c, out=highest_c, where=cooling)
    heat_c = np.maximum(target_c, lowest_c, out=lowest_c, where=heating)
    np.minimum(heat_c, cool_c, out=heat_c, where=cooling)
    return heat_c, np.maximum(heat_c, cool_c)
