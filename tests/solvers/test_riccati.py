"""The interior-point solver, against PIQP and against its own definitions."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import precool
from precool import Scenario
from precool.models.devices.house.simulator import set_points, simulate
from precool.models.problem import build_problem
from precool.models.tariffs.billing import monthly_bills
from precool.models.tariffs.rate import EnergyPeriod, Rate, Tier
from precool.solvers.lp import sequential
from precool.solvers.riccati.fleet import Fleet
from precool.solvers.riccati.single import pays, solve_house
from precool.solvers.riccati.solve import solve_houses
from precool.solvers.riccati.step_prices import StepPrices
from tests import samples

HEATED = Scenario(
    horizon={"start": "2015-06-30", "days": 2},
    weather=samples.weather(mean_c=22),
    hvac={"heating_capacity_kw": 20, "heating_cop": 3, "cooling_cop": 2},
    household={"pv_kw": samples.solar_day(3), "base_load_kw": 0.5},
    tariff={"export_price": 0.02},
)
NETWORK = {
    "wall": "network",
    "mass_hours": [2, 18],
    "mass_capacity_kwh_k": [1.5, 5],
    "mass_gain_share": [0.5, 0],
}
CONVEX = {"hvac.cooling_capacity_kw": [[25, 16], [45, 12]], "hvac.cooling_cop_drop_per_kw": 0.03}
FOLLOWS_ROOM = {"hvac.cooling_cop_per_room_k": 0.04, "hvac.heating_cop_per_room_k": 0.03}
#: Pre-cooling only just pays, so the load is sensitive to the prices.
HOT = {"weather": samples.weather(), "building": NETWORK, "tariff.on_peak": 0.055}
BACKUP = {
    "weather": samples.weather(mean_c=5),
    "hvac.heating_capacity_kw": [[-10, 6], [10, 14]],
    "hvac.backup_capacity_kw": 15,
}


def side_by_side(conductances, scenario=HEATED):
    problems = [
        build_problem(scenario.updated({"building.wall_conductance_wm_k": each})) for each in conductances
    ]
    return Fleet.of([problem.house for problem in problems]).houses, StepPrices.of(problems[0].charges)


def assert_agrees_with_piqp(scenario):
    problem, other = build_problem(scenario), precool.schedule(scenario, solver="piqp")
    found = solve_house(problem)
    run = simulate(problem.house, *set_points(problem.house, found.room_c, found.removed_kw))
    bill = monthly_bills(problem.charges, run.grid_kw).total
    assert bill == pytest.approx(other.bill, rel=1e-5, abs=1e-6)
    assert found.objective == pytest.approx(bill, rel=1e-6, abs=1e-6)
    assert run.discomfort_kh == pytest.approx(other.discomfort_kh, rel=2e-5, abs=1e-5)
    assert found.iterations < 30


@samples.band_may_fail
@pytest.mark.parametrize("seed", range(40))
def test_random_houses_get_the_bills_of_another_solver(seed):
    assert_agrees_with_piqp(samples.house(seed))


@samples.band_may_fail
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tariff.peak_so_far_kw": 2},
        {"tariff.peak_so_far_kw": 2, "horizon.start": "2015-06-30T21:00"},
        {"tariff.off_peak": 0, "tariff.export_price": 0, "hvac.heating_capacity_kw": np.inf},
        {"tariff.off_peak": -0.02, "tariff.export_price": None, "hvac.heating_capacity_kw": 0},
        {"comfort.min_c": 24, "comfort.max_c": 24},
        {"hvac.cooling_capacity_kw": 0},
        {"building": NETWORK},
        CONVEX,
        CONVEX | {"hvac.cooling_capacity_kw": [[25, 4], [45, 2]]},
        CONVEX | {"tariff.off_peak": 0, "tariff.export_price": 0},
        BACKUP,
        BACKUP | CONVEX | {"hvac.backup_capacity_kw": 1},
        {"building.wall_conductance_wm_k": 0},
        {"building.wall": "exact", "building.wall_thickness_m": 0.01},
        {"building.envelope_resistance_k_w": 1e-6, "hvac.heating_capacity_kw": np.inf},
    ],
    ids=str,
)
def test_edge_cases_get_them_too(changes):
    assert_agrees_with_piqp(HEATED.updated(changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"tariff.export_price": 0.5},
        {"tariff.off_peak": -0.1},
        {"tariff.off_peak": -0.1, "tariff.export_price": None, "hvac.heating_capacity_kw": 0} | CONVEX,
        {"tariff.demand_minutes": 120},
        {"household.import_limit_kw": 9},
        {"tariff.rate": Rate("", (EnergyPeriod((Tier(0.1, 50), Tier(0.2))),), np.zeros((2, 12, 24), int))},
    ],
    ids=[
        "dear exports",
        "paid to waste",
        "paid to use a dear slice",
        "a long demand window",
        "a limit",
        "tiers",
    ],
)
def test_what_it_does_not_cover_is_left_to_others(changes):
    assert solve_house(build_problem(HEATED.updated(changes))) is None


@samples.band_may_fail
@pytest.mark.parametrize(
    "changes",
    [
        {},
        CONVEX,
        {"hvac.cooling_capacity_kw": 4},
        BACKUP | {"hvac.heating_cop": [[0, 1], [12, 3]]},
    ],
    ids=["plain", "convex", "small unit", "backup"],
)
def test_a_cop_that_follows_the_room_ends_where_many_small_lps_do(changes, monkeypatch):
    """Not the bill alone: it is so flat that a schedule 0.05% dearer can have a peak that is 5% higher."""
    scenario = HEATED.updated({"horizon.days": 1} | HOT | FOLLOWS_ROOM | changes)
    found = precool.schedule(scenario, solver="riccati")
    monkeypatch.setattr(sequential, "REACHES", (np.inf, *np.geomspace(1.5, 0.003, 25)))
    other = precool.schedule(scenario, solver="piqp")
    assert (found.solver, found.status) == ("riccati", "feasible")
    assert found.statistics["iterations"] < 25
    assert found.bill == pytest.approx(other.bill, rel=2e-5)
    assert found.discomfort_kh == pytest.approx(other.discomfort_kh, rel=1e-4)
    assert found.steps["grid_kw"].to_numpy() == pytest.approx(other.steps["grid_kw"].to_numpy(), abs=0.05)


def test_a_house_does_not_depend_on_its_neighbours_in_the_lanes():
    houses, prices = side_by_side([10, 30, 50, 70, 100])
    together, apart = solve_houses(houses, prices), solve_houses(houses[np.array([4, 1])], prices)
    assert len(set(together.iterations)) > 1
    assert np.allclose(together.grid_kw[:, [4, 1]], apart.grid_kw, rtol=0, atol=1e-12)


def test_the_floor_holds_short_of_the_optimum_and_an_impossible_house_is_not_solved():
    houses, prices = side_by_side([20, 80])
    best, early = (solve_houses(houses, prices, mu=mu, tie_break=0) for mu in (0, 0.01))
    assert (early.least_dollars < best.least_dollars).all()
    assert (best.least_dollars <= best.dollars).all()
    assert (best.dollars < early.dollars).all()
    width_kw = houses.equipment.width_kw.copy()
    width_kw[1, :, 1] = 1e-3  # the second house's heater
    weak = replace(houses, equipment=replace(houses.equipment, width_kw=width_kw), min_c=houses.max_c)
    assert solve_houses(weak, prices).solved.tolist() == [True, False]


@pytest.mark.parametrize("changes", [{}, HOT | CONVEX | FOLLOWS_ROOM], ids=["linear", "fitted"])
def test_derivatives_match_differences(changes):
    houses, prices = side_by_side([20, 50, 80], HEATED.updated(changes))
    counts = np.array([1.0, 2, 5])
    mu = step = 0.01
    directions = np.zeros((2, 48, 2))
    directions[0, 9:14, 0] = prices.buy[9]
    directions[1, prices.demands[1].steps[0], 1] = prices.demands[1].price
    derivative = solve_houses(houses, prices, mu=mu, directions=directions, counts=counts).derivative

    def load_kw(direction, size):
        first, second = prices.demands
        second = replace(second, price=second.price + size * direction[:, 1].sum())
        moved = replace(prices, buy=prices.buy + size * direction[:, 0], demands=(first, second))
        return solve_houses(houses, moved, mu=mu).grid_kw @ counts

    for direction, own in zip(directions, derivative, strict=True):
        difference = (load_kw(direction, step) - load_kw(direction, -step)) / (2 * step)
        assert np.abs(own - difference).max() < 0.05 * np.abs(difference).max()


def test_asking_whether_it_applies_loads_no_numba():
    code = "import sys, precool.solvers.riccati.single; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_whether_it_pays_depends_on_the_problem_alone():
    month, year = (build_problem(Scenario(horizon={"days": days, "step_minutes": 15})) for days in (31, 365))
    solve_house(build_problem(HEATED))
    assert not any(pays(month) for _ in range(30))
    assert pays(year)
    assert pays(build_problem(month.scenario.updated(FOLLOWS_ROOM)))
