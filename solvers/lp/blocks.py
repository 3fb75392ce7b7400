"""The LP through the Pyomo blocks, solved by HiGHS or by any solver that Pyomo knows."""

import logging
import math
import subprocess
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from precool.models.algebra.program import Entries, Program, rounded_cost
from precool.models.base.errors import InputError, SolverError, suggestion
from precool.models.blocks.bill import bill_equations
from precool.models.blocks.frames import solved_outputs
from precool.models.blocks.options import BlockOptions
from precool.models.blocks.site import site_equations
from precool.solvers.lp.engines import Limits
from precool.solvers.lp.engines.highs import highs_answers
from precool.solvers.lp.goal import Goal, Optimum


def build_model(goal: Goal) -> Any:
    """`model.goal` is in dollars or a shortfall's unit; the objective is that, scaled and with its ties broken."""
    problem = goal.problem
    model = pyo.ConcreteModel()
    model.site = site = site_equations(
        problem, goal.allowed, BlockOptions(goal.rewards_waste, is_for_caller=False)
    )
    penalty = sum(
        weight * (site.shortfall[name] - goal.allowed[name]) for name, weight in goal.weights.items()
    )
    if goal.least_of:
        model.goal = pyo.Expression(expr=site.shortfall[goal.least_of])
        model.objective = pyo.Objective(expr=model.goal + penalty)
        return model
    model.meter = bill_equations(problem.charges, [*problem.past_grid_kw.tolist(), *site.grid_kw.values()])
    model.goal = pyo.Expression(expr=model.meter.total + site.device_cost)
    model.objective = pyo.Objective(expr=model.goal / problem.charges.price_scale + penalty + site.preference)
    return model


def optima(goal: Goal, name: str, limits: Limits) -> Iterator[Optimum]:
    """The named solver's answers. HiGHS gets the model as arrays, and gives one for each setting that succeeds."""
    started = time.perf_counter()
    solver = None if name == "highs" else _installed(name)

    def build() -> tuple[Any, Program | None, list[Any]]:
        model = build_model(goal)
        return (model, *_compiled(model)) if solver is None and limits.left_s else (model, None, [])

    if not (built := limits.waited_for(build)):
        return
    model, program, variables = built
    build_s = time.perf_counter() - started

    def optimum(proved: bool, **statistics: float) -> Optimum:
        statistics |= {"build_s": build_s, "solve_s": time.perf_counter() - started - build_s}
        # A solver never sees a variable that costs nothing and constrains nothing.
        for variable in model.component_data_objects(pyo.Var):
            if variable.value is None:
                variable.set_value(variable.lb or 0, skip_validation=True)
        gap = 0.0 if proved else math.inf
        return Optimum(solved_outputs(model.site), float(pyo.value(model.goal)), name, gap, statistics)

    if program:
        for answer in highs_answers(program, limits):
            for variable, value in zip(variables, answer.x.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            yield optimum(answer.proved, iterations=answer.iterations, **program.sizes)
    elif (proved := _solved_by(solver, name, model, limits)) is not None:
        yield optimum(proved, variables=model.nvariables(), rows=model.nconstraints())


def _compiled(model: Any) -> tuple[Program, list[Any]]:
    """The model as arrays, so that both routes share one way to recover when HiGHS fails."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    sense = np.array([row.bound_type for row in form.rows])
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    integers = np.array([variable.is_integer() for variable in form.columns])
    right = np.asarray(form.rhs, dtype=float)
    program = Program(
        cost=rounded_cost(form.c.toarray()[0]),
        entries=Entries.of(form.A),
        row_lower=np.where(sense > 0, -np.inf, right),
        row_upper=np.where(sense < 0, np.inf, right),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integers=integers if integers.any() else None,
        offset=float(form.c_offset[0]),
    )
    return program, form.columns


def _solved_by(solver: Any, name: str, model: Any, limits: Limits) -> bool | None:
    """Solve, and load the answer into the model. Gives whether it is proved, or None if there is no answer."""
    if not limits.left_s:
        return None
    limit = {} if limits.seconds == math.inf else {"timelimit": max(1, math.ceil(limits.left_s))}
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        try:
            results = solver.solve(model, load_solutions=False, options=dict(limits.options), **limit)
        except subprocess.TimeoutExpired:  # Pyomo ended a program that passed its limit
            return None
        except (ApplicationError, PyomoException, RuntimeError, ValueError) as error:
            raise SolverError(f"The solver {name} failed: {error}") from error
        ending = results.solver.termination_condition
        proved = bool(ending == pyo.TerminationCondition.optimal)
        stopped = ending in (pyo.TerminationCondition.maxTimeLimit, pyo.TerminationCondition.feasible)
        if not (proved or (stopped and len(results.solution))):
            return None
        model.solutions.load_from(results)
    return proved


def _installed(name: str) -> Any:
    known = sorted(each for each in pyo.SolverFactory if not each.startswith("_"))
    if name.partition(":")[0] not in known:
        raise InputError(
            f"Pyomo knows no solver named {name}. {suggestion(name, ['auto', 'piqp', 'riccati', *known])}"
        )
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            solver = pyo.SolverFactory(name)
            available = solver.available(exception_flag=False)
    except (ApplicationError, PyomoException, ImportError, AttributeError):
        available = False
    if not available:
        raise InputError(f"The solver {name} is not installed. Install it, or leave the solver at auto.")
    return solver
