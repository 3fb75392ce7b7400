"""What every device must do. `PoolPump` is one that the package has never heard of."""

import pickle
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block, site_block
from precool.models.devices.base import Device, DeviceSection, Run, Terms, beyond
from precool.models.problem import build_problem
from tests import samples


class Pool(DeviceSection):
    """The water clouds by 1 an hour, each kWh of pumping clears 4, and it may never pass `most_cloud`."""

    power_kw: float = 1.5
    most_cloud: float = 12

    def device(self, clock):
        return PoolPump(self.most_cloud, clock.step_hours, np.full(len(clock), self.power_kw))


@dataclass(frozen=True, eq=False)
class PoolPump(Device):
    name, command_keys, reading_key = "pool", ("pool_kw",), "cloud"

    most_cloud: float
    step_hours: float
    most_kw: np.ndarray
    initial_state: np.ndarray = field(default_factory=lambda: np.array([12.0]))

    def equations(self, lp, meter, soft, rewards_waste):
        power_kw = lp.add_variables(len(self.most_kw), 0, self.most_kw, "power_kw")
        limits = np.full((len(self.most_kw), 2), [0, self.most_cloud]).T
        cloud, outside = lp.add_limited(*limits, soft, "cloud")
        lp.require_zero(cloud.delayed(self.initial_state[0]) - (power_kw * 4 - 1) * self.step_hours - cloud)
        return Terms(power_kw, {"pool_kw": power_kw, "cloud": cloud}, outside)

    @property
    def power_range_kw(self):
        return 0 * self.most_kw, self.most_kw

    def baseline(self, meter):
        return {"pool_kw": np.full(len(self.most_kw), 0.25)}

    def simulate(self, commands, meter):
        power_kw = np.clip(commands["pool_kw"], 0, self.most_kw)
        cloud = self.initial_state[0] + np.cumsum(1 - 4 * power_kw) * self.step_hours
        return Run(
            power_kw, {"pool_kw": power_kw, "cloud": cloud}, cloud[-1:], beyond(cloud, 0, self.most_cloud)
        )


class WithPool(precool.Scenario):
    pool: Pool | None = None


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
    plain = WithPool(horizon=horizon, weather=samples.weather(), **samples.MODERN_HOUSE)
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


def test_with_the_whole_horizon_in_sight_mpc_is_as_cheap_as_lp(scenario):
    scenario = scenario.updated({"horizon.step_minutes": max(15, scenario.horizon.step_minutes)})
    best, controlled = precool.schedule(scenario), precool.schedule(scenario, "mpc")
    assert controlled.bill + controlled.wear_cost == pytest.approx(best.bill + best.wear_cost, rel=1e-4)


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
