"""Customers' answers to prices, in arrays and by the general route, and the bound."""

import pickle

import numpy as np
import pandas as pd
import pytest

import precool
from precool import Scenario
from precool.models.devices.house.device import House
from precool.models.problem import build_problem
from precool.models.scenario.design import Design
from precool.models.scenario.utility import build_production
from precool.models.tariffs.rate import EnergyPeriod, Rate, Tier
from precool.readers.customers import read_customers
from precool.solvers.prices.bound import lower_bound as bound
from precool.solvers.prices.bound.lower_bound import lower_bound
from precool.solvers.prices.forms import Offer, form_of, three_prices
from precool.solvers.prices.population import array_group
from precool.solvers.prices.population.accounts import respond
from precool.solvers.prices.population.kinds import SharedSettings
from precool.solvers.prices.population.population import Population
from tests import samples

TWO_MONTHS = Scenario(
    horizon={"start": "2015-06-30", "days": 2},
    weather=samples.weather(),
    household={"pv_kw": [0.0] * 8 + [4] * 8 + [0] * 8},
    tariff={"export_price": 0.02, "peak_so_far_kw": 3},
    utility={"peak": "all-day"},
)
VARIED = [
    {},
    {"hvac.cooling_capacity_kw": 5, "design.responding": 0.5},
    {"building.wall": "exact", "building.solar_aperture_m2": 2, "hvac.cooling_cop": [[25, 4], [45, 2]]},
    {"hvac.heating_capacity_kw": 9, "comfort.max_c": [24] * 8 + [28] * 16, "building.initial_c": 23},
    {"building.wall": "network", "building.mass_hours": [3, 20], "building.mass_capacity_kwh_k": [2, 6]}
    | {"building.mass_outdoor_share": [0.3, 0.2]},
    {"tariff.on_peak_hours": [15, 21], "tariff.demand": 30, "tariff.export_price": 0.01},
    {"household.base_load_kw": samples.weather().irradiance_w_m2 / 900, "tariff.on_peak": 0.3},
]
FITTED = [
    {"hvac.cooling_cop_per_room_k": 0.03, "hvac.cooling_cop": 3},
    {"hvac.cooling_cop_per_room_k": 0.02, "hvac.cooling_cop_drop_per_kw": 0.03}
    | {"hvac.cooling_capacity_kw": [[25, 30], [45, 22]], "building.air_capacity_kwh_k": 0.8},
    {"hvac.cooling_cop_per_room_k": 0.03, "hvac.cooling_capacity_kw": 8},
    {
        "hvac.heating_cop_per_room_k": 0.03,
        "hvac.heating_cop": [[-5, 1], [10, 3]],
        "hvac.backup_capacity_kw": 20,
    }
    | {"hvac.heating_capacity_kw": [[-10, 6], [10, 14]]},
]
OFFERS = [
    Offer(three_prices(48), np.array(each)) for each in ([0.05, 0.2, 0], [0.1, 0.1, 60], [0.2, 0.03, 15])
]


def population_of(rows=VARIED, in_arrays=True, scenario=TWO_MONTHS):
    frame = pd.DataFrame([{"count": 1 + at % 5} | row for at, row in enumerate(rows)])
    return Population(
        read_customers(frame, scenario), SharedSettings(build_problem(scenario).clock), in_arrays
    )


def bound_of(population, scenario=TWO_MONTHS):
    production = build_production(scenario.utility, build_problem(scenario).charges)
    return lower_bound(population, production, population.settle(None).load_kw).cost


@pytest.mark.parametrize("mean_c", [0, 35])
def test_a_house_in_arrays_is_simulated_as_it_is_alone(mean_c):
    scenario = TWO_MONTHS.updated({"weather": samples.weather(mean_c=mean_c)})
    (block,) = population_of(VARIED + FITTED, scenario=scenario).blocks
    for group in block.groups:
        alone = [build_problem(kind.scenario).baseline for kind in group.kinds]
        assert pytest.approx(np.array([each.grid_kw for each in alone]), abs=1e-9) == group.passive_kw.T
        assert group.fleet.baseline.discomfort_kh == pytest.approx([each.discomfort_kh for each in alone])


@samples.band_may_fail
@pytest.mark.parametrize(("mean_c", "rows"), [(35, FITTED[:3]), (3, FITTED[3:])], ids=["cooling", "heating"])
def test_fitted_houses_stay_in_arrays_and_pay_what_schedule_finds(mean_c, rows, monkeypatch):
    monkeypatch.setattr(array_group, "LpGroup", None)
    scenario = TWO_MONTHS.updated({"weather": samples.weather(mean_c=mean_c)})
    population = population_of(rows, scenario=scenario)
    settled = population.settle(None)
    results = [precool.schedule(kind.scenario, solver="piqp") for kind in population.kinds]
    assert not population.general_kinds
    assert settled.bills[0] == pytest.approx([each.bill for each in results], rel=1e-4)
    assert settled.discomfort_kh == pytest.approx([each.discomfort_kh for each in results], rel=1e-4)


def test_a_feature_that_the_solver_does_not_list_keeps_a_kind_out_of_arrays(monkeypatch):
    assert (
        population_of([{}, {"household.export_limit_kw": 1}, {"tariff.demand_minutes": 120}]).general_kinds
        == 2
    )
    monkeypatch.setattr(House, "features", {"a new key": "a new key"})
    assert population_of([{}]).general_kinds == 1


@samples.band_may_fail
@pytest.mark.parametrize("in_arrays", [True, False])
def test_every_bill_is_that_of_schedule(in_arrays):
    population, offer = population_of(in_arrays=in_arrays), OFFERS[2]
    new = dict(
        zip(("tariff.off_peak", "tariff.on_peak", "tariff.demand"), offer.prices.tolist(), strict=True)
    )
    for changes, settled in (({}, population.settle(None)), (new, population.settle(offer))):
        results = [precool.schedule(kind.scenario.updated(changes)) for kind in population.kinds]
        expected = [[each.bill for each in results], [each.baseline_bill for each in results]]
        assert settled.bills == pytest.approx(np.array(expected), rel=1e-5)
        assert settled.discomfort_kh == pytest.approx([each.discomfort_kh for each in results], rel=1e-4)
    response = population.respond([offer])
    assert response.revenue[0] == pytest.approx(
        (population.counts * [population.shares, 1 - population.shares] * settled.bills).sum(), rel=1e-6
    )
    assert response.load_kw[0] == pytest.approx(settled.load_kw, abs=1e-3)


def test_a_kinds_own_tariff_keys_reach_its_bill():
    scenario = TWO_MONTHS.updated({"horizon.start": "2015-07-01"})
    population = population_of(
        [{}, {"tariff.peaks_averaged": 2}, {"tariff.peak_so_far_kw": 12}], scenario=scenario
    )
    bills = [precool.schedule(kind.scenario).bill for kind in population.kinds]
    assert population.settle(None).bills[0] == pytest.approx(bills, rel=1e-6)
    same_prices = Offer(three_prices(48), np.array([0.044, 0.089, 13.5]))
    assert population.settle(same_prices).bills[0] == pytest.approx([bills[0], bills[0], bills[2]], rel=1e-6)


def test_pv_that_todays_rate_buys_whole_is_billed_for_each_house():
    rate = Rate("", (EnergyPeriod((Tier(0.1),), sell=0.04),), np.zeros((2, 12, 24), int), netting="none")
    population = population_of(
        [{}, {"household.pv_kw": 1}], scenario=TWO_MONTHS.updated({"tariff": {"rate": rate}})
    )
    bills = [precool.schedule(kind.scenario).bill for kind in population.kinds]
    assert population.settle(None).bills[0] == pytest.approx(bills, rel=1e-6)


def test_what_the_solver_or_the_simulator_does_not_confirm_goes_the_general_way(monkeypatch):
    expected, solve = population_of().settle(OFFERS[1]), array_group.cheapest_schedules

    def wrong(*arguments):
        found = solve(*arguments)
        found.room_c[:] -= 1
        found.grid_kw[:] = 0
        return found

    def unsolved(*arguments):
        found = wrong(*arguments)
        found.solved[:] = False
        return found

    monkeypatch.setattr(array_group, "cheapest_schedules", wrong)
    assert population_of().settle(OFFERS[1]).bills == pytest.approx(expected.bills, rel=1e-5)
    monkeypatch.setattr(array_group, "cheapest_schedules", unsolved)
    assert population_of().respond(OFFERS[1:2]).load_kw[0] == pytest.approx(expected.load_kw, abs=1e-3)


@pytest.mark.parametrize("in_arrays", [True, False])
def test_answers_are_the_same_bits_whatever_came_before(in_arrays):
    seasoned, fresh = (population_of(VARIED[:2], in_arrays).blocks[-1] for _ in range(2))
    respond(seasoned, OFFERS[::-1])
    for other in (fresh, pickle.loads(pickle.dumps(seasoned))):
        assert np.array_equal(respond(seasoned, OFFERS).load_kw, respond(other, OFFERS).load_kw)


@pytest.mark.parametrize("kinds", [1, 33, 1000])
def test_blocks_hold_each_kind_once(kinds):
    population = population_of(
        [{"household.import_limit_kw": 30} if at % 3 == 1 else {} for at in range(kinds)]
    )
    assert sorted(kind.position for block in population.blocks for kind in block.kinds) == list(range(kinds))
    assert population.general_kinds == (kinds + 1) // 3
    assert population.sample(10).counts.sum() == pytest.approx(population.counts.sum())


@pytest.mark.parametrize(
    ("design", "names"),
    [
        ({"form": "periods", "periods": [21, 7]}, ["07-21", "21-07"]),
        (
            {"seasons": [[7]]},
            [f"{each}, {hours}_peak" for each in ("months 7", "other months") for hours in ("off", "on")],
        ),
        ({"form": "periods", "periods": [0], "weekend": True}, ["weekdays, 00-24"]),
    ],
)
def test_a_form_has_the_prices_that_its_horizon_meets(design, names):
    assert list(form_of(Design(**design), build_problem(TWO_MONTHS).clock, None).names) == names


@pytest.mark.parametrize("step_minutes", [60, 20])
def test_an_hour_that_the_clock_repeats_has_two_prices(step_minutes):
    horizon = {"start": "2015-11-01", "days": 1, "timezone": "America/Denver", "step_minutes": step_minutes}
    form = form_of(Design(form="hourly"), build_problem(Scenario(horizon=horizon)).clock, None)
    assert np.bincount(form.on_peak).tolist() == [60 // step_minutes] * 25


@samples.band_may_fail
@pytest.mark.parametrize("changes", [{}, {"hvac.cooling_capacity_kw": 5}])
def test_one_houses_bound_is_its_bill_at_the_utilitys_costs(changes):
    at_cost = {"off_peak": 0.0814, "on_peak": 0.0814, "demand": 59.76, "on_peak_hours": [0, 24]}
    bill = precool.schedule(TWO_MONTHS.updated(changes | {"tariff": at_cost})).bill
    assert bound_of(population_of([changes])) == pytest.approx(bill, rel=1e-5)


def test_the_bound_for_fitted_houses_is_the_same_in_arrays(monkeypatch):
    rows = FITTED[:2] * 3
    whole = bound_of(population_of(rows, in_arrays=False))
    monkeypatch.setattr(bound, "MOST_LP_STEPS", 4 * 48)
    assert 0.999 * whole < bound_of(population_of(rows)) < whole


@pytest.mark.parametrize(
    "utility",
    [
        {"peak": "all-day"},
        {"peak": "on-peak"},
        {"peak": "all-day", "quadratic_cost": 0.002, "other_load_kw": [5000] * 15 + [5040] * 9},
        {"capacity_cost": 0, "quadratic_cost": 0.01, "energy_cost": np.linspace(0, 0.2, 24)},
        {"peak": "all-day", "energy_cost": samples.weather().temperature_c / 100 - 0.32},
    ],
    ids=["all day", "on-peak", "other load", "quadratic alone", "negative costs"],
)
def test_the_dual_comes_close_to_the_planners_program_from_below(utility, monkeypatch):
    rng, scenario = np.random.default_rng(0), TWO_MONTHS.updated({"utility": utility})
    rows = [VARIED[at % 4] | {"building.wall_conductance_wm_k": rng.uniform(20, 100)} for at in range(12)]
    whole = bound_of(population_of(rows, False, scenario), scenario)
    monkeypatch.setattr(bound, "MOST_LP_STEPS", 4 * 48)
    # Paid to consume, a house in arrays may heat and cool at once more freely than the planner lets it.
    by_newton, is_paid = (
        bound_of(population_of(rows, True, scenario), scenario),
        np.min(scenario.utility.energy_cost) < 0,
    )
    assert (0.99 if is_paid else 0.999) * whole < by_newton < whole
    assert 0.99 * whole < bound_of(population_of(rows, False, scenario), scenario) < (1 + 1e-7) * whole
