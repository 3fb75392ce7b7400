import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import precool
from precool.models import battery_block, bill_block, house_arrays, house_block, house_frame, site_block
from precool.models.base.section import given
from tests import samples


def metered_house(scenario, **options):
    m = pyo.ConcreteModel()
    m.house = house_block(scenario, **options)
    m.meter = bill_block(scenario, m.house.grid_kw)
    return m


def test_the_callers_model_gives_the_bill_the_frame_and_the_duals():
    scenario = precool.paper_scenario()
    m = metered_house(scenario)
    m.cost = pyo.Objective(expr=m.meter.total)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.raises(precool.InputError, match="no solution yet"):
        house_frame(m.house)
    pyo.SolverFactory("highs").solve(m)

    result = precool.schedule(scenario)
    assert pyo.value(m.meter.total) == pytest.approx(result.bill)
    assert m.meter.peak_kw["2015-07", "on_peak"].value == pytest.approx(result.peak_kw)
    pd.testing.assert_frame_equal(house_frame(m.house), result.steps, atol=1e-6)
    assert -sum(m.dual[row] for row in m.meter.under_peak.values()) == pytest.approx(13.5 * 3 / 30)


def test_the_caller_may_allow_discomfort_and_price_it():
    scenario = precool.Scenario(hvac={"cooling_capacity_kw": 6})
    m = metered_house(scenario, allow_discomfort=True)
    m.cost = pyo.Objective(expr=m.meter.total + 1e4 * m.house.discomfort_kh)
    pyo.SolverFactory("highs").solve(m)
    with pytest.warns(precool.PrecoolWarning):
        assert pyo.value(m.house.discomfort_kh) == pytest.approx(
            precool.schedule(scenario).discomfort_kh, rel=1e-4
        )


@pytest.mark.parametrize("script", ["battery.py", "two_houses.py"])
def test_each_starting_example_beats_the_case_that_it_compares_with(script):
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / script))
    assert names["together"] < names["alone"] - 0.01


def solved(m, scenario, **options):
    m.meter = bill_block(scenario, m.house.grid_kw, **options)
    m.cost = pyo.Objective(expr=m.meter.total)
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.cost)


def with_house(scenario):
    m = pyo.ConcreteModel()
    m.house = house_block(scenario)
    return m


@pytest.mark.parametrize(
    ("seed", "days", "step_minutes"), [(0, 7, 15), (1, 10, 30), (2, 21, 60), (3, 61, 60)]
)
@pytest.mark.slow
def test_the_exact_wall_solves_with_highs_as_it_comes(seed, days, step_minutes):
    ample = {
        "hvac.cooling_capacity_kw": 60,
        "hvac.heating_capacity_kw": 60,
        "horizon.step_minutes": step_minutes,
    }
    house = samples.house(seed, days)
    building = given(house.building) | {
        "wall": "exact",
        "inner_resistance_k_w": None,
        "envelope_capacity_kwh_k": None,
    }
    scenario = house.updated(ample | {"building": building})
    m = with_house(scenario)
    assert solved(m, scenario) == pytest.approx(precool.schedule(scenario).bill, rel=1e-6, abs=1e-6)

    system, drive_c = house_arrays(scenario).system, house_arrays(scenario).state_drive_c
    before_c, after_c = (np.array([m.house.state_c[k, i].value for i in m.house.states]) for k in (50, 51))
    expected_c = (
        system.state_from_state @ before_c + system.state_from_room * m.house.room_c[50].value + drive_c[50]
    )
    assert after_c == pytest.approx(expected_c, abs=1e-5)


@pytest.mark.parametrize("copy", [lambda m: pickle.loads(pickle.dumps(m)), lambda m: m.clone()])
def test_a_copy_of_a_model_solves_alike(copy):
    scenario = precool.Scenario(tariff=samples.tariff(4, convex=False), hvac={"heating_capacity_kw": 5})
    m = with_house(scenario)
    with warnings.catch_warnings(action="ignore"):
        bill = solved(m, scenario)
    other = copy(m)
    other.house.room_c.set_values(dict.fromkeys(other.house.steps, 25))
    pyo.SolverFactory("highs").solve(other)
    assert pyo.value(other.cost) == pytest.approx(bill)
    assert len(house_frame(other.house)) == 72


@pytest.mark.parametrize("export_price", [None, 0.01])
def test_mutable_prices_give_the_bills_of_other_scenarios(export_price):
    scenario = precool.Scenario(
        household={"pv_kw": samples.solar_day(12)}, tariff={"export_price": export_price}
    )
    m = with_house(scenario)
    assert solved(m, scenario, mutable=True) == pytest.approx(precool.schedule(scenario).bill)
    for k in m.house.steps:
        m.meter.price[k] = 0.3 if 12 <= k % 24 < 19 else 0.05
        if export_price:
            m.meter.export_price[k] = 0.03
    m.meter.demand_price["2015-07", "on_peak"] = 40
    pyo.SolverFactory("highs").solve(m)
    dearer = {"off_peak": 0.05, "on_peak": 0.3, "demand": 40, "export_price": export_price and 0.03}
    assert pyo.value(m.cost) == pytest.approx(precool.schedule(scenario.updated({"tariff": dearer})).bill)


@pytest.mark.parametrize("horizon", [{"days": 1, "step_minutes": 30}, {"days": 2, "start": "2015-08-01"}])
@pytest.mark.parametrize("block", [house_block, site_block, battery_block])
def test_a_meter_refuses_a_load_on_other_steps(horizon, block):
    m = pyo.ConcreteModel()
    m.part = block(precool.Scenario(horizon=horizon))
    load_kw = m.part.power_kw if block is battery_block else m.part.grid_kw
    for grid_kw in (load_kw, [1 + 2 * each for each in load_kw.values()]):
        with pytest.raises(precool.InputError, match="other steps than the meter"):
            bill_block(precool.Scenario(horizon={"days": 2}), grid_kw)


def test_a_battery_blocks_command_is_negative_while_it_discharges():
    m = pyo.ConcreteModel()
    m.battery = battery_block(precool.paper_scenario())
    m.battery.charge_kw[0].value, m.battery.discharge_kw[0].value = 0, 2
    assert pyo.value(m.battery.battery_kw[0]) == -2
