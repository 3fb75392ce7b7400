"""The blocks in a caller's study: reference answers from separate LPs, edits, negative prices and bad input."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import precool
from precool.models import (
    battery_block,
    bill_block,
    ev_block,
    house_arrays,
    house_block,
    house_frame,
    site_block,
    site_frame,
    water_heater_block,
)
from precool.models.devices.house.simulator import hold
from tests import samples
from tests.blocks import FORMULATIONS, cosine_days, metered, solve

both_formulations = pytest.mark.parametrize("formulation", FORMULATIONS)
DAY = precool.Scenario(horizon={"days": 1})


def alone(scenario, m=None, **options):
    m = pyo.ConcreteModel() if m is None else m
    m.house = house_block(scenario, **options)
    m.meter = bill_block(scenario, m.house.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total)
    return m


@both_formulations
@pytest.mark.parametrize(("example", "cost"), [("paper", 13.76250), ("house", 3.827427)])
def test_a_periodic_day(example, cost, formulation):
    day = precool.example(example).updated(cosine_days(36))
    assert solve(alone(day, formulation=formulation, ends="periodic")) == pytest.approx(cost, abs=1e-5)


@both_formulations
def test_two_rooms_that_share_a_wall(formulation):
    m = pyo.ConcreteModel()
    m.into_first_kw = pyo.Var(range(24))
    for name, sign, resistance_k_w, conductance, max_c in (("a", 1, 0.003, 45, 26), ("b", -1, 0.002, 25, 28)):
        building = {"envelope_resistance_k_w": resistance_k_w, "wall_conductance_wm_k": conductance}
        gain_kw = [sign * each for each in m.into_first_kw.values()]
        room = DAY.updated({"building": building, "comfort.max_c": max_c})
        m.add_component(
            name, house_block(room, formulation=formulation, inputs={"building.internal_gain_kw": gain_kw})
        )
    m.wall = pyo.Constraint(
        m.a.steps, rule=lambda m, k: m.into_first_kw[k] == 0.3 * (m.b.room_c[k] - m.a.room_c[k])
    )
    m.meter = bill_block(DAY, [m.a.grid_kw[k] + m.b.grid_kw[k] for k in m.a.steps])
    m.cost = pyo.Objective(expr=m.meter.total)
    assert solve(m) == pytest.approx(17.151343, abs=1e-5)


@both_formulations
def test_a_band_that_the_caller_drops_leaves_no_bound_behind(formulation):
    m = alone(DAY, formulation=formulation)
    m.house.cool_enough.deactivate()
    assert solve(m) == pytest.approx(0, abs=1e-7)
    frame = house_frame(m.house)
    assert frame.room_c.max() > 32
    assert frame.hvac_kw.max() == pytest.approx(0, abs=1e-7)


@both_formulations
@pytest.mark.parametrize("exclusive", [False, True])
def test_heat_that_the_caller_adds_to_the_balance_meets_no_bound(formulation, exclusive):
    scenario = DAY.updated({"hvac.heating_capacity_kw": 5})
    m = alone(scenario, formulation=formulation, exclusive=exclusive)
    for row in m.house.heat_balance.values():
        row.set_value(row.body - 25 == row.upper)
    heated = precool.schedule(scenario.updated({"building.internal_gain_kw": 25}))
    assert solve(m) == pytest.approx(heated.bill)
    assert house_frame(m.house).hvac_kw.sum() == pytest.approx(heated.steps.hvac_kw.sum())


@both_formulations
def test_a_given_start_can_be_changed_without_a_rebuild(formulation):
    m = metered(DAY.updated({"battery": {}}), formulation=formulation)
    for i in m.home.house.states:
        m.home.initial_state[i].set_value(24)
    cold = DAY.updated({"battery": {}, "building.initial_c": 24})
    assert solve(m) == pytest.approx(precool.schedule(cold).bill)
    m.home.battery.initial_state[0].set_value(5)
    assert solve(m) < precool.schedule(cold).bill - 0.1


PRICE = pd.Series(0.09, pd.date_range("2015-07-01", periods=24, freq="h")).mask(
    lambda s: s.index.hour < 3, -0.1
)
BOTH_MODES = DAY.updated(
    {"horizon.start": "2015-07-01", "hvac": {"heating_capacity_kw": 5}, "tariff.demand": 0}
)
STRIPS = {"heating_capacity_kw": 9, "heating_cop": 3, "backup_capacity_kw": 8, "cooling_capacity_kw": 0}


@both_formulations
@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({}, "heats and cools at once"),
        ({"hvac": {}, "battery": {"capacity_kwh": 2}}, "charge_kw and discharge_kw"),
        ({"hvac": STRIPS} | cosine_days(14, start="2015-07-01"), "dearer"),
    ],
)
def test_the_callers_negative_price_needs_exclusive_and_the_frame_says_so(changes, fault, formulation):
    scenario = BOTH_MODES.updated(changes)

    def at_own_prices(exclusive):
        m = pyo.ConcreteModel()
        m.home = site_block(scenario, formulation=formulation, exclusive=exclusive)
        m.cost = pyo.Objective(expr=sum(price * m.home.grid_kw[k] for k, price in enumerate(PRICE)))
        return solve(m), m.home

    right = precool.schedule(scenario.updated({"tariff.price": PRICE})).bill
    cost, home = at_own_prices(exclusive=True)
    assert cost == pytest.approx(right, abs=1e-4)
    assert site_frame(home).grid_kw @ PRICE.to_numpy() == pytest.approx(cost)
    cost, home = at_own_prices(exclusive=False)
    assert cost < right - 0.01
    with pytest.warns(precool.PrecoolWarning, match=f"{fault}.*exclusive=True"):
        site_frame(home)


@pytest.mark.parametrize(
    ("key", "changes"),
    [
        ("battery.power_kw", {}),
        ("hvac.cooling_capacity_kw", {}),
        ("hvac.heating_capacity_kw", {"hvac.backup_capacity_kw": 2}),
        ("building.internal_gain_kw", {}),
        ("ev.power_kw", {"ev.min_power_kw": 1.4}),
    ],
)
def test_a_binary_names_the_input_that_lacks_a_bound(key, changes):
    scenario = BOTH_MODES.updated({"tariff.price": PRICE} | changes)
    m = pyo.ConcreteModel()
    m.size = pyo.Var(within=pyo.NonNegativeReals)
    with pytest.raises(precool.InputError, match=f"how large {key} can be"):
        site_block(scenario, inputs={key: m.size})

    m.size.setub(20)
    m.is_three = pyo.Constraint(expr=m.size == 3)
    three = solve(metered(scenario.updated({key: 3})))
    assert solve(metered(scenario, m, inputs={key: m.size})) == pytest.approx(three, abs=1e-5)


def test_a_param_that_bounds_a_binary_may_still_be_raised():
    scenario = BOTH_MODES.updated({"tariff.price": PRICE})
    m = pyo.ConcreteModel()
    m.kw = pyo.Param(initialize=1, mutable=True)
    metered(scenario, m, inputs={"battery.power_kw": m.kw})
    m.kw = 4
    assert solve(m) == pytest.approx(solve(metered(scenario.updated({"battery.power_kw": 4}))), abs=1e-5)


@pytest.mark.parametrize(
    ("block", "key"),
    [
        (battery_block, "battery.power_kw"),
        (water_heater_block, "water_heater.power_kw"),
        (ev_block, "ev.power_kw"),
    ],
)
def test_a_device_alone_takes_ends_and_inputs(block, key):
    def cost(scenario, **options):
        m = pyo.ConcreteModel()
        m.device = block(scenario, ends="periodic", exclusive=True, **options)
        m.cost = pyo.Objective(expr=sum((1 + abs(k - 3)) * m.device.power_kw[k] for k in m.device.steps))
        optimum = solve(m)
        assert pyo.value(m.device.final_state[0]) == pytest.approx(pyo.value(m.device.initial_state[0]))
        return optimum

    assert cost(DAY, inputs={key: 1.5}) == pytest.approx(cost(DAY.updated({key: 1.5})))
    assert cost(DAY, inputs={key: 1.5}) > cost(DAY) + 0.5


def test_a_cars_stay_wraps_round_a_periodic_day():
    m = pyo.ConcreteModel()
    m.car = ev_block(DAY.updated({"ev": {"efficiency": 1, "daily_kwh": 7}}), ends="periodic")
    m.cost = pyo.Objective(expr=sum((1 if k == 20 else 2) * m.car.power_kw[k] for k in m.car.steps))
    assert solve(m) == pytest.approx(7)


def test_an_input_with_units_is_converted():
    pytest.importorskip("pint")
    m = pyo.ConcreteModel()
    m.mwh = pyo.Var(bounds=(0.004, 0.004), units=pyo.units.MWh)
    four = solve(metered(DAY.updated({"battery.capacity_kwh": 4})))
    assert solve(metered(DAY, m, inputs={"battery.capacity_kwh": m.mwh})) == pytest.approx(four)
    with pytest.raises(precool.InputError, match="cannot be converted to kW"):
        site_block(DAY, inputs={"battery.power_kw": m.mwh})


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"formulation": "small"}, 'formulation must be "states" or "compact"'),
        ({"ends": "cyclic"}, "ends must be"),
        ({"inputs": [1]}, "inputs must map"),
        ({"inputs": {"hvac.cooling_cop": 3}}, r"no input hvac.cooling_cop\. Its inputs are .*ev.power_kw"),
        ({"inputs": {"battery.power_kw": [1] * 24}}, "one expression for the whole horizon"),
        ({"inputs": {"household.pv_kw": [1] * 23}}, "steps 0 to 23. It has 23"),
        ({"inputs": {"household.pv_kw": dict.fromkeys(range(1, 25), 1)}}, "steps 0 to 23"),
        ({"inputs": {"household.pv_kw": [np.nan] * 24}}, "holds nan"),
        ({"inputs": {"comfort.max_c": "26"}}, "holds '26'"),
        ({"inputs": {"comfort.max_c": None}}, "holds None"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(precool.InputError, match=complaint):
        site_block(DAY, **options)


def test_inputs_that_no_linear_block_can_take_are_refused():
    with pytest.raises(precool.InputError, match=r"no input battery\.power_kw"):
        house_block(DAY, inputs={"battery.power_kw": 1})
    convex = DAY.updated({"hvac": {"cooling_capacity_kw": 20, "cooling_cop_drop_per_kw": 0.02}})
    with pytest.raises(precool.InputError, match="cooling_cop_drop_per_kw"):
        house_block(convex, inputs={"hvac.cooling_capacity_kw": 15})
    sold_whole = next(each for each in map(samples.tariff, range(20)) if each.rate.netting == "none")
    with pytest.raises(precool.InputError, match="sells all PV"):
        house_block(DAY.updated({"tariff": sold_whole}), inputs={"household.pv_kw": 1})


def test_each_frame_names_the_other_for_the_wrong_block():
    m = metered(DAY)
    with pytest.raises(precool.InputError, match="no solution yet"):
        site_frame(m.home)
    with pytest.raises(precool.InputError, match="use site_frame"):
        house_frame(m.home)
    with pytest.raises(precool.InputError, match="use house_frame"):
        site_frame(m.home.house)


@both_formulations
def test_the_gallerys_sizing_study(formulation, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = (Path(__file__).parents[2] / "examples" / "sizing.py").read_text().partition("\nfigure, ")[0]
    exec(script.replace('"compact"', f'"{formulation}"'), names := {})
    assert pyo.value(names["m"].cost) == pytest.approx(181.81396, abs=1e-5)


@both_formulations
def test_an_input_for_the_band_moves_the_start_only_where_the_scenario_names_none(formulation):
    cold = DAY.updated({"building.initial_c": 23})
    m = alone(cold, formulation=formulation, inputs={"comfort.max_c": 26, "comfort.min_c": 20})
    result = precool.schedule(cold.updated({"comfort": {"min_c": 20, "max_c": 26}}))
    assert solve(m) == pytest.approx(result.bill)
    frame = house_frame(m.house)
    assert (frame.heat_c.max(), frame.cool_c.max()) == pytest.approx((20, 26))


@both_formulations
def test_an_input_for_the_gain_reaches_the_final_state(formulation):
    masses = {"mass_hours": [5], "mass_capacity_kwh_k": [8], "mass_gain_share": [0.5]}
    scenario = DAY.updated({"building": {"wall": "network"} | masses})
    m = alone(scenario, formulation=formulation, ends="periodic", inputs={"building.internal_gain_kw": 3})
    assert solve(m) == pytest.approx(
        solve(alone(scenario.updated({"building.internal_gain_kw": 3}), ends="periodic"))
    )


def test_an_export_limit_holds_against_an_input_for_pv_without_waste():
    scenario = DAY.updated(
        {"household.export_limit_kw": 1, "battery": {"capacity_kwh": 1}, "hvac.cooling_capacity_kw": 9}
    )
    pv_kw = samples.solar_day(14)
    with_input = metered(scenario, inputs={"household.pv_kw": pv_kw})
    assert solve(with_input) == pytest.approx(
        solve(metered(scenario.updated({"household.pv_kw": pv_kw}))), abs=1e-5
    )


def test_a_battery_that_may_not_export_serves_an_input_for_the_base_load():
    scenario = DAY.updated({"battery": {"export": False}, "comfort.max_c": 50})
    right = precool.schedule(scenario.updated({"household.base_load_kw": 1}))
    assert right.savings["battery"] > 0.1
    assert solve(metered(scenario, inputs={"household.base_load_kw": 1})) == pytest.approx(right.bill)


@pytest.mark.parametrize(
    ("block", "start"),
    [(battery_block, {"battery.initial_kwh": 9}), (water_heater_block, {"water_heater.initial_c": 58})],
)
def test_a_free_end_need_not_return_to_the_scenarios_start(block, start):
    m = pyo.ConcreteModel()
    m.device = block(DAY.updated(start), ends="free")
    m.cost = pyo.Objective(expr=m.device.final_state[0])
    assert solve(m) == pytest.approx(0 if block is battery_block else 49)


def test_the_compact_final_state_loses_nothing_with_its_negligible_weights():
    scenario = precool.example("house").updated({"horizon.days": 10})
    block, house = house_block(scenario, formulation="compact"), house_arrays(scenario)
    block.room_c.set_values(dict(enumerate(house.max_c)))
    final_c = [pyo.value(each) for each in block.final_state.values()]
    assert final_c == pytest.approx(hold(house, house.max_c).final_state_c, abs=1e-10)
