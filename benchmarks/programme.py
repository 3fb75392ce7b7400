"""The method `programme` against a longer search that shares no code with it, on seeded random houses."""

import warnings
from typing import Any

import numba
import numpy as np
import pandas as pd

import precool
from benchmarks.report import Report
from benchmarks.stand_ins import seeded_weather
from benchmarks.timing import timed
from precool.models import house_arrays

KINDS = ("cooling", "cooling", "heating", "both modes", "set-backs", "small unit")
#: The longer search restarts this many times.
RUNS = 20
POPULATION = 70
GENERATIONS = 400
PERIODS = 4
#: The share by which the programme's bill may exceed the longer search's.
TOLERANCE = 1e-3


def run(report: Report) -> None:
    rows = []
    for seed in report.progress(range(24 if report.full else 1), "Random houses"):
        kind = KINDS[seed % len(KINDS)]
        scenario = precool.load_scenario(None, _random_house(kind, np.random.default_rng([2015, seed])))
        with warnings.catch_warnings(action="ignore", category=precool.PrecoolWarning):  # of discomfort
            ours, seconds = timed(scenario, "programme")
            longer = _longer_search(scenario, ours.steps.index)
        rows.append(
            {"seed": seed, "house": kind, "step min": scenario.horizon.step_minutes, "bill $": ours.bill}
            | {"gap": ours.bill / longer.bill - 1, "K·h": ours.discomfort_kh}
            | {"longer K·h": longer.discomfort_kh, "s": seconds}
        )
        report.check(ours.discomfort_kh <= longer.discomfort_kh + 1e-3, f"House {seed} has more discomfort.")
        report.check(rows[-1]["gap"] <= TOLERANCE, f"House {seed} is more than {TOLERANCE:.1%} dearer.")
    report.table("programme_search", "The programme against a longer search", rows, {"gap": "+z.3%"})
    report.conclude(f"its bill is at worst {max(row['gap'] for row in rows):+.3%} from a longer search's")


def _random_house(kind: str, random: np.random.Generator) -> dict[str, Any]:
    between = random.uniform
    pick = random.integers
    first = int(pick(11, 17))
    resistance_k_w = between(0.002, 0.006)
    month = pick(6, 9)
    house: dict[str, Any] = {
        "horizon.days": int(pick(3, 8)),
        "horizon.step_minutes": int(random.choice([60, 60, 60, 30, 15])),
        "weather.file": seeded_weather(str(random.choice(["desert", "desert", "humid"]))),
        "building.wall": str(random.choice(["exact", "exact", "paper"])),
        "building.envelope_resistance_k_w": resistance_k_w,
        "building.air_capacity_kwh_k": between(0, 1.5),
        "building.wall_conductance_wm_k": between(20, 80),
        "building.internal_gain_kw": between(0, 1),
        "building.solar_aperture_m2": between(0, 5),
        "household.base_load_kw": between(0, 1),
        "hvac.cooling_cop": [[28, 4.2], [35, 3.4], [46, 2.4]],
        "hvac.cooling_capacity_kw": between(12, 20),
        "comfort.min_c": int(pick(19, 23)),
        "comfort.max_c": int(pick(25, 28)),
        "tariff.off_peak": between(0.03, 0.1),
        "tariff.on_peak": between(0.1, 0.3),
        "tariff.demand": between(5, 25) * (random.random() < 0.75),
        "tariff.on_peak_hours": [first, first + int(pick(3, 8))],
    }
    if kind in ("heating", "both modes"):
        house["hvac.heating_capacity_kw"] = between(18, 30)
        house["hvac.heating_cop"] = [[-25, 1.5], [-8, 2.3], [8, 3.6]]
        house["building.initial_c"] = 22
    if kind == "heating":
        month = pick(1, 4)
        house |= {"weather.file": seeded_weather("cold"), "tariff.on_peak_hours": [6, int(pick(9, 12))]}
        house |= {"comfort.min_c": [17] * 6 + [20] * 16 + [17] * 2, "comfort.max_c": 24}
    elif kind == "both modes":
        month = random.choice([3, 11])
        house |= {"weather.file": seeded_weather("desert"), "comfort.min_c": 21.5, "comfort.max_c": 23.5}
        house["building.wall_conductance_wm_k"] = between(5, 25)
    elif kind == "set-backs":
        house["comfort.max_c"] = [24] * 7 + [26] * 2 + [29] * 8 + [26] * 5 + [24] * 2
    elif kind == "small unit":
        house["weather.file"] = seeded_weather("desert")
        house["hvac.cooling_capacity_kw"] = between(0.7, 1.05) * (0.015 / resistance_k_w + 2)
    return house | {"horizon.start": f"2015-{month:02d}-{pick(10, 22)}"}


def _longer_search(scenario: precool.Scenario, times: pd.DatetimeIndex) -> precool.Result:
    """Plain differential evolution, restarted. The package's own simulator and bill judge its best."""
    house = house_arrays(scenario)
    tariff = scenario.tariff
    system = house.system
    hour = np.asarray(times.hour + times.minute / 60)
    physics = (
        *(system.state_from_state, system.state_from_room, house.state_drive_c),
        *(system.heat_from_state, system.heat_from_room, house.heat_drive_kw),
        *(house.cooling_capacity_kw, house.heating_capacity_kw),
    )
    on_peak = (tariff.on_peak_hours[0] <= hour) & (hour < tariff.on_peak_hours[1])
    step_price = np.where(on_peak, tariff.on_peak, tariff.off_peak) * house.step_hours
    costs = (house.cooling_cop, house.heating_cop, house.other_kw, step_price, on_peak)
    band = (house.min_c, house.max_c, house.min_c.min(), house.max_c.max())
    slot = np.rint(hour / house.step_hours).astype(np.int64)
    demand_price = tariff.demand * scenario.horizon.days / 30
    case = (physics, np.array(house.initial_state_c, dtype=float), costs, demand_price, band, slot)
    _, best = min(
        (_evolve(case, np.random.default_rng(seed)) for seed in range(RUNS)), key=lambda found: found[0]
    )
    heat_c, cool_c = _set_points(best, band, slot)
    return precool.evaluate(scenario, heat_c=heat_c, cool_c=cool_c)


@numba.njit(cache=True)
def _set_points(genes: Any, band: Any, slot: Any) -> Any:
    """Genes from 0 to 1: the periods' starts, their cooling set points, and their heating ones below those."""
    slots = slot.max() + 1
    lowest_c, highest_c = band[2], band[3]
    heat_c, cool_c = np.empty(slots), np.empty(slots)
    for each in range(slots):
        period, shortest = 0, slots
        for other in range(PERIODS):
            since = each - int(genes[other] * slots)
            if since < 0:
                since += slots
            if since < shortest:
                period, shortest = other, since
        cool_c[each] = lowest_c + (highest_c - lowest_c) * genes[PERIODS + period]
        heat_c[each] = lowest_c + (cool_c[each] - lowest_c) * genes[2 * PERIODS + period]
    return heat_c[slot], cool_c[slot]


@numba.njit(cache=True)
def _thermostat(physics: Any, initial_c: Any, heat_c: Any, cool_c: Any) -> Any:
    """The longer search's own simulator, from the public linear system."""
    transition, from_room, drive_c, heat_from_state, heat_from_room, heat_drive_kw, cooling_kw, heating_kw = (
        physics
    )
    room_c, removed_kw = np.empty(len(heat_c)), np.empty(len(heat_c))
    state_c, next_c = initial_c.copy(), initial_c.copy()
    for k in range(len(heat_c)):
        floating_c = -heat_drive_kw[k] / heat_from_room
        for i, each_c in enumerate(state_c):
            floating_c -= heat_from_state[i] * each_c / heat_from_room
        wanted_kw = heat_from_room * (min(max(floating_c, heat_c[k]), cool_c[k]) - floating_c)
        removed_kw[k] = min(max(wanted_kw, -heating_kw), cooling_kw)
        room_c[k] = floating_c + removed_kw[k] / heat_from_room
        for i in range(len(state_c)):
            next_c[i] = from_room[i] * room_c[k] + drive_c[k, i]
            for j, each_c in enumerate(state_c):
                next_c[i] += transition[i, j] * each_c
        state_c, next_c = next_c, state_c
    return room_c, removed_kw


@numba.njit(cache=True)
def _penalised_bill(genes: Any, case: Any) -> Any:
    physics, initial_c, (cooling_cop, heating_cop, other_kw, price, on_peak), demand_price, band, slot = case
    heat_c, cool_c = _set_points(genes, band, slot)
    room_c, removed_kw = _thermostat(physics, initial_c, heat_c, cool_c)
    total = peak_kw = 0.0
    for k, removed in enumerate(removed_kw):
        grid_kw = other_kw[k] + (removed / cooling_cop[k] if removed > 0 else -removed / heating_cop[k])
        outside_k = max(room_c[k] - band[1][k], band[0][k] - room_c[k])
        total += grid_kw * price[k] + 1e5 * outside_k * (outside_k > 1e-6)
        peak_kw = max(peak_kw, grid_kw * on_peak[k])
    return total + demand_price * peak_kw


@numba.njit(cache=True)
def _evolve(case: Any, random: Any) -> Any:
    members = random.random((POPULATION, 3 * PERIODS))
    bills = np.empty(POPULATION)
    for own in range(POPULATION):
        bills[own] = _penalised_bill(members[own], case)
    for generation in range(GENERATIONS):
        for own in range(POPULATION):
            draws = random.random(3 * PERIODS + 8)
            others = (draws[-7:] * POPULATION).astype(np.int64)
            # The base wins a tournament that grows as the run goes on.
            rivals = others[2 : 4 + 4 * generation // GENERATIONS]
            base = members[rivals[bills[rivals].argmin()]]
            mutant = base + (0.3 + 0.6 * draws[-8]) * (members[others[0]] - members[others[1]])
            trial = np.where(draws[:-8] < 0.85, mutant, members[own])
            trial[:PERIODS] %= 1
            trial = np.minimum(np.maximum(trial, 0), 1)
            bill = _penalised_bill(trial, case)
            if bill <= bills[own]:
                members[own], bills[own] = trial, bill
        if bills.max() - bills.min() < 1e-5:
            break
    return bills.min(), members[bills.argmin()]
