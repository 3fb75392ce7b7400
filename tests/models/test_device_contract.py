"""What every device must do. Those of `tests/devices` are ones that the package has never heard of."""

import pickle
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block, site_block
from precool.models.devices.base import beyond
from precool.models.problem import build_problem
from precool.models.site import Site
from tests import samples
from tests.blocks import solve
from tests.devices.dishwasher import Dishwasher
from tests.devices.generator import Generator
from tests.devices.pool import Pool, PoolPump


class Extended(precool.Scenario):
    pool: Pool | None = None
    van: precool.Ev | None = None
    dishwasher: Dishwasher | None = None
    generator: Generator | None = None


PV = {"household.pv_kw": samples.solar_day(7), "tariff.export_price": 0.02}
DEVICES = {
    "house": {},
    "pool": {"pool": {}},
    "battery": PV | {"battery": {"reserve_kwh": 1, "initial_kwh": 4, "wear_cost": 0.01, "export": False}},
    "water_heater": {"water_heater": {"initial_c": 55}},
    "ev": {"ev": {"plugged_hours": [16, 6]}},
    "pv": PV | {"household.pv_curtailable": True, "tariff.export_price": -0.02},
}


@pytest.fixture(params=DEVICES)
def name(request):
    return request.param


@pytest.fixture(params=[60, 20, 5])
def scenario(request, name):
    horizon = {
        "start": "2015-07-02T03:00",
        "days": 2 if request.param > 5 else 1,
        "step_minutes": request.param,
    }
    plain = Extended(horizon=horizon, weather=samples.weather(), **samples.MODERN_HOUSE)
    return plain.updated({"building.wall": "paper"} | DEVICES[name])


def random_commands(problem, name, seed):
    rng, steps = np.random.default_rng(seed), problem.house.steps
    if name == "house":
        return dict(zip(("heat_c", "cool_c"), np.sort(rng.uniform(15, 32, (2, steps)), axis=0), strict=True))
    (device,) = (each for each in problem.devices if each.name == name)
    return {key: rng.uniform(-20, 20, steps) for key in device.command_keys}


def test_the_lp_the_block_and_the_simulator_agree(scenario, name):
    result = precool.schedule(scenario)
    cost = result.bill + result.wear_cost
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, abs=1e-5))
    assert result.savings[name] > 0.01
    assert sum(result.savings.values()) == pytest.approx(
        result.baseline_bill + result.baseline_wear_cost - cost
    )

    m = pyo.ConcreteModel()
    m.home = site_block(scenario)
    m.meter = bill_block(scenario, m.home.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total + m.home.wear_cost + m.home.fuel_cost)
    m = pickle.loads(pickle.dumps(m))
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.cost) == pytest.approx(cost, abs=1e-5)
    assert len(m.home.component(name).steps) == len(result.steps)


def test_with_the_whole_horizon_in_sight_mpc_gives_up_only_what_a_calm_plan_may(scenario):
    scenario = scenario.updated({"horizon.step_minutes": max(15, scenario.horizon.step_minutes)})
    best, controlled = precool.schedule(scenario), precool.schedule(scenario, "mpc")
    saved = sum(best.savings.values())
    assert -1e-6 <= saved - sum(controlled.savings.values()) <= max(0.05 * saved, 0.01)  # or a cent


def test_left_alone_it_keeps_its_limits(scenario):
    assert not any(build_problem(scenario).baseline.shortfalls.values())


def test_whatever_it_is_told_it_stays_within_its_power_range(scenario, name):
    problem = build_problem(scenario)
    run = problem.site.simulate(random_commands(problem, name, 0))
    for device in problem.devices:
        least_kw, most_kw = device.power_range_kw
        assert not beyond(run.devices[device.name].power_kw, least_kw, most_kw).any()
    drawn_kw = sum(each.power_kw for each in run.devices.values())
    assert run.grid_kw == pytest.approx(problem.house.other_kw + drawn_kw)


def test_a_horizon_in_two_parts_is_the_whole(scenario, name):
    problem = build_problem(scenario)
    commands = problem.site.simulate(random_commands(problem, name, 1)).commands
    whole = problem.site.simulate(commands)
    for cut in range(1, problem.house.steps, max(1, problem.house.steps // 24)):
        states, grid_kw = {}, []
        for steps in (slice(cut), slice(cut, None)):
            part = problem.site.during(steps, states).simulate(
                {key: each[steps] for key, each in commands.items()}
            )
            states = {device: run.final_state for device, run in part.devices.items()}
            grid_kw += part.grid_kw.tolist()
        assert grid_kw == pytest.approx(whole.grid_kw.tolist())
        assert states[name] == pytest.approx(whole.devices[name].final_state)


CARS = {"ev": {"daily_kwh": 12}, "van": {"daily_kwh": 25, "plugged_hours": [20, 9], "power_kw": 11}}


def extended(changes):
    return Extended(horizon={"days": 2}, **samples.MODERN_HOUSE).updated(changes)


def total_cost(result):
    return result.bill + getattr(result, "petrol_cost", 0)


@pytest.mark.parametrize(
    "changes", [CARS, {"dishwasher": {}}, {"generator": {}}], ids=lambda each: list(each)[-1]
)
def test_a_new_device_gives_one_optimum_by_auto_by_highs_and_as_a_block(changes):
    scenario = extended(changes)
    m = pyo.ConcreteModel()
    m.home = site_block(scenario, formulation="compact")
    m.meter = bill_block(scenario, m.home.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total + m.home.device_cost)
    optimum = solve(m)
    for solver in ("auto", "highs"):
        result = precool.schedule(scenario, solver=solver)
        assert result.status == "optimal"
        assert (total_cost(result), result.objective) == pytest.approx((optimum, optimum), rel=1e-4)
    assert total_cost(precool.schedule(scenario, "mpc")) == pytest.approx(optimum, rel=0.01)


def test_each_of_two_cars_gets_its_own_charge():
    steps = precool.schedule(extended(CARS)).steps
    assert [steps.ev_kw.sum(), steps.van_kw.sum()] == pytest.approx([2 * 12 / 0.9, 2 * 25 / 0.9])


@pytest.mark.parametrize("method", ["lp", "mpc"])
def test_a_dishwasher_runs_whole_cycles(method):
    """Under a demand charge at all hours, a fraction of a cycle in each step would be cheaper."""
    result = precool.schedule(extended({"dishwasher": {}, "tariff.on_peak_hours": [0, 24]}), method)
    assert sorted(result.steps.dishwasher_kw) == pytest.approx([0] * 46 + [6] * 2)


def test_a_cost_of_a_devices_own_is_weighed_and_reported():
    cheap, dear = (precool.schedule(extended({"generator": {"petrol_price": price}})) for price in (0.07, 5))
    assert cheap.petrol_cost == pytest.approx(0.07 * cheap.steps.generator_kw.sum())
    assert cheap.to_dict()["petrol_cost"] > 0.1
    assert dear.petrol_cost == pytest.approx(0, abs=1e-6)


@dataclass(frozen=True, eq=False)
class Spa(PoolPump):
    name = "spa"


@dataclass(frozen=True, eq=False)
class Fountain(PoolPump):
    name, command_keys = "fountain", ("fountain_kw",)

    def baseline(self, meter):
        return {"fountain_kw": self.most_kw}


@pytest.mark.parametrize(
    ("twin", "complaint"), [(PoolPump, "name pool"), (Spa, "command pool_kw"), (Fountain, "output pool_kw")]
)
def test_a_site_refuses_a_repeated_name_command_or_output(twin, complaint):
    house, pool = build_problem(extended({"pool": {}})).devices
    with pytest.raises(precool.InputError, match=f"share the {complaint}"):
        Site((house, pool, twin(12, 1.0, pool.most_kw))).simulate({})


def test_a_device_that_does_not_state_its_ends_cannot_be_periodic():
    with pytest.raises(precool.InputError, match="pool does not state its ends"):
        site_block(extended({"pool": {}}), ends="periodic")
