import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models.problem import build_problem
from precool.models.tariffs.rate import EnergyPeriod, Fee, Tier
from precool.solvers.nlp import collocation
from precool.solvers.nlp import method as nlp
from tests import samples

pytest.importorskip("cyipopt")

DAY = precool.paper_scenario().updated({"horizon.days": 1})
SUNNY_DAYS = {"horizon": {"start": "2015-06-30", "days": 2}, "weather": samples.weather(days=10)}
HOURS = pd.date_range("2015-07-12", periods=24, freq="h")
FEATURES = {
    "the paper's house": {},
    "a high demand penalty": {"tariff": {"off_peak": 0.007, "on_peak": 0.010, "demand": 13.616}},
    "air and an unlimited unit": {"building.air_capacity_kwh_k": 1.5},
    "an exact wall": samples.MODERN_HOUSE,
    "a massive envelope": {
        "building": {"wall": "envelope", "inner_resistance_k_w": 3e-4, "envelope_capacity_kwh_k": 10}
    },
    "a network with lagged weather and sun": SUNNY_DAYS
    | {
        "building": {
            "wall": "network",
            "mass_hours": [2, 18],
            "mass_capacity_kwh_k": [1.5, 5],
            "mass_outdoor_share": [0.5, 0.2],
            "mass_gain_share": [0.5, 0.1],
            "solar_aperture_m2": 3,
        }
    },
    "a COP that follows the room": {"hvac.cooling_cop_per_room_k": 0.03},
    "a binding capacity": {"hvac.cooling_capacity_kw": 10.2},
    "a band that tightens on-peak": {
        "comfort.max_c": [28] * 17 + [26] * 7,
        "building.air_capacity_kwh_k": 0.3,
    },
    "gains that jump": {"building.internal_gain_kw": [0, 2] * 12},
    "a half-hour boundary": {"tariff.on_peak_hours": [15.5, 20.5]},
    "a holiday, and a bill that starts on the second day": {
        "horizon": {"start": "2015-07-02", "days": 2},
        "tariff": samples.tariff(0),
        "tariff.holidays": ["2015-07-03"],
        "tariff.billing_day": 3,
    },
    "a month under way": {"tariff.peak_so_far_kw": 9.8},
    "exports": {"household.pv_kw": samples.solar_day(14), "tariff.export_price": 0.02},
    "hourly prices, one negative": {"tariff.price": pd.Series(np.linspace(-0.002, 0.2, 24), HOURS)},
    "sun, and two months": SUNNY_DAYS | {"building.solar_aperture_m2": 3},
    "a heat pump as the clocks change": {
        "horizon": {"start": "2015-03-08", "days": 1, "timezone": "America/Chicago"},
        "weather": samples.weather(mean_c=-3, start="2015-03-06", days=5),
        "building": {"envelope_resistance_k_w": 0.005, "air_capacity_kwh_k": 0.5, "initial_c": 20},
        "hvac": {"heating_cop": [[-20, 1.5], [8, 3.6]], "heating_capacity_kw": 14},
        "comfort": {"min_c": [17] * 6 + [20] * 18, "max_c": 24},
        "tariff.on_peak_hours": [6, 10],
    },
    **{
        f"rate {seed}": {"tariff": samples.tariff(seed), "household.pv_kw": samples.solar_day(9)}
        for seed in range(5)
    },
}


def fine_lp(scenario):
    return precool.schedule(scenario.updated({"horizon.step_minutes": 2}))


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_the_objective_is_that_of_the_lp_in_two_minute_steps(feature):
    scenario = DAY.updated(FEATURES[feature])
    result = precool.schedule(scenario.updated({"horizon.step_minutes": 30}), "nlp")
    assert result.objective == pytest.approx(fine_lp(scenario).bill, rel=0.002)
    assert result.averaging_gap == pytest.approx(result.bill - result.objective)
    assert (result.status, result.solver, result.discomfort_kh) == ("feasible", "ipopt", 0)


def test_a_furnace_is_paid_for_in_fuel_and_not_at_the_meter():
    scenario = DAY.updated(FEATURES["a heat pump as the clocks change"]).updated(
        {"hvac.heating_cop": 0.9, "hvac.heating_fuel_price": 0.05, "household.base_load_kw": 1}
    )
    result, fine = precool.schedule(scenario, "nlp"), fine_lp(scenario)
    assert result.objective == pytest.approx(fine.bill + fine.fuel_cost, rel=0.002)
    assert result.bill + result.fuel_cost == pytest.approx(result.objective + result.averaging_gap)
    assert abs(result.averaging_gap) < 0.02 * result.objective


def test_phoenix_meets_the_reference(cases):
    result = precool.schedule(precool.load_scenario(cases / "phoenix.toml"), "nlp")
    assert result.objective == pytest.approx(38.255, rel=1e-4)
    assert 38.1309 < result.bill < 38.1309 * 1.01


def test_a_room_held_still_costs_what_calculus_says():
    result = precool.schedule(DAY.updated({"comfort": {"min_c": 25, "max_c": 25}}), "nlp")
    on_peak_kh = 10.6587 * 7 + 8.0343 * 12 / np.pi * (np.sin(np.pi / 4) + np.sin(np.pi / 3))
    dollars = 0.044 * 10.6587 * 24 + 0.045 * on_peak_kh + 13.5 / 30 * (10.6587 + 8.0343)
    assert result.objective == pytest.approx(dollars / 1.5, rel=1e-5)


def test_a_tighter_tolerance_refines_the_mesh():
    loose, tight = (precool.schedule(DAY, "nlp", tolerance=each) for each in (1e-2, 1e-5))
    assert tight.mesh_error <= 1e-5 < loose.mesh_error <= 1e-2
    assert tight.mesh_nodes > loose.mesh_nodes


def test_the_objective_ignores_the_step_and_short_steps_close_the_gap():
    hourly, short = (precool.schedule(DAY.updated({"horizon.step_minutes": m}), "nlp") for m in (60, 2))
    assert short.objective == pytest.approx(hourly.objective, rel=1e-9)
    assert hourly.bill == pytest.approx(precool.schedule(DAY).bill, rel=0.01)
    assert abs(short.averaging_gap) < abs(hourly.averaging_gap) / 5


def test_averaging_does_not_push_a_warm_up_into_the_peak():
    scenario = DAY.updated(FEATURES["a heat pump as the clocks change"]).updated(
        {"building.air_capacity_kwh_k": 1.5}
    )
    result = precool.schedule(scenario, "nlp")
    assert result.bill == pytest.approx(result.objective, rel=0.01)


@pytest.mark.parametrize("factor", [1e-3, 700])
def test_scaling_all_prices_changes_no_set_point(factor):
    scaled = DAY.updated(
        {"tariff": {"off_peak": 0.044 * factor, "on_peak": 0.089 * factor, "demand": 13.5 * factor}}
    )
    pd.testing.assert_frame_equal(precool.schedule(scaled, "nlp").steps, precool.schedule(DAY, "nlp").steps)


def test_a_price_search_is_answered_at_its_own_prices():
    problem = build_problem(DAY)
    plan = nlp.solve(problem.with_charges(problem.charges.at_prices(0.01, 0.2, 3)))
    stated = DAY.updated({"tariff": {"off_peak": 0.01, "on_peak": 0.2, "demand": 3}})
    assert plan.details["objective"] == pytest.approx(precool.schedule(stated, "nlp").objective)


def test_a_load_that_only_the_problem_has_is_billed():
    problem, extra_kw = build_problem(DAY), [0] * 17 + [3] * 3 + [0] * 4
    house = replace(problem.house, base_load_kw=np.array(extra_kw, dtype=float))
    stated = precool.schedule(DAY.updated({"household.base_load_kw": extra_kw}), "nlp")
    assert nlp.solve(problem.with_site(replace(problem.site, devices=(house,)))).details[
        "objective"
    ] == pytest.approx(stated.objective)


def test_set_points_keep_the_load_level_under_a_high_demand_charge():
    scenario = DAY.updated(FEATURES["a high demand penalty"])
    assert precool.schedule(scenario, "nlp").bill == pytest.approx(precool.schedule(scenario).bill, rel=0.005)


def test_an_undersized_unit_gives_the_least_discomfort():
    scenario = DAY.updated({"hvac.cooling_capacity_kw": 8})
    with pytest.warns(precool.PrecoolWarning, match="full power"):
        result, hourly, fine = (
            precool.schedule(scenario, "nlp"),
            precool.schedule(scenario),
            fine_lp(scenario),
        )
    assert result.objective == pytest.approx(fine.bill, rel=0.002)
    assert result.discomfort_kh == pytest.approx(hourly.discomfort_kh, rel=0.01)


def test_a_hot_start_that_only_hourly_steps_can_cure_at_once():
    keys = {"hvac.cooling_capacity_kw": 14, "building.air_capacity_kwh_k": 0.5, "building.initial_c": 32}
    with pytest.warns(precool.PrecoolWarning, match="starts outside"):
        fine = fine_lp(DAY.updated(keys))
    result = precool.schedule(DAY.updated(keys), "nlp")
    assert result.objective == pytest.approx(fine.bill, rel=0.002)
    assert result.discomfort_kh == 0


def test_under_a_minimum_bill_it_uses_the_least_energy():
    tariff = precool.Tariff(rate=replace(samples.tariff(0).rate, minimum=Fee(per_day=500)))
    result = precool.schedule(DAY.updated({"tariff": tariff, "hvac.heating_capacity_kw": 30}), "nlp")
    assert result.objective == pytest.approx(500)
    assert result.steps["cool_c"].min() == pytest.approx(28, abs=0.1)


def falling_tiers():
    period = EnergyPeriod((Tier(0.1, 50), Tier(0.05)))
    return precool.Tariff(rate=replace(samples.tariff(0).rate, energy_periods=(period, period)))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"tariff": falling_tiers()}, "non-convex"),
        ({"household.pv_kw": 3, "tariff.export_price": 0.5}, "export earns more"),
        ({"tariff.off_peak": -0.01, "hvac.heating_capacity_kw": 5}, "negative price"),
        (
            {
                "building.air_capacity_kwh_k": 1,
                "comfort": {"min_c": [26] * 14 + [20] * 10, "max_c": [28] * 14 + [24] * 10},
            },
            "14:00.*infinite peak",
        ),
        ({"horizon.days": 700}, "limit"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(keys, reason):
    with pytest.raises(precool.InputError, match=f"{reason}.*method lp"):
        precool.schedule(DAY.updated(keys), "nlp")


@pytest.mark.parametrize("tolerance", [0, -1, float("nan"), "fine", True])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(precool.InputError, match="tolerance"):
        precool.schedule(DAY, "nlp", tolerance=tolerance)


def test_a_tolerance_that_is_not_met_is_a_warning(monkeypatch):
    monkeypatch.setattr(nlp, "MAX_MESHES", 1)
    with pytest.warns(precool.PrecoolWarning, match="above the tolerance"):
        precool.schedule(DAY, "nlp", tolerance=1e-6)


def test_a_failure_of_ipopt_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(collocation, "minimise", lambda *_, **__: None)
    with pytest.raises(precool.SolverError, match="has a solution"):
        precool.schedule(DAY, "nlp")


def test_without_ipopt_it_says_how_to_get_it_and_the_rest_works(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.raises(precool.InputError, match=r'liblapack-dev.*pip install "\.\[nlp\]"'):
        precool.schedule(DAY, "nlp")
    assert precool.schedule(DAY).status == "optimal"


def test_ipopt_prints_nothing_into_the_json(tmp_path):
    (tmp_path / "ipopt.opt").write_text("print_level 5\n")
    command = [sys.executable, "-m", "precool", "schedule", "--method", "nlp", "--days", "1", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    assert json.loads(done.stdout)["objective"] == precool.schedule(DAY, "nlp").objective
    assert "averaged over each step" in done.stderr
