"""Logs of random buildings whose parameters are known, from physics that shares no code with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.signal import lfilter

from precool import Building

_WALL_CELLS = 24
_TICK_MINUTES = 5


@dataclass(frozen=True)
class Conditions:
    """How a log is recorded."""

    days: int = 30
    row_minutes: int = 60
    cooling: bool = False
    sun: bool = False
    noise_k: float = 0.1
    #: Heat that the log does not record, as a spread in K of what it would warm the room by if it lasted.
    unlogged_k: float = 0.0
    #: How far the set point moves.
    setback_k: float = 3.0


def random_building(
    wall: str, random: np.random.Generator, *, gain: bool = False, sun: bool = False
) -> Building:
    """From a test cell of 40 W/K to a school of 3,000, with time constants of 15 to 120 hours."""

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    loss_w_k = between(40, 3000)
    mass_kwh_k = between(15, 120) * loss_w_k / 1000
    thickness_m = between(0.1, 0.5)
    if wall == "exact":
        own = {
            "wall_thickness_m": thickness_m,
            "wall_conductance_wm_k": 3.6e6 * mass_kwh_k * 8.3e-7 / thickness_m,
        }
    else:
        own = {"envelope_capacity_kwh_k": mass_kwh_k, "inner_resistance_k_w": between(0.05, 0.4) / loss_w_k}
    return Building(
        wall=wall,
        envelope_resistance_k_w=1 / loss_w_k,
        air_capacity_kwh_k=between(1, 8) * loss_w_k / 1000,
        internal_gain_kw=gain * between(1, 4) * loss_w_k / 1000,
        solar_aperture_m2=sun * between(0.005, 0.02) * loss_w_k,
        **own,
    )


def capacity_kwh_k(building: Building) -> float:
    wall_j_k = building.wall_conductance_wm_k * building.wall_thickness_m / building.diffusivity_m2_s
    return building.air_capacity_kwh_k + (building.envelope_capacity_kwh_k or wall_j_k / 3.6e6)


def _network(building: Building) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Capacities in kWh/K, conductances in kW/K from each node to the next, and those to outdoors. Air is first."""
    air_kwh_k = building.air_capacity_kwh_k
    outer_k_w = building.envelope_resistance_k_w
    mass_kwh_k = capacity_kwh_k(building) - air_kwh_k
    if building.wall == "envelope":
        inner_k_w = building.inner_resistance_k_w
        return (
            np.array([air_kwh_k, mass_kwh_k]),
            np.array([1e-3 / inner_k_w]),
            np.array([0, 1e-3 / (outer_k_w - inner_k_w)]),
        )
    # Half the wall with both faces' area, in cells that are finest at the surface.
    edges_m = np.linspace(0, 1, _WALL_CELLS + 1) ** 2 * building.wall_thickness_m / 2
    centres_m = np.append(0, (edges_m[1:] + edges_m[:-1]) / 2)
    return (
        np.append(air_kwh_k, mass_kwh_k * np.diff(edges_m) / edges_m[-1]),
        2e-3 * building.wall_conductance_wm_k / np.diff(centres_m),
        np.eye(_WALL_CELLS + 1)[0] * 1e-3 / outer_k_w,
    )


def _tick(building: Building) -> np.ndarray:
    """The exact map from temperatures, outdoor temperature and heat to the temperatures a tick later."""
    capacities, links, outdoors = _network(building)
    nodes = capacities.size
    flows = np.diag(links, 1) + np.diag(links, -1)
    rates = np.zeros((nodes + 2, nodes + 2))
    rates[:nodes] = np.column_stack(
        [flows - np.diag(flows.sum(axis=1) + outdoors), outdoors, np.eye(nodes)[0]]
    )
    rates[:nodes] /= capacities[:, None]
    return expm(rates * _TICK_MINUTES / 60)[:nodes]


def _wandering(random: np.random.Generator, hours: np.ndarray, memory_hours: float) -> np.ndarray:
    """Hourly first-order autoregressive noise with a standard deviation of 1, joined by straight lines."""
    kept = np.exp(-1 / memory_hours)
    count = int(hours[-1]) + 2
    values = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count))
    return np.interp(hours, np.arange(count), values)


def continuous_log(building: Building, random: np.random.Generator, conditions: Conditions) -> pd.DataFrame:
    """A thermostat with a night setback runs the building. The log starts five days on, in no settled state."""
    per_row = conditions.row_minutes // _TICK_MINUTES
    skipped = 5 * 1440 // _TICK_MINUTES
    hours = np.arange(skipped + conditions.days * 1440 // _TICK_MINUTES + 1) * _TICK_MINUTES / 60
    daily = np.cos(2 * np.pi * (hours - 15) / 24)
    outdoor_c = (32 if conditions.cooling else 4) + 5 * daily + 3 * _wandering(random, hours, 72)
    clear = np.clip(0.7 + 0.3 * _wandering(random, hours, 24), 0.1, 1)
    sun_w_m2 = 800 * np.maximum(np.cos(2 * np.pi * (hours - 12) / 24), 0) * clear
    loss_kw_k = 1e-3 / building.envelope_resistance_k_w
    free_kw = building.internal_gain_kw + building.solar_aperture_m2 * sun_w_m2 / 1000
    free_kw += conditions.unlogged_k * loss_kw_k * _wandering(random, hours, 6)
    away = (hours % 24 < 6) | (hours % 24 >= 22)
    set_c = 24 + conditions.setback_k * away if conditions.cooling else 21 - conditions.setback_k * away
    limits_kw = (-40 * loss_kw_k, 0) if conditions.cooling else (0, 45 * loss_kw_k)

    tick = _tick(building)
    state_c = np.full(len(tick), set_c[0])
    room_c = np.empty(hours.size)
    heat_kw = np.empty(hours.size)
    for k in range(hours.size - 1):
        room_c[k] = state_c[0]
        floating_c = tick @ np.append(state_c, [(outdoor_c[k] + outdoor_c[k + 1]) / 2, free_kw[k]])
        heat_kw[k] = min(max((set_c[k] - floating_c[0]) / tick[0, -1], limits_kw[0]), limits_kw[1])
        state_c = floating_c + tick[:, -1] * heat_kw[k]
    rows = slice(skipped, -1, per_row)
    log = {
        "indoor_c": room_c[rows] + conditions.noise_k * random.normal(size=room_c[rows].size),
        "outdoor_c": outdoor_c[rows],
        "heat_kw": heat_kw[skipped:-1].reshape(-1, per_row).mean(axis=1),
    }
    if conditions.sun:
        log["ghi_w_m2"] = sun_w_m2[skipped:-1].reshape(-1, per_row).mean(axis=1)
    times = pd.date_range("2024-01-01", periods=len(log["heat_kw"]), freq=f"{conditions.row_minutes}min")
    return pd.DataFrame(log, index=times.rename("time"))
