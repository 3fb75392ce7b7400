import subprocess
import sys

import numpy as np
import pytest

import precool
from precool.dp import solve
from precool.models import house_arrays

PAPER = precool.paper_scenario()


def lp_under(scenario, cap_kw):
    """A peak that is paid for already, and a price that forbids any more, make a cap."""
    return precool.schedule(scenario.updated({"tariff.peak_so_far_kw": cap_kw, "tariff.demand": 1e4}))


def followed(solution, scenario):
    house = house_arrays(scenario)
    system, state_c, room_c = house.system, solution.initial_state_c, []
    for step in range(house.steps):
        room_c.append(solution.policy(step, state_c))
        state_c = system.state_from_state @ state_c + system.state_from_room * room_c[-1]
        state_c += house.state_drive_c[step]
    return precool.evaluate(scenario, cool_c=room_c)


@pytest.mark.parametrize("cap_kw", [8.08, 9.0, 50.0])
def test_value_and_policy_under_a_cap_match_the_lp(cap_kw):
    solution, energy_charge = solve(PAPER, cap_kw), lp_under(PAPER, cap_kw).energy_charge
    result = followed(solution, PAPER)
    assert solution.value(0, solution.initial_state_c) == pytest.approx(energy_charge, rel=1e-4)
    assert result.energy_charge == pytest.approx(energy_charge, rel=1e-4)
    assert result.peak_kw <= cap_kw + 1e-5


def test_the_best_caps_are_each_months_own():
    scenario = PAPER.updated({"horizon.start": "2015-07-31", "horizon.days": 4})
    solution = solve(scenario)
    assert list(solution.caps_kw.index) == [("2015-07", "on_peak"), ("2015-08", "on_peak")]
    assert followed(solution, scenario).bill == pytest.approx(precool.schedule(scenario).bill, rel=1e-4)
    assert followed(solve(scenario, [8.5, 9.5]), scenario).months.demand_charge.tolist() == pytest.approx(
        [8.5 * 13.5 / 30, 9.5 * 13.5 * 3 / 30], rel=1e-4
    )


@pytest.mark.parametrize("wall_c", [23.0, 24.0, 25.0, 27.0])
def test_the_value_away_from_the_plan_is_that_of_a_fresh_start(wall_c):
    solution = solve(
        PAPER.updated({"horizon.start": "2015-07-12T10:00", "building.initial_c": 22}), 8.5, grid_points=31
    )
    later = PAPER.updated(
        {"horizon.start": "2015-07-13T10:00", "horizon.days": 2, "building.initial_c": wall_c}
    )
    fresh = lp_under(later, 8.5)
    expected = fresh.energy_charge if fresh.peak_kw <= 8.5 + 1e-6 else np.inf
    assert solution.value(24, [wall_c] * 2) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("wall_c", [22.0, 24.0, 28.0])
def test_with_no_grid_the_value_far_from_the_plan_is_that_of_a_fresh_start(wall_c):
    exact = PAPER.updated({"building.wall": "exact", "horizon.start": "2015-07-12T11:00"})
    solution = solve(exact.updated({"building.initial_c": 22}), 8.0)
    fresh = lp_under(
        exact.updated({"horizon.start": "2015-07-13T11:00", "horizon.days": 2, "building.initial_c": wall_c}),
        8.0,
    )
    assert (fresh.peak_kw > 8.0 + 1e-6) == (wall_c == 28)
    expected = np.inf if wall_c == 28 else fresh.energy_charge
    assert solution.value(24, np.full_like(solution.initial_state_c, wall_c)) == pytest.approx(
        expected, rel=1e-4
    )


def test_with_no_grid_the_policy_reaches_the_lowest_bill():
    exact = PAPER.updated({"building.wall": "exact", "horizon.days": 2})
    solution = solve(exact)
    assert len(solution.grid_c) == 0
    assert followed(solution, exact).bill == pytest.approx(precool.schedule(exact).bill, rel=1e-4)


def test_a_warm_wall_at_noon_is_infeasible_and_its_policy_keeps_the_band():
    solution = solve(PAPER, 8.5)
    assert np.isinf(solution.value(12, [[28, 28], [22, 22]])).tolist() == [True, False]
    assert solution.policy(16, [28, 28]) == pytest.approx(28)


def test_arrays_of_states_keep_their_shape():
    solution = solve(PAPER, grid_points=7)
    states_c = solution.grid_c.reshape(7, 7, 2)
    assert solution.value(30, states_c).shape == solution.policy(30, states_c).shape == (7, 7)
    assert solution.value(30, states_c)[2, 3] == solution.value(30, states_c[2, 3])
    assert isinstance(solution.policy(30, states_c[2, 3]), float)


def test_a_cap_that_is_too_low_is_refused_with_one_that_works():
    with pytest.raises(precool.InputError, match=r"Raise it to 8\.07\d* kW"):
        solve(PAPER, 8.06)


@pytest.mark.parametrize("cap_kw", [-1, np.nan, "high", [9, 9]])
def test_a_bad_cap_is_refused(cap_kw):
    with pytest.raises(precool.InputError, match="cap_kw must be"):
        solve(PAPER, cap_kw)


def test_a_cap_needs_a_demand_charge():
    scenario = PAPER.updated({"tariff.on_peak_hours": [0, 0]})
    assert solve(scenario).caps_kw.empty
    with pytest.raises(precool.InputError, match="no cap"):
        solve(scenario, 9)


@pytest.mark.parametrize(
    ("step", "state_c", "message"),
    [(72, [25, 25], "step"), (-1, [25, 25], "step"), (0, [25] * 3, "hold 2"), (0, [25, np.nan], "finite")],
)
def test_a_bad_step_or_state_is_refused(step, state_c, message):
    with pytest.raises(precool.InputError, match=message):
        solve(PAPER, 9, grid_points=3).value(step, state_c)


def test_no_lp_is_loaded():
    script = (
        "import sys, precool, precool.dp; assert 'numba' not in sys.modules;"
        "precool.dp.solve(precool.paper_scenario(), grid_points=3);"
        "assert not {'precool.solvers', 'highspy', 'piqp', 'pyomo'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
