"""Backup heat, capacity that follows the weather, and power that is convex in the load."""

import warnings

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models.devices.house.simulator import set_points

STRIPS = {"heating_capacity_kw": 5, "heating_cop": 2, "backup_capacity_kw": 10}
HEAT_PUMP = {
    "heating_capacity_kw": [[-15, 0], [-14, 3], [8, 9]],
    "heating_cop": [[-15, 1.5], [8, 3.5]],
    "backup_capacity_kw": 10,
}
CONVEX = {"cooling_capacity_kw": [[30, 12], [45, 9]], "cooling_cop": 3, "cooling_cop_drop_per_kw": 0.05}


def house(hvac, mean_c, swing_k=0.0, days=1, **changes):
    times = pd.date_range("2018-01-08", periods=24 * days + 1, freq="h")
    outdoor_c = pd.Series(mean_c + swing_k * np.cos(2 * np.pi * (times.hour - 15) / 24), times)
    start_c = 20 if mean_c < 20 else 24
    return precool.Scenario(
        horizon={"start": "2018-01-08", "days": days},
        weather={"temperature_c": outdoor_c},
        building={"wall": "exact", "envelope_resistance_k_w": 1 / 200, "initial_c": start_c},
        comfort={"min_c": 20, "max_c": 24},
        hvac=hvac,
    ).updated(changes)


def test_the_strips_give_what_the_heat_pump_cannot():
    steps = precool.schedule(house(STRIPS, -10), "constant").steps
    assert steps.hvac_kw.to_numpy() == pytest.approx(3.5)
    assert steps.backup_kw.to_numpy() == pytest.approx(1)


def test_only_a_house_with_strips_has_their_column():
    assert "backup_kw" not in precool.schedule(house({"heating_capacity_kw": 9}, -10), "constant").steps


@pytest.mark.parametrize(("outdoor_c", "hvac_kw", "backup_kw"), [(-20, 8, 8), (-3, 4.6 / (1.5 + 24 / 23), 0)])
def test_a_heat_pump_cuts_out_in_the_cold(outdoor_c, hvac_kw, backup_kw):
    steps = precool.schedule(house(HEAT_PUMP, outdoor_c), "constant").steps
    assert steps[["hvac_kw", "backup_kw"]].mean().tolist() == pytest.approx([hvac_kw, backup_kw])


def test_a_warmer_room_lowers_the_heat_pumps_cop_but_not_the_strips():
    warm = {"comfort.min_c": 24, "building.initial_c": 24, "hvac.heating_cop_per_room_k": 0.02}
    steps = precool.schedule(house(STRIPS, -6, **warm), "constant").steps
    assert steps.hvac_kw.to_numpy() == pytest.approx(2.5 * np.exp(0.08) + 1)


def test_the_capacity_follows_the_weather():
    scenario = house({"cooling_capacity_kw": [[30, 4], [50, 2]]}, 44)
    for method in ("constant", "lp"):
        with pytest.warns(precool.PrecoolWarning, match="cooling_capacity_kw = 2.6"):
            assert precool.schedule(scenario, method).steps.hvac_kw.to_numpy() == pytest.approx(2.6)


@pytest.mark.parametrize(("outdoor_c", "hvac_kw"), [(44, 4 * 1.2), (39, (2 * 1.1 + 4 * 1.2) / 2)])
def test_convex_power_is_exact_at_each_fifth_of_the_capacity_and_straight_between(outdoor_c, hvac_kw):
    scenario = house({"cooling_capacity_kw": 10, "cooling_cop_drop_per_kw": 0.05}, outdoor_c)
    assert precool.schedule(scenario, "constant").steps.hvac_kw.to_numpy() == pytest.approx(hvac_kw)


@pytest.mark.parametrize(("hvac", "mean_c"), [(HEAT_PUMP, -8), (CONVEX, 36)])
def test_the_lp_proves_the_bill_that_the_simulator_gives(hvac, mean_c):
    price = pd.Series(0.09, pd.date_range("2018-01-08", periods=24, freq="h"))
    price.iloc[2:6] = 0.04
    result = precool.schedule(house(hvac, mean_c, 8, **{"tariff.price": price}))
    assert result.status == "optimal"
    assert result.bill < result.baseline_bill - 0.01


@pytest.mark.parametrize(
    ("hvac", "complaint"),
    [
        (STRIPS | {"heating_fuel_price": 0.04}, "makes the heating a furnace"),
        (STRIPS | {"heating_cop": [[-20, 0.8], [8, 3]]}, "below the backup's COP"),
        ({"cooling_cop_drop_per_kw": 0.1}, "needs a limit"),
        ({"heating_capacity_kw": [[0, 5], [0, 6]]}, "each temperature once"),
        ({"cooling_capacity_kw": [[30, -1]]}, "each kW from 0"),
    ],
)
def test_equipment_that_cannot_be_is_refused(hvac, complaint):
    with pytest.raises(precool.InputError, match=complaint):
        precool.Hvac(**hvac)


def test_a_solvers_residue_leaves_an_idle_set_point_at_the_bands_edge():
    arrays = precool.models.house_arrays(house({"heating_capacity_kw": 9}, 22))
    moved_k = np.zeros(arrays.steps)
    moved_k[[3, 9, 20, 21]] = 5e-5, -5e-5, 1.0, 5e-4
    heat_c, cool_c = set_points(arrays, np.full(arrays.steps, 22.0), -moved_k * arrays.system.heat_from_room)
    assert (heat_c == 20).all()
    assert np.flatnonzero(cool_c != 24).tolist() == [20, 21]


@pytest.mark.parametrize(
    ("changes", "rise_k", "warns"),
    [
        ({}, 1.2, True),
        ({}, 0.9, False),
        ({"hvac.backup_capacity_kw": 5}, 3, False),
        ({"hvac.heating_cop": 1}, 3, False),
        ({"hvac.heating_fuel_price": 0.05}, 3, False),
        ({"comfort.min_c": [20] * 6 + [23] * 18}, 3, False),
    ],
)
@pytest.mark.parametrize("step_minutes", [60, 15])
def test_a_jump_warns_of_strips_that_the_scenario_does_not_state(changes, rise_k, warns, step_minutes):
    pump = {"heating_capacity_kw": 90, "heating_cop": 3}
    scenario = house(pump, 0, **changes, **{"horizon.step_minutes": step_minutes})
    ends = (np.arange(24 * 60 // step_minutes) + 1) * step_minutes / 60
    heat_c = np.interp(ends, [6, 7], [20, 20 + rise_k])
    if "comfort.min_c" in changes:
        heat_c = np.where(ends > 6, 23, 20)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        precool.evaluate(scenario, heat_c=heat_c)
    assert any("set hvac.backup_capacity_kw" in str(each.message) for each in said) == warns


def test_the_tangent_is_flat_where_the_cop_is_at_the_backups():
    arrays = precool.models.house_arrays(
        house(STRIPS | {"heating_cop": 1, "heating_cop_per_room_k": 0.03}, 0)
    )
    outputs = {"room_c": np.full(arrays.steps, 23.0), "removed_kw": np.full(arrays.steps, -4.0)}
    assert not arrays.linearised(outputs).tangent.hvac_kw_k.any()
