import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import precool
from precool.models import house_arrays
from precool.models.problem import build_problem
from precool.models.tariffs.billing import linearised
from precool.solvers.lp import engines, route
from precool.solvers.lp import method as lp
from precool.solvers.lp.engines import highs
from tests import samples
from tests.samples import band_may_fail

seeds = st.integers(0, 10_000)
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
SOLVERS = ["auto", "highs", "piqp", pytest.param("glpk", marks=needs_glpk)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_built_in_case(solver):
    result = precool.schedule(precool.paper_scenario(), solver=solver)
    assert result.status == "optimal"
    assert (result.bill, result.peak_kw, result.baseline_bill) == pytest.approx(
        (38.4736, 9.482, 39.3822), rel=2e-5
    )


@pytest.mark.parametrize(
    ("case", "method", "solver", "bill"),
    [
        ("phoenix", "lp", "auto", 38.1309),
        ("phoenix", "precool", "auto", 38.654),
        ("phoenix", "constant", "auto", 39.3372),
        ("phoenix_exact_wall", "lp", "auto", 36.9695),
        ("phoenix_exact_wall", "constant", "auto", 39.3328),
        ("phoenix_july_15min", "lp", "auto", 372.2861),
        ("phoenix_july_15min", "constant", "auto", 393.1053),
        ("house_july", "lp", "auto", 133.5126),
        ("house_july", "lp", "highs", 133.5126),
        ("house_july", "constant", "auto", 161.1808),
        ("duluth_winter", "lp", "auto", 83.5175),
        ("duluth_winter", "lp", "highs", 83.5175),
        ("duluth_winter", "constant", "auto", 128.9199),
        ("phoenix_year_15min", "lp", "auto", 2926.1579),
        ("phoenix_year_15min", "constant", "auto", 3223.1608),
    ],
)
def test_bills_of_a_separate_implementation(cases, case, method, solver, bill):
    result = precool.schedule(precool.load_scenario(cases / f"{case}.toml"), method, solver)
    assert result.bill == pytest.approx(bill, rel=2e-5)


def test_least_discomfort_of_a_separate_implementation(cases):
    with pytest.warns(precool.PrecoolWarning, match="cannot be held"):
        result = precool.schedule(precool.load_scenario(cases / "undersized.toml"))
    assert result.discomfort_kh == pytest.approx(12.1575, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("on_peak", "cool_c", "bill"), [(1.0, [24, 28], 1.2 + 2.0), (0.15, [28, 28], 0.4 + 0.9)]
)
def test_two_steps_by_hand(solver, on_peak, cool_c, bill):
    """Air of 1 kWh/K behind 1 kW/K, at 32 °C outdoors and then at 34 °C on-peak; afterwards nothing to cool.

    q₀ = 60 − 2u₀ and q₁ = 34 + u₀ − 2u₁, so a degree of pre-cooling costs 2 kWh off-peak and saves 1 on-peak.
    """
    outdoor_c = pd.Series([32, 34] + [26] * 22, pd.date_range("2015-07-12", periods=24, freq="h"))
    scenario = precool.Scenario(
        horizon={"days": 1},
        weather={"temperature_c": outdoor_c},
        building={"wall_conductance_wm_k": 0, "air_capacity_kwh_k": 1, "envelope_resistance_k_w": 0.001},
        comfort={"min_c": 24},
        tariff={"off_peak": 0.1, "on_peak": on_peak, "demand": 0, "on_peak_hours": [1, 2]},
    )
    result = precool.schedule(scenario, solver=solver)
    assert result.steps["cool_c"].iloc[:2].tolist() == pytest.approx(cool_c)
    assert result.bill == pytest.approx(bill)


@band_may_fail
@given(seeds, st.booleans())
def test_both_routes_reach_one_optimum_and_the_simulator_confirms_it(seed, real_tariff):
    scenario = samples.house(seed)
    if real_tariff:
        scenario = scenario.updated({"tariff": samples.tariff(seed)})
    blocks, *direct = (precool.schedule(scenario, solver=solver) for solver in ("highs", "auto", "piqp"))
    for result in (blocks, *direct):
        assert result.status == "optimal"
        assert result.objective == pytest.approx(result.bill, rel=1e-5, abs=1e-5)
        assert result.bill == pytest.approx(blocks.bill, rel=1e-5, abs=1e-5)
        assert result.discomfort_kh == pytest.approx(blocks.discomfort_kh, rel=1e-4, abs=1e-4)


@band_may_fail
@given(seeds)
def test_no_schedule_beats_the_lp(seed):
    scenario, rng = samples.house(seed), np.random.default_rng(seed)
    best, house = precool.schedule(scenario), house_arrays(scenario)
    for spread_k in (0.01, 0.3, 5):
        nudged = best.steps[["heat_c", "cool_c"]].to_numpy().T + rng.normal(0, spread_k, (2, house.steps))
        heat_c, cool_c = np.sort(np.clip(nudged, house.min_c, house.max_c), axis=0)
        rival = precool.evaluate(scenario, heat_c=heat_c, cool_c=cool_c)
        assert rival.discomfort_kh >= best.discomfort_kh * (1 - 1e-4) - 1e-4
        assert rival.discomfort_kh > best.discomfort_kh or rival.bill >= best.bill - 1e-5


@band_may_fail
@given(seeds, st.sampled_from([1e-4, 0.37, 1e4]), st.sampled_from(["auto", "highs"]))
def test_scaling_all_prices_changes_no_schedule(seed, factor, solver):
    scenario = samples.house(seed)
    scaled = {
        f"tariff.{key}": factor * getattr(scenario.tariff, key) for key in ("off_peak", "on_peak", "demand")
    }
    before, after = (
        precool.schedule(each, solver=solver).steps for each in (scenario, scenario.updated(scaled))
    )
    pd.testing.assert_frame_equal(before, after, atol=1e-6)


@band_may_fail
@given(seeds)
def test_a_wider_band_never_costs_more(seed):
    ample = {"hvac.cooling_capacity_kw": np.inf, "hvac.heating_capacity_kw": np.inf, "building.initial_c": 24}
    scenario = samples.house(seed).updated(ample | {"tariff": samples.tariff(seed)})
    wider = scenario.updated({"comfort.max_c": scenario.comfort.max_c + 1, "comfort.min_c": 16})
    assert precool.schedule(wider).bill <= precool.schedule(scenario).bill + 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_any_tariff_gives_its_true_bill_and_never_more_than_a_constant_set_point(seed):
    ample = {"hvac.cooling_capacity_kw": 40, "hvac.heating_capacity_kw": 60, "horizon.step_minutes": 60}
    scenario = samples.house(seed).updated(ample | {"tariff": samples.tariff(seed, convex=False)})
    result, problem = precool.schedule(scenario), build_problem(scenario)
    assert result.bill <= result.baseline_bill + 1e-6
    assert result.status == ("optimal" if problem.charges.is_linear else "feasible")
    # Where nothing is proved, the charges that follow the true ones near the answer must offer nothing cheaper.
    near = linearised(problem.charges, result.steps["grid_kw"].to_numpy())
    best = lp.solve(problem.with_charges(near))
    assert best.status == "optimal"
    assert problem.cost(best) >= result.bill - 1e-5 * abs(result.bill)
    assert best.details["objective"] == pytest.approx(result.bill, rel=1e-5)


def test_a_band_that_only_pre_cooling_can_hold_is_held():
    result = precool.schedule(precool.Scenario(hvac={"cooling_capacity_kw": 9}))
    assert result.baseline_discomfort_kh > 1
    assert result.discomfort_kh == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"hvac.cooling_capacity_kw": 5}, "cooling is at full power"),
        ({"weather": samples.weather(mean_c=10)}, "there is no heating"),
        (
            {"building.initial_c": 45, "hvac.cooling_capacity_kw": 12},
            "2015-07-12 00:00.*starts outside the band",
        ),
    ],
)
def test_a_band_that_cannot_be_held_names_its_cause(changes, cause):
    scenario = precool.paper_scenario().updated(changes)
    with pytest.warns(precool.PrecoolWarning, match=cause):
        result = precool.schedule(scenario)
    assert 0 < result.discomfort_kh <= result.baseline_discomfort_kh * (1 + 1e-4)
    with pytest.raises(precool.ComfortError):
        precool.schedule(scenario, strict=True)


def test_a_set_point_that_is_not_in_use_stays_at_the_bands_edge():
    mild = {"weather": samples.weather(mean_c=24), "hvac.heating_capacity_kw": 20, "comfort.max_c": 26}
    steps = precool.schedule(precool.paper_scenario().updated(mild), solver="piqp").steps
    idle = steps[steps["hvac_kw"] == 0]
    assert len(idle) > 10
    assert (idle["heat_c"] == 22).all()
    assert (idle["cool_c"] == 26).all()


def test_a_peak_already_set_is_free_to_reach_and_paid_in_full():
    def result(peak_so_far_kw):
        return precool.schedule(precool.Scenario(tariff={"peak_so_far_kw": peak_so_far_kw}))

    assert result(12).demand_charge == pytest.approx(12 * 13.5)
    assert result(12).energy_charge == pytest.approx(
        precool.schedule(precool.Scenario(tariff={"demand": 0})).bill
    )
    assert result(0).demand_charge == pytest.approx(13.5 * result(0).peak_kw)


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_a_stalled_simplex_is_recovered_from(monkeypatch, solver):
    monkeypatch.setitem(highs.SIMPLEX, "simplex_iteration_limit", 3)
    result = precool.schedule(precool.paper_scenario(), solver=solver)
    assert (result.status, result.bill) == ("optimal", pytest.approx(38.4736, rel=2e-5))


def test_auto_falls_back_when_the_simulator_does_not_confirm_an_answer(monkeypatch):
    def wrong(program, _):
        yield engines.Answer(np.where(np.isfinite(program.lower), program.lower, 0), "highs")

    monkeypatch.setattr(route, "highs_answers", wrong)
    result = precool.schedule(precool.paper_scenario())
    assert (result.solver, result.bill) == ("piqp", pytest.approx(38.4736, rel=2e-5))


def test_a_failed_solve_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(route, "piqp_answers", lambda *_: iter(()))
    with pytest.raises(precool.SolverError, match="though the problem has a solution"):
        precool.schedule(precool.paper_scenario(), solver="piqp")


def test_out_of_time_with_integers_still_gives_a_good_schedule():
    scenario = precool.Scenario(household={"pv_kw": samples.solar_day(12)}, tariff={"export_price": 0.12})
    with pytest.warns(precool.PrecoolWarning, match="time limit"):
        hurried = precool.schedule(scenario, time_limit_s=1e-9)
    assert hurried.status == "feasible"
    assert precool.schedule(scenario).bill - 1e-6 <= hurried.bill < hurried.baseline_bill
    with pytest.raises(precool.InputError, match="integer"):
        precool.schedule(scenario, solver="piqp")


@pytest.mark.slow
def test_two_hundred_days_through_the_blocks():
    scenario = precool.Scenario(
        horizon={"days": 200, "start": "2015-06-25"},
        weather=samples.weather(mean_c=26, days=200),
        hvac={"heating_capacity_kw": 30},
        tariff={"on_peak_hours": [21, 3]},
    )
    assert precool.schedule(scenario, solver="highs").bill == pytest.approx(
        precool.schedule(scenario).bill, rel=1e-6
    )


@pytest.mark.parametrize(
    ("window", "hours"), [([12, 19], [9, 10, 11]), ([1, 5], [0, 22, 23]), ([22, 6], [19, 20, 21])]
)
def test_precool_cools_for_three_hours_before_each_on_peak_period(window, hours):
    steps = precool.schedule(precool.Scenario(tariff={"on_peak_hours": window}), "precool").steps
    assert steps.index[steps["cool_c"] == 22].hour.tolist() == hours * 3


@band_may_fail
def test_a_cold_spells_discomfort_buys_nothing_in_a_later_heat_wave():
    times = pd.date_range("2015-06-01", periods=60 * 24, freq="h")
    outdoor_c = np.where(times.month == 6, -10, 36 + 8 * np.cos(2 * np.pi * (times.hour - 16) / 24))
    weather = {"temperature_c": pd.Series(outdoor_c, times)}
    result = precool.schedule(precool.Scenario(horizon={"days": 60}, weather=weather))
    assert result.discomfort_kh > 20_000
    assert result.steps["room_c"].max() <= 28 + 1e-5


@pytest.mark.parametrize("solver", ["auto", "highs", "piqp"])
def test_a_band_that_is_held_only_to_within_rounding(solver):
    outdoor_c = pd.Series(22 - 5e-6, pd.date_range("2015-07-12", periods=72, freq="h"))
    scenario = precool.Scenario(weather={"temperature_c": outdoor_c}, building={"initial_c": 22})
    result = precool.schedule(scenario, solver=solver)
    assert (result.bill, result.discomfort_kh) == pytest.approx((0, 0), abs=1e-6)
