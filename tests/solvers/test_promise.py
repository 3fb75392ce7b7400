import numpy as np
import pytest

import precool
from precool import PrecoolWarning
from precool.models.problem import build_problem
from precool.solvers.baselines import precool as three_hours
from precool.solvers.control.ensemble import Ensemble, draw_ensemble, future_bills
from tests.power_logs import appliances_kw, true_house

HOUSE = true_house("2025-07-10", 4)
NOISE_KW = np.random.default_rng(0).normal(0, 0.1, (10, 24)).tolist()
DRYER_KW = (appliances_kw(14) - 0.5).reshape(14, 96).tolist()


def fitted(scenario=HOUSE, **keys):
    return scenario.updated({"fitted": {"source": "electric", "cycles": False} | keys})


@pytest.mark.parametrize("mass", [1, 0.6])
@pytest.mark.parametrize("mean_c", [34, 12])
def test_a_future_is_the_simulators_house_with_that_much_mass(mass, mean_c):
    def problem_with(factor):
        keys = {"wall": "exact", "wall_conductance_wm_k": 15 * factor, "air_capacity_kwh_k": 0.5 * factor}
        hvac = {"hvac.cooling_capacity_kw": 16, "hvac.heating_capacity_kw": 14}
        return build_problem(true_house(days=2, mean_c=mean_c).updated({"building": keys} | hvac))

    problem, one = problem_with(1), np.ones(1)
    futures = Ensemble(problem.house, mass * one, one, 0 * one, np.zeros((192, 1)), usual_c=26)
    plan = three_hours(problem)
    true_kw = problem_with(mass).simulated(plan).grid_kw
    assert futures.grid_kw(problem.simulated(plan))[:, 0] == pytest.approx(true_kw, abs=1e-9)


def test_errors_and_appliances_lower_the_promise_and_doubt_widens_it():
    sure, noisy, doubtful, shared = (
        precool.schedule(fitted(**keys))
        for keys in (
            {},
            {"unforeseen_kw": NOISE_KW},
            {"mass_error": 0.3},
            {"source": "meter", "unforeseen_kw": DRYER_KW},
        )
    )
    assert sure.expected_saving == pytest.approx(sure.baseline_bill - sure.bill, rel=0.1)
    assert max(noisy.expected_saving, shared.expected_saving) < 0.95 * sure.expected_saving
    assert doubtful.saving_high - doubtful.saving_low > 1.5 * (sure.saving_high - sure.saving_low)


def test_the_range_leaves_out_a_tenth_of_the_futures_on_each_side():
    scenario = fitted(mass_error=0.1, unforeseen_kw=NOISE_KW)
    problem, result = build_problem(scenario), precool.schedule(scenario, "precool")
    futures = draw_ensemble(problem, scenario.fitted, 1000, seed=5)
    runs = (problem.baseline, problem.simulated(three_hours(problem)))
    savings = np.subtract(*(future_bills(problem, futures.grid_kw(each)) for each in runs))
    outside = [np.mean(savings < result.saving_low), np.mean(savings > result.saving_high)]
    assert outside == pytest.approx([0.1, 0.1], abs=0.04)


def test_the_promise_pays_for_a_batterys_wear():
    changes = {"comfort.min_c": 26, "tariff": {"on_peak": 0.3, "demand": 0}, "battery.wear_cost": 0.05}
    result = precool.schedule(fitted(HOUSE.updated(changes)))
    assert result.wear_cost > 1
    assert result.expected_saving == pytest.approx(result.baseline_bill - result.bill - result.wear_cost)


def test_the_promise_pays_for_a_furnaces_fuel():
    furnace = {"heating_capacity_kw": 20, "heating_fuel_price": 0.05, "cooling_capacity_kw": 0}
    scenario = fitted(
        true_house(days=2, mean_c=0).updated({"hvac": furnace, "building.initial_c": 22}), mode="heating"
    )
    with pytest.warns(PrecoolWarning, match="may lose money"):
        result = precool.evaluate(scenario, heat_c=25)
    assert result.expected_saving == pytest.approx(result.baseline_fuel_cost - result.fuel_cost)
    assert result.expected_saving < -1


def test_a_future_with_a_smaller_heat_pump_calls_the_strips_sooner():
    def problem_with(share):
        hvac = {"heating_cop": 3, "heating_capacity_kw": 6 * share, "backup_capacity_kw": 9 * share}
        return build_problem(true_house(days=1, mean_c=0).updated({"hvac": hvac}))

    problem, one = problem_with(1), np.ones(1)
    futures = Ensemble(problem.house, one, one, 0 * one, np.zeros((96, 1)), usual_c=26, capacity=0.6 * one)
    assert futures.grid_kw(problem.baseline)[:, 0] == pytest.approx(problem_with(0.6).baseline.grid_kw)


def test_a_fitted_unit_that_runs_flat_out_draws_no_more_for_a_colder_set_point():
    scenario = fitted(HOUSE.updated({"hvac.cooling_capacity_kw": 4.5}), coldest_c=20)
    problem = build_problem(scenario)
    futures = draw_ensemble(problem, scenario.fitted, 1)
    runs = (problem.site.simulate({"heat_c": np.zeros(384), "cool_c": np.full(384, c)}) for c in (26.0, 20.0))
    warm_kw, cold_kw = (futures.grid_kw(each).max() for each in runs)
    assert cold_kw < warm_kw


def test_doubt_of_the_capacity_and_of_a_colder_room_lowers_the_promise():
    hvac = {"heating_cop": 3, "heating_capacity_kw": 7, "backup_capacity_kw": 9}
    cold = true_house(days=2, mean_c=2).updated({"hvac": hvac, "tariff.on_peak_hours": [6, 10]})
    sure, unsure = (
        precool.schedule(fitted(cold, mode="heating", coldest_c=-20, capacity_error=error))
        for error in (0, 0.2)
    )
    assert unsure.saving_high - unsure.saving_low > 1.1 * (sure.saving_high - sure.saving_low)
    by_energy = HOUSE.updated({"tariff": {"on_peak": 0.3, "demand": 0}})
    sure, unsure = (precool.schedule(fitted(by_energy, room_error_per_k=error)) for error in (0, 0.02))
    assert unsure.expected_saving < 0.99 * sure.expected_saving


def test_a_constant_set_point_promises_nothing_and_other_houses_have_no_promise(run):
    constant = precool.schedule(fitted(unforeseen_kw=NOISE_KW), "constant")
    assert (constant.expected_saving, constant.saving_low, constant.saving_high) == (0, 0, 0)
    for scenario in (HOUSE, fitted(source="heat")):
        assert "expected_saving" not in precool.schedule(scenario).to_dict()
    assert "is a guess" in run("schedule").out


def test_a_range_with_a_loss_advises_a_simpler_schedule():
    with pytest.warns(PrecoolWarning, match="may lose money.*Prefer a constant set point"):
        assert precool.schedule(fitted(mass_error=1, room_error_per_k=0.2)).saving_low < 0
    with pytest.warns(PrecoolWarning, match="Prefer three hours of pre-cooling"):
        precool.evaluate(fitted(), cool_c=23)


@pytest.mark.parametrize("scenario", [fitted(humid=True), fitted(true_house(days=3, mean_c=29, swing_k=3))])
def test_nothing_is_promised_in_humid_weather_that_the_fit_did_not_allow_for(scenario):
    with pytest.warns(PrecoolWarning) as said:
        result = precool.schedule(scenario)
    assert "humid" in str(said[0].message)
    assert result.saving_low < result.expected_saving == 0 < result.saving_high


def test_a_fit_that_allowed_for_humid_weather_keeps_its_promise():
    muggy = true_house(days=3, mean_c=29, swing_k=3)
    assert precool.schedule(fitted(muggy, humid=True, coldest_c=22)).saving_low > 0
    with pytest.warns(PrecoolWarning) as said:
        assert precool.schedule(fitted(muggy, humid=False, coldest_c=22)).expected_saving == 0
    assert "humid" in str(said[0].message)


def test_a_cycling_unit_fills_a_short_window():
    quarters = HOUSE.updated({"tariff.demand_minutes": 15})
    with pytest.warns(PrecoolWarning) as said:
        cycling = precool.schedule(fitted(quarters, cycles=True))
    assert "fills a window" in str(said[0].message)
    constant = precool.schedule(quarters, "constant")
    assert cycling.expected_saving == pytest.approx(constant.energy_charge - cycling.energy_charge, abs=0.1)
    with pytest.warns(PrecoolWarning, match="A unit that is on or off"):
        precool.schedule(fitted(quarters, cycles=None))
    assert precool.schedule(fitted(cycles=True)).expected_saving > cycling.expected_saving + 1


@pytest.mark.parametrize("days", [[[1] * 23], [[1] * 24, [1] * 96], [1] * 24, [["a"] * 24]])
def test_stored_days_must_be_whole(days):
    with pytest.raises(precool.InputError, match=r"fitted\.unforeseen_kw"):
        fitted(unforeseen_kw=days)
