"""A cooling COP that follows the room, which `lp` meets with a few LPs in turn."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

import precool
from precool.models import house_arrays, house_block
from precool.models.problem import build_problem
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import Route
from tests import samples

HOUSE = precool.Scenario(
    horizon={"days": 2, "start": "2015-07-02"}, weather=samples.weather(), **samples.MODERN_HOUSE
)
SLOPED = HOUSE.updated({"hvac.cooling_cop_per_room_k": 0.03})


@pytest.mark.parametrize("room_c", [22, 25, 26])
def test_the_simulator_applies_it_exactly(room_c):
    plain, sloped = (precool.evaluate(each, cool_c=room_c).steps for each in (HOUSE, SLOPED))
    assert sloped["room_c"].equals(plain["room_c"])
    expected_kw = plain["hvac_kw"] * np.exp(-0.03 * (plain["room_c"] - 25))
    assert sloped["hvac_kw"].to_numpy() == pytest.approx(expected_kw.to_numpy())


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_lp_beats_the_schedule_that_ignores_it_and_claims_no_proof(solver):
    result = precool.schedule(SLOPED, solver=solver)
    ignoring = precool.evaluate(SLOPED, cool_c=precool.schedule(HOUSE).steps["cool_c"])
    assert result.status == "feasible"
    assert result.bill < ignoring.bill - 0.005
    assert precool.schedule(SLOPED, "mpc").bill == pytest.approx(result.bill, rel=3e-3)


def test_a_general_optimiser_gains_under_a_thousandth():
    scenario = SLOPED.updated({"horizon.days": 1})
    result, house = precool.schedule(scenario), house_arrays(scenario)
    on_peak, system = (np.arange(24) >= 12) & (np.arange(24) < 19), house.system

    def removed_kw(room_c):
        state_c, flows_kw = house.initial_state_c, []
        for k, each_c in enumerate(room_c):
            flows_kw.append(
                system.heat_from_state @ state_c + system.heat_from_room * each_c + house.heat_drive_kw[k]
            )
            state_c = (
                system.state_from_state @ state_c + system.state_from_room * each_c + house.state_drive_c[k]
            )
        return np.array(flows_kw)

    def grid_kw(x):
        return removed_kw(x[:-1]) / house.cooling_cop * np.exp(-0.03 * (x[:-1] - 25)) + house.other_kw

    found = minimize(
        lambda x: np.where(on_peak, 0.089, 0.044) @ grid_kw(x) + 13.5 / 30 * x[-1],
        np.append(np.full(24, 26.0), 5),
        method="SLSQP",
        bounds=[(21, 26)] * 24 + [(0, None)],
        constraints=[
            {
                "type": "ineq",
                "fun": lambda x: np.append(x[-1] - grid_kw(x)[on_peak], 7 - abs(removed_kw(x[:-1]) - 7)),
            }
        ],
        options={"ftol": 1e-9, "maxiter": 300},
    )
    assert found.success
    assert result.bill == pytest.approx(found.fun, rel=1e-3)


def test_the_import_limit_holds_for_the_true_power():
    result = precool.schedule(SLOPED.updated({"household.import_limit_kw": 2.6}))
    assert result.max_kw == pytest.approx(2.6, abs=1e-4)
    assert result.bill < result.baseline_bill


def test_the_block_says_that_it_approximates():
    with pytest.warns(precool.PrecoolWarning, match="cooling_cop_per_room_k.* is not linear"):
        house_block(SLOPED)


def test_a_room_that_may_leave_the_band_stays_within_reach_of_where_it_was_linearised():
    problem = build_problem(SLOPED)
    near = problem.with_site(
        problem.site.linearised({"house": problem.baseline.devices["house"].outputs}, 0.3)
    )
    optimum = next(Route().optima(Goal(near, {"house": math.inf})))
    away_k = optimum.outputs["house"]["room_c"] - problem.baseline.room_c
    assert (away_k.min(), away_k.max()) == pytest.approx((-0.3, 0.3))
