import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import precool
from precool.models.algebra.program import Assembly
from precool.models.problem import build_problem
from precool.solvers.lp import method as lp
from precool.solvers.lp import route
from precool.solvers.lp.engines import Limits, warm
from precool.solvers.lp.route import Route, Workspace
from tests import samples
from tests.mocks import refuse_to_solve
from tests.samples import band_may_fail

PRICES = [(0.007, 0.01, 13.6), (0.1, 0.02, 0), (0, 0.3, 50), (0.065, 0.095, 13.5)]


@pytest.fixture
def forbid_cold_solves(monkeypatch):
    def forbid():
        monkeypatch.setattr(route, "highs_answers", refuse_to_solve)
        monkeypatch.setattr(route, "piqp_answers", refuse_to_solve)

    return forbid


def cold_bill(scenario, off_peak, on_peak, demand):
    prices = {"tariff.off_peak": off_peak, "tariff.on_peak": on_peak, "tariff.demand": demand}
    return precool.schedule(scenario.updated(prices)).bill


@band_may_fail
@pytest.mark.parametrize("seed", range(8))
def test_new_prices_give_the_bills_of_a_cold_solve(seed):
    scenario = samples.house(seed).updated({"tariff.export_price": 0} if seed % 2 else {})
    planner = precool.Planner(scenario)
    for prices in PRICES:
        assert planner.at_prices(*prices).bill == pytest.approx(
            cold_bill(scenario, *prices), rel=1e-5, abs=1e-5
        )


def test_new_weather_start_and_prices_need_no_cold_solve(forbid_cold_solves):
    first = precool.Scenario(weather=samples.weather(0))
    second = first.updated({"weather": samples.weather(1), "building.initial_c": 24})
    expected = [precool.schedule(first).bill, precool.schedule(second).bill, cold_bill(second, *PRICES[0])]
    forbid_cold_solves()
    planner = precool.Planner(first)
    results = [planner.schedule(), planner.schedule(second), planner.at_prices(*PRICES[0])]
    assert [result.bill for result in results] == pytest.approx(expected)


def test_a_start_that_is_far_from_the_optimum_is_given_up_early(monkeypatch):
    first = precool.Scenario(horizon={"days": 31, "step_minutes": 30}, weather=samples.weather(0))
    second, planner = first.updated({"weather": samples.weather(1, mean_c=31)}), precool.Planner(first)
    planner.schedule()
    pivots, answer = [], warm.highs_answer
    monkeypatch.setattr(
        warm,
        "highs_answer",
        lambda highs: pivots.append(highs.getInfo().simplex_iteration_count) or answer(highs),
    )
    assert planner.schedule(second).bill == pytest.approx(precool.schedule(second).bill)
    assert pivots[0] == warm.MOST_PIVOTS
    assert sum(pivots) < 2 * warm.MOST_PIVOTS
    assert planner.at_prices(*PRICES[0]).bill == pytest.approx(cold_bill(second, *PRICES[0]))


def test_prices_are_checked_and_need_a_three_price_tariff():
    with pytest.raises(precool.InputError, match=r"tariff\.demand"):
        precool.Planner(precool.paper_scenario()).at_prices(0.1, 0.1, -1)
    with pytest.raises(precool.InputError, match="three prices"):
        precool.Planner(precool.Scenario(tariff=samples.tariff(0))).at_prices(0.1, 0.1, 1)


def test_prices_that_need_integers_or_are_all_zero_do_not_spoil_later_ones(forbid_cold_solves):
    scenario = precool.Scenario(
        horizon={"days": 1}, household={"pv_kw": samples.solar_day(12)}, tariff={"export_price": 0.05}
    )
    awkward, plain = [(0.01, 0.02, 3), (0, 0, 0)], (0.06, 0.1, 10)
    expected = [cold_bill(scenario, *prices) for prices in (*awkward, plain)]
    planner = precool.Planner(scenario)
    bills = [planner.at_prices(*prices).bill for prices in awkward]
    forbid_cold_solves()
    assert [*bills, planner.at_prices(*plain).bill] == pytest.approx(expected)
    assert precool.Planner(precool.paper_scenario()).at_prices(0, 0, 0).bill == 0


def test_a_band_that_is_held_only_to_within_rounding():
    weather = samples.weather()
    chilly = {"weather.temperature_c": weather.temperature_c * 0 + 22 - 5e-6, "building.initial_c": 22}
    result = precool.Planner(precool.paper_scenario().updated(chilly)).at_prices(*PRICES[0])
    assert (result.bill, result.discomfort_kh) == pytest.approx((0, 0), abs=1e-6)


@given(st.integers(0, 10_000), st.integers(-1, 3))
def test_any_basis_at_all_gives_the_bill_of_a_cold_solve(seed, extra):
    problem, rng, engines = build_problem(samples.house(seed)), np.random.default_rng(seed), {}
    cold = lp.solve(problem)
    lp.solve_by(problem, Route(workspace=Workspace(engines)))
    bases = {name: engine.basis for name, engine in engines.items()}
    odds = rng.dirichlet([0.5] * 3)
    nonsense = {
        name: tuple("".join(rng.choice(list("LBU"), max(0, len(block) + extra), p=odds)) for block in basis)
        for name, basis in bases.items()
    }
    engines = {name: warm.WarmSimplex(basis) for name, basis in nonsense.items()}
    plan = lp.solve_by(problem, Route(workspace=Workspace(engines)))
    assert (plan.status, plan.bills.total) == ("optimal", pytest.approx(cold.bills.total, rel=1e-5, abs=1e-5))


@band_may_fail
@pytest.mark.parametrize("cooling_capacity_kw", [14, 3.5])
def test_the_controller_takes_a_small_share_of_the_pivots_of_a_cold_solve(
    cooling_capacity_kw, forbid_cold_solves, monkeypatch
):
    pivots_per_row, answer = [], warm.highs_answer

    def counted(highs):
        pivots_per_row.append(highs.getInfo().simplex_iteration_count / highs.getNumRow())
        return answer(highs)

    monkeypatch.setattr(warm, "highs_answer", counted)
    forbid_cold_solves()
    scenario = precool.Scenario(horizon={"days": 4}, weather=samples.weather(), **samples.MODERN_HOUSE)
    precool.schedule(scenario.updated({"hvac.cooling_capacity_kw": cooling_capacity_kw}), "mpc")
    assert len(pivots_per_row) >= 96
    assert np.mean(pivots_per_row) < 0.1


@pytest.mark.parametrize("seed", range(4))
@band_may_fail
def test_the_controller_changes_its_program_and_reaches_what_a_new_one_would(seed, monkeypatch):
    scenario = samples.house(seed).updated({"horizon.start": "2015-07-02", "horizon.step_minutes": 60})
    solve, changed_to, kept = warm.WarmSimplex.__call__, warm.WarmSimplex._changed_to, []

    def compared(engine, program, limits):
        for answer in solve(engine, program, limits):
            fresh = next(route.highs_answers(program, limits))
            assert program.cost @ answer.x == pytest.approx(program.cost @ fresh.x, rel=1e-6, abs=1e-6)
            yield answer

    monkeypatch.setattr(warm.WarmSimplex, "__call__", compared)
    monkeypatch.setattr(warm.WarmSimplex, "_changed_to", lambda *a: kept.append(changed_to(*a)) or kept[-1])
    precool.schedule(scenario.updated({"control.forecast_hours": 30}), "mpc")
    # Every eighth hour the window of calm steps grows, and the program is handed over anew.
    assert kept.count(True) > 0.7 * len(kept)


def test_a_changed_entry_is_added_to_those_that_share_its_place():
    def most_x(weight):
        assembly = Assembly()
        x = assembly.add_variables(1)
        assembly.require_at_most_zero(x + x * weight - 12.0)
        return assembly.program(np.array([-1.0]))

    engine = warm.WarmSimplex()
    assert [next(engine(most_x(weight), Limits())).x[0] for weight in (1, 3, 0)] == [6, 3, 12]


def test_new_prices_are_put_into_the_program_that_is_there(monkeypatch):
    planner = precool.Planner(precool.paper_scenario())
    planner.schedule()
    monkeypatch.setattr(route, "SiteLp", refuse_to_solve)
    assert planner.at_prices(*PRICES[0]).status == "optimal"


def test_a_warm_start_keeps_to_the_time_that_is_left():
    problem, engine = build_problem(precool.paper_scenario()), warm.WarmSimplex()
    program = route.SiteLp(route.Goal(problem)).program(route.Goal(problem))
    assert not any(answer.proved for answer in engine(program, Limits(seconds=0)))
