"""What holds of the blocks for any home: seeded ones, with every kind of wall and any mix of devices."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block, house_block, site_block, site_frame
from precool.models.base.section import given
from tests import samples
from tests.blocks import FORMULATIONS, cosine_days, metered, off_the_bill, solve

NETWORK = {
    "wall": "network",
    "air_capacity_kwh_k": 0.4,
    "envelope_resistance_k_w": 0.004,
    "mass_hours": [2, 400],
    "mass_capacity_kwh_k": [2, 30],
    "mass_outdoor_share": [0.1, 0.3],
    "mass_gain_share": [0.2, 0.3],
    "internal_gain_kw": 0.5,
}


def home(seed, days=1):
    """Every fourth has a fitted house's walls, whose slow mass keeps a variable, and a heat pump's backup."""
    scenario = samples.home(seed, days)
    if seed % 4 < 3:
        return scenario
    backup = {"hvac.backup_capacity_kw": 6, "hvac.heating_capacity_kw": [[-10, 2], [10, 4]]}
    return scenario.updated({"building": NETWORK, "hvac.heating_fuel_price": None} | backup)


@pytest.mark.parametrize("seed", range(12))
def test_the_two_formulations_agree(seed):
    ends = ["given", "periodic", "given"][seed % 3]
    states, compact = (metered(home(seed), formulation=each, ends=ends) for each in FORMULATIONS)
    assert solve(compact) == pytest.approx(solve(states), abs=1e-5)

    missing = set(states.home.house.component_map()) - set(compact.home.house.component_map())
    assert missing == {"state_c", "dynamics"}
    for k in states.home.steps:
        states.home.house.room_c[k].fix(compact.home.house.room_c[k].value)
    solve(states)
    for name in ("initial_state", "final_state"):
        one, other = (
            [pyo.value(x) for x in m.home.house.component(name).values()] for m in (states, compact)
        )
        assert one == pytest.approx(other, abs=1e-5)
    assert len(compact.home.initial_state) == len(compact.home.final_state) == len(states.home.final_state)


def hourly(lowest, highest):
    return lambda rng: rng.uniform(lowest, highest, 24).tolist()


VALUES = {
    "battery.capacity_kwh": lambda rng: rng.uniform(15, 25),
    "battery.power_kw": lambda rng: rng.uniform(0.2, 1),
    "water_heater.power_kw": lambda rng: rng.uniform(0.3, 1),
    "ev.power_kw": lambda rng: rng.uniform(0.3, 1),
    "hvac.cooling_capacity_kw": lambda rng: rng.uniform(1, 3),
    "hvac.heating_capacity_kw": lambda rng: rng.uniform(1, 3),
    "household.import_limit_kw": lambda rng: rng.uniform(1, 2),
    "household.pv_kw": lambda rng: samples.solar_day(rng.uniform(2, 9)),
    "household.base_load_kw": hourly(0, 3),
    "building.internal_gain_kw": hourly(0, 3),
    "comfort.min_c": hourly(10, 17),
    "comfort.max_c": hourly(29, 31),
}


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("round_", range(2))
@pytest.mark.parametrize("key", VALUES)
def test_a_fixed_input_equals_its_key(key, round_, formulation):
    rng = np.random.default_rng([round_, FORMULATIONS.index(formulation), *key.encode()])
    mean_c = -3 if key in ("hvac.heating_capacity_kw", "comfort.min_c") else 35
    scenario = home(4 * rng.integers(100) + 3 * round_).updated(
        {"weather": samples.weather(0, mean_c, days=12)}
    )
    scenario = scenario.updated({"hvac.heating_capacity_kw": 12} if key == "comfort.min_c" else {})
    value = VALUES[key](rng)

    m = pyo.ConcreteModel()
    m.value = pyo.Var(range(24), initialize=dict(enumerate(np.broadcast_to(value, 24).tolist())))
    m.value.fix()
    steps_an_hour = 60 // scenario.horizon.step_minutes
    stand_in = (
        [m.value[k // steps_an_hour] for k in range(24 * steps_an_hour)] if np.ndim(value) else m.value[0]
    )
    with_input = solve(metered(scenario, m, formulation=formulation, inputs={key: stand_in}))
    assert with_input == pytest.approx(
        solve(metered(scenario.updated({key: value}), formulation="compact")), abs=1e-5
    )


@pytest.mark.parametrize("seed", range(8))
def test_two_linked_free_blocks_equal_one_long_block(seed):
    formulation, whole = FORMULATIONS[seed // 4], home(seed, days=2)
    days = [
        whole.updated({"horizon.start": start, "horizon.days": 1}) for start in ("2015-06-30", "2015-07-01")
    ]

    def cost(scenarios):
        m = pyo.ConcreteModel()
        m.parts = pyo.Block(range(len(scenarios)))
        for part, scenario in zip(m.parts.values(), scenarios, strict=True):
            part.home = site_block(scenario, allow_shortfall=True, formulation=formulation, ends="free")
        homes = [part.home for part in m.parts.values()]
        for state, start in zip(
            homes[0].initial_state.values(), site_block(whole).initial_state.values(), strict=True
        ):
            state.fix(pyo.value(start))
        m.linked = pyo.ConstraintList()
        for i in homes[0].final_state if len(homes) > 1 else ():
            m.linked.add(homes[1].initial_state[i] == homes[0].final_state[i])
        m.meter = bill_block(whole, [load for each in homes for load in each.grid_kw.values()])
        m.cost = pyo.Objective(expr=m.meter.total + sum(map(off_the_bill, homes)))
        return solve(m)

    assert cost(days) == pytest.approx(cost([whole]), abs=1e-5)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6])
def test_a_periodic_day_equals_the_middle_of_many_like_days(seed):
    """With no demand charge, since a long horizon's start may set its peak."""
    keys = given(home(seed).building) | {"solar_aperture_m2": 0, "diffusivity_m2_s": 4e-6}
    keys |= {"wall": "exact"} if keys["wall"] == "paper" else {}
    keys |= {"envelope_capacity_kwh_k": 3} if keys["wall"] == "envelope" else {}

    def cost(days, **options):
        changes = cosine_days([33, 5][seed % 2], days) | {"building": keys, "tariff.demand": 0}
        return solve(metered(home(seed).updated(changes), **options))

    middle = (cost(14, formulation="compact") - cost(10, formulation="compact")) / 4
    assert cost(1, formulation=FORMULATIONS[seed // 4], ends="periodic") == pytest.approx(middle, abs=1e-4)


@samples.limits_may_fail
@pytest.mark.parametrize("seed", range(8))
def test_the_frame_equals_the_variables(seed):
    scenario = home(seed)
    m = metered(scenario, formulation=FORMULATIONS[seed % 2], inputs={"building.internal_gain_kw": 2.5})
    m.cost.expr += m.home.preference
    m = pickle.loads(pickle.dumps(m)) if seed % 3 else m.clone()
    solve(m)
    frame = site_frame(m.home)
    left_alone = precool.schedule(scenario, "constant").steps
    assert list(frame) == list(left_alone)
    pd.testing.assert_series_equal(frame.outdoor_c, left_alone.outdoor_c)
    for column in frame.columns[3:]:
        owner = next(each for each in m.home.block_data_objects() if each.component(column) is not None)
        assert frame[column].tolist() == [pyo.value(each) for each in owner.component(column).values()]

    heated = scenario.updated({"building.internal_gain_kw": 2.5})
    commands = {
        key: frame[key] for key in frame if key in ("battery_kw", "water_heater_kw", "ev_kw", "curtailed_kw")
    }
    followed = precool.evaluate(heated, cool_c=frame.cool_c, heat_c=frame.heat_c, **commands).steps
    pd.testing.assert_frame_equal(followed, frame, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_highs_with_no_options_solves_the_compact_form_on_long_horizons(seed):
    rng = np.random.default_rng([seed, 24])
    step_minutes = int(rng.choice([5, 10, 15, 30, 60]))
    days = int(rng.integers(5, 93 if seed % 10 == 0 else min(93, 3 * step_minutes)))
    house = samples.house(seed, days)
    keys = {"wall": "exact", "inner_resistance_k_w": None, "envelope_capacity_kwh_k": None}
    ample = {
        "hvac.cooling_capacity_kw": 60,
        "hvac.heating_capacity_kw": 60,
        "horizon.step_minutes": step_minutes,
    }
    scenario = house.updated(ample | {"building": given(house.building) | keys if seed % 4 < 3 else NETWORK})

    m = pyo.ConcreteModel()
    m.house = house_block(scenario, formulation="compact")
    m.meter = bill_block(scenario, m.house.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total)
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.cost) == pytest.approx(precool.schedule(scenario).bill, rel=1e-5, abs=1e-5)
