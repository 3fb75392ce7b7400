"""How shortfalls are weighed against the bill, and against each other."""

import math

import pytest

import precool
from precool.models.problem import build_problem
from precool.solvers.lp.goal import Goal, escalating


@pytest.fixture(scope="module")
def problem():
    tariff = {"off_peak": 0.1, "on_peak": 0.2, "demand": 3, "peak_so_far_kw": 0}
    home = precool.Scenario(horizon={"days": 1, "step_minutes": 15}, tariff=tariff, ev={"efficiency": 0.5})
    return build_problem(home)


def test_a_shortfall_weighs_ten_times_what_it_could_save(problem):
    """A kWh that the car lacks spares 2 at the meter. Within a quarter hour each is 4 kW, at 15 times a kWh's price."""
    assert Goal(problem, {"ev": 1, "house": math.inf}).weights == pytest.approx({"ev": 10 * 2 * (1 + 4 * 15)})
    assert Goal(problem, {"import_limit": 1, "ev": math.inf}, "ev").weights == {"import_limit": 10 / 2}


@pytest.mark.parametrize(
    ("shortfalls", "name"),
    [
        ({"house": 0, "ev": 100.0005}, None),
        ({"house": 0, "ev": 100.01}, "ev"),
        ({"house": 1e-9, "ev": 200}, "house"),
    ],
)
def test_only_an_allowed_shortfall_has_room_for_rounding(problem, shortfalls, name):
    assert Goal(problem, {"ev": 100}).exceeded(shortfalls) == name


def test_a_weight_rises_with_those_that_rank_above_it_until_it_can_no_more(problem):
    goal, factors = Goal(problem, {"import_limit": 1, "house": 1, "ev": 1}), []

    def attempt(each):
        factors.append([each.weights[name] / goal.weights[name] for name in goal.allowed])
        return len(factors), "house"

    assert escalating(goal, attempt) == 5
    assert factors == [pytest.approx([each, each, 1], rel=1e-5) for each in (1, 30, 1e3, 3e4, 1e6)]


@pytest.mark.parametrize("exceeded", [None, "ev"])
def test_no_weight_rises_when_none_could_help(problem, exceeded):
    outcomes = iter(range(9))
    assert escalating(Goal(problem, {"house": 1}), lambda _: (next(outcomes), exceeded)) == 0
