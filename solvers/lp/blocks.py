"""The LP through the Pyomo blocks, solved by HiGHS or by any solver that Pyomo knows."""

import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from precool.models.algebra.program import Program
from precool.models.devices.house.block import house_equations, planned_flows
from precool.models.errors import InputError, SolverError, suggestion
from precool.models.preferences import ENERGY_TIE_BREAK
from precool.models.tariffs.block import bill_equations
from precool.solvers.lp.engines import Deadline, highs_answers
from precool.solvers.lp.goal import Goal, Solution, steadied


def build_model(goal: Goal) -> Any:
    """`model.goal` is in dollars or K·h; the objective is that, scaled and with its ties broken."""
    problem, model = goal.problem, pyo.ConcreteModel()
    model.house = house = house_equations(problem, goal.rewards_waste, allow_discomfort=goal.allowed_kh != 0)
    if goal.allowed_kh is None:
        model.goal = pyo.Expression(expr=house.discomfort_kh)
        model.objective = pyo.Objective(expr=model.goal)
        return model
    model.meter = bill_equations(problem.charges, [*problem.past_grid_kw.tolist(), *house.grid_kw.values()])
    model.goal = pyo.Expression(expr=model.meter.total)
    hvac_kwh = problem.house.step_hours * sum(house.hvac_kw.values())
    beyond_least = goal.discomfort_weight * (house.discomfort_kh - goal.allowed_kh) if goal.allowed_kh else 0
    bill = model.goal / problem.charges.price_scale
    model.objective = pyo.Objective(expr=bill + beyond_least + ENERGY_TIE_BREAK * hvac_kwh)
    return model


def highs_solutions(goal: Goal, deadline: Deadline) -> Iterator[Solution]:
    model = build_model(goal)
    program, variables = _compiled(model)
    for answer in highs_answers(program, deadline):
        for variable, value in zip(variables, answer.x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        yield _solution(model, answer.solver, answer.proved)


def _compiled(model: Any) -> tuple[Program, list[Any]]:
    """The model as arrays, so that both routes share one way to recover when HiGHS fails."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    sense = np.array([row.bound_type for row in form.rows])
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    integers = np.array([variable.is_integer() for variable in form.columns])
    right = np.asarray(form.rhs, dtype=float)
    program = Program(
        cost=steadied(form.c.toarray()[0]),
        matrix=sparse.csr_array(form.A),
        row_lower=np.where(sense > 0, -np.inf, right),
        row_upper=np.where(sense < 0, np.inf, right),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integers=integers if integers.any() else None,
        offset=float(form.c_offset[0]),
    )
    return program, form.columns


def named_solutions(goal: Goal, name: str, deadline: Deadline) -> Iterator[Solution]:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver, model = _installed(name), build_model(goal)
        limit = {} if deadline.seconds == math.inf else {"timelimit": max(1, math.ceil(deadline.left_s))}
        try:
            results = solver.solve(model, load_solutions=False, **limit)
        except (ApplicationError, PyomoException, RuntimeError, ValueError) as error:
            raise SolverError(f"The solver {name} failed: {error}") from error
        ending = results.solver.termination_condition
        proved = ending == pyo.TerminationCondition.optimal
        stopped = ending in (pyo.TerminationCondition.maxTimeLimit, pyo.TerminationCondition.feasible)
        if not (proved or (stopped and len(results.solution))):
            return
        model.solutions.load_from(results)
    yield _solution(model, name, proved)


def _installed(name: str) -> Any:
    known = sorted(each for each in pyo.SolverFactory if not each.startswith("_"))
    if name.partition(":")[0] not in known:
        raise InputError(f"Pyomo knows no solver named {name}. {suggestion(name, ['auto', 'piqp', *known])}")
    try:
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    except (ApplicationError, PyomoException, ImportError, AttributeError):
        available = False
    if not available:
        raise InputError(f"The solver {name} is not installed. Install it, or leave the solver at auto.")
    return solver


def _solution(model: Any, solver: str, proved: bool) -> Solution:
    # A solver never sees a variable that costs nothing and constrains nothing.
    for variable in model.component_data_objects(pyo.Var):
        if variable.value is None:
            variable.set_value(variable.lb or 0, skip_validation=True)
    return Solution(*planned_flows(model.house), float(pyo.value(model.goal)), solver, proved)
