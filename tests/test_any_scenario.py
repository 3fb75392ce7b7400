"""Every valid scenario is solved, out to the ends of every range. Only keys that conflict are refused."""

import json
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import precool
from precool.models.tariffs.tariff import THREE_PRICE_KEYS
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::precool.PrecoolWarning")

EXTREMES = {
    "horizon.start": [
        "1900-01-01",
        "2200-12-31T23:30",
        "2016-02-29",
        "2025-03-09T02:30",
        "2025-11-02T01:15:30+09:00",
    ],
    "horizon.step_minutes": [30, 12],
    "horizon.timezone": ["America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"],
    "building.wall": ["exact"],
    "building.nodes": [1, 4],
    "building.wall_thickness_m": [0.001, 0.05, 10],
    "building.diffusivity_m2_s": [1e-9, 1e-3],
    "building.wall_conductance_wm_k": [0, 1e-6, 1e7],
    "building.envelope_resistance_k_w": [1e-7, 10],
    "building.air_capacity_kwh_k": [1e-9, 1e6],
    "building.internal_gain_kw": [-1e5, -3, 1e5, [50, 0] * 12],
    "building.initial_c": [-50, 60],
    "hvac.cooling_cop": [0.01, 100, [[-100, 100], [100, 0.01]]],
    "hvac.cooling_capacity_kw": [0, 1e-9, 1, 1e30],
    "hvac.heating_cop": [0.01, 100],
    "hvac.heating_capacity_kw": [1e-9, 5, math.inf],
    "comfort.min_c": [-30, 28, [28, -30] * 12],
    "comfort.max_c": [22, 55],
    "household.base_load_kw": [-1e6, 1e6],
    "household.pv_kw": [1e6, 5],
    "tariff.off_peak": [0, 1e-12, 1e9, -0.01],
    "tariff.on_peak": [0, 1e9, -1e9],
    "tariff.demand": [0, 1e9],
    "tariff.on_peak_hours": [[0, 0], [0, 24], [24, 0], [23.99, 0.01]],
    "tariff.export_price": [0, -1, 1e9],
    "tariff.peak_so_far_kw": [0, 1e7],
    "control.forecast_hours": [0, 96_000],
}
NETWORK = {"wall": "network", "mass_hours": [0.01, 3, 1e4], "mass_capacity_kwh_k": [1e-6, 5, 1e3]}
HOME_EXTREMES = {
    "building": [NETWORK, NETWORK | {"mass_outdoor_share": [0, 1, 0], "mass_gain_share": [0.5, 0, 0.5]}],
    "hvac.cooling_cop_per_room_k": [1e-9, 0.1],
    "hvac.heating_fuel_price": [0, 0.05, 1e9],
    "household.base_load_kw": [-2, [9, -9] * 12],
    "household.pv_kw": [-0.05, samples.solar_day(8)],
    "household.import_limit_kw": [0, 2, 1e9],
    "household.pv_curtailable": [True],
    "battery.capacity_kwh": [0, 1e-9, 1e6],
    "battery.power_kw": [0, 1e-9, 1e6],
    "battery.round_trip_efficiency": [0.01, 1],
    "battery.reserve_kwh": [13.5],
    "battery.initial_kwh": [0, 13.5, 1e6],
    "battery.wear_cost": [1e9],
    "battery.grid_charging": [False],
    "battery.export": [False],
    "water_heater.volume_l": [1, 1e6],
    "water_heater.power_kw": [0, 1e6],
    "water_heater.cop": [0.1, 10],
    "water_heater.loss_w_k": [0, 1e6],
    "water_heater.min_c": [15, 60],
    "water_heater.max_c": [49, 100],
    "water_heater.ambient_c": [-40, 100],
    "water_heater.inlet_c": [-40, 49],
    "water_heater.initial_c": [-40, 100],
    "water_heater.draw_l": [0, 1e6],
    "ev.power_kw": [0, 1e6],
    "ev.efficiency": [0.01, 1],
    "ev.plugged_hours": [[0, 24], [23, 0], [2, 3], [7.5, 7.25]],
    "ev.daily_kwh": [0, 1e6],
    "tariff.billing_day": [13, 31],
    "tariff.demand_minutes": [1, 50, 1440],
    "tariff.holidays": ["US", ["2015-07-12"]],
}
#: All the reasons for which values from these tables may be refused.
CONFLICTS = r"unstable|needs building\.wall|\.(min_c|inlet_c|reserve_kwh) .* above"


def pairs(*tables):
    return [(key, value) for table in tables for key in table for value in table[key]]


def some_of(*tables):
    return st.lists(st.sampled_from(pairs(*tables)), max_size=5).map(dict)


def assert_solved(scenario):
    result = precool.schedule(scenario, time_limit_s=5)
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.solver != "none"
    best, alone = result.shortfalls, precool.schedule(scenario, "constant").shortfalls
    differing = [name for name in best if best[name] != pytest.approx(alone[name], rel=1e-4, abs=1e-4)]
    assert all(best[name] < alone[name] for name in differing[:1])
    if not any(alone.values()):
        baseline = result.baseline_bill + result.baseline_wear_cost + result.baseline_fuel_cost
        assert result.bill + result.wear_cost + result.fuel_cost <= baseline + 1e-5 * max(1, abs(baseline))


@pytest.mark.parametrize(("key", "value"), pairs(EXTREMES, HOME_EXTREMES), ids=lambda each: str(each)[:40])
def test_each_value_alone_is_solved(key, value):
    is_wall = key in ("building.wall_thickness_m", "building.diffusivity_m2_s")
    changes = {"building.wall": "exact"} if is_wall else {}  # the paper's would be unstable
    assert_solved(precool.Scenario(horizon={"days": 1}).updated(changes | {key: value}))


def assert_solved_unless_in_conflict(changes, tariff_seed):
    if tariff_seed is not None:
        replaced = [f"tariff.{key}" for key in THREE_PRICE_KEYS]
        changes = {key: value for key, value in changes.items() if key not in replaced}
        changes["tariff"] = samples.tariff(tariff_seed, convex=False)
    try:
        scenario, refusal = precool.Scenario(horizon={"days": 1}).updated(changes), ""
    except precool.InputError as error:
        scenario, refusal = None, str(error)
    if scenario is None:
        assert re.search(CONFLICTS, refusal)
    else:
        assert_solved(scenario)


@settings(max_examples=100)
@given(some_of(EXTREMES), st.none() | st.integers(0, 1000))
def test_any_house(changes, tariff_seed):
    assert_solved_unless_in_conflict(changes, tariff_seed)


@pytest.mark.slow
@settings(max_examples=60)
@given(some_of(EXTREMES, HOME_EXTREMES), some_of(HOME_EXTREMES), st.none() | st.integers(0, 1000))
def test_any_home(changes, home, tariff_seed):
    assert_solved_unless_in_conflict(changes | home, tariff_seed)
