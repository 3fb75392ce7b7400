import numpy as np
import pytest

import precool

PAPER = precool.example("paper")


def test_a_function_gets_its_options_and_the_bill_of_its_set_points():
    def steady(problem, cool_c=28):
        return cool_c

    result = precool.schedule(PAPER, steady, cool_c=27.5)
    assert (result.method, result.status, result.solver) == ("steady", "feasible", "none")
    assert result.bill == precool.evaluate(PAPER, cool_c=27.5).bill != result.baseline_bill


def test_all_that_a_plan_tells_reaches_the_result():
    def told(problem):
        band = problem.house.min_c, problem.house.max_c
        return precool.Plan(*band, "mine", "optimal", {"rounds": 3}, statistics={"solve_s": 0.5})

    result = precool.schedule(PAPER, told)
    assert (result.solver, result.status, result.statistics) == ("mine", "optimal", {"solve_s": 0.5})
    assert result.rounds == result.to_dict()["rounds"] == 3


def test_a_method_that_writes_into_its_problem_is_judged_on_the_true_one():
    def milder(problem):
        problem.house.outdoor_c[:] = 20
        return problem.house.max_c

    assert precool.schedule(PAPER, milder).bill == precool.schedule(PAPER, "constant").bill


def test_a_cooling_point_below_the_band_takes_the_heating_point_with_it():
    with pytest.warns(precool.PrecoolWarning):
        steps = precool.evaluate(PAPER, cool_c=20).steps
    assert (steps["heat_c"] == 20).all()


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda problem: None, "returned None"),
        (lambda problem: [25, 26], "one for each of the 72 steps"),
        (lambda problem: np.nan, "NaN"),
        (lambda problem: precool.Plan(26, 25), "heat_c is above cool_c at 2015-07-12 00:00"),
        (lambda problem: precool.Plan(22, 28, devices={"battery_kw": 1}), "takes the command battery_kw"),
        (lambda problem: precool.Plan(22, 28, details={"bill": 0}), "only the simulator"),
        (lambda: 25, "must take the problem"),
        ("no_such_module:plan", "Cannot load the method"),
        ("math:pi", "is no function"),
    ],
)
def test_a_method_that_cannot_be_used_is_refused_with_the_cause(method, message):
    with pytest.raises(precool.InputError, match=message):
        precool.schedule(PAPER, method)
