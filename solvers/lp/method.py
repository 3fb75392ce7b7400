"""The method `lp`: the cheapest schedule among those that fall least short of the site's limits."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from precool.models.base.errors import InputError, SolverError, warn
from precool.models.base.section import number_within
from precool.models.problem import Plan, Problem
from precool.models.tariffs.billing import linearised
from precool.solvers.baselines import constant
from precool.solvers.lp.calming import calmed
from precool.solvers.lp.confirmed import best_plan, checked_plan, failure, rank
from precool.solvers.lp.convex import convexified
from precool.solvers.lp.engines import HIGHS_ROWS, Limits
from precool.solvers.lp.goal import Goal, Optimum
from precool.solvers.lp.lexicographic import allowed_shortfalls
from precool.solvers.lp.route import Route
from precool.solvers.lp.sequential import sequential_plans
from precool.solvers.memory_limit import require_memory

__all__ = ["allowed_shortfalls", "best_plan", "checked_plan", "solve", "solve_by"]

#: The default time limit of a problem whose integers go through the Pyomo blocks.
INTEGER_TIME_LIMIT_S = 40.0
#: Work that follows a search gets a quarter of its time limit again, or at least this.
LEAST_GRACE_S = 2.0


def solve(
    problem: Problem,
    solver: str = "auto",
    time_limit_s: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    calm: bool = False,
) -> Plan:
    """The cheapest schedule or, if `calm`, one with fewer and smaller changes that is almost as cheap.

    With a time limit, a search over binaries goes on until it ends. Without one, `auto` searches only briefly.
    """
    if calm not in (True, False):
        raise InputError(f"calm must be True or False, but is {calm!r}.")
    try:
        seconds = math.inf if time_limit_s is None else number_within(time_limit_s, 5e-324, math.inf)
    except ValueError:
        raise InputError(f"The time limit must be above 0 seconds, but is {time_limit_s}.") from None
    if solver_options and solver in ("auto", "riccati"):
        raise InputError(f"The solver {solver} takes no options. Name one that does, such as highs or piqp.")
    limits = Limits(seconds, solver_options or {})
    route = Route("auto" if solver == "riccati" else solver, limits)
    if time_limit_s is not None:
        route = replace(route, effort=math.inf)
    plan = None
    # The Riccati solver cannot be stopped, so under a time limit only a user who names it gets it.
    is_long = problem.house.steps >= HIGHS_ROWS  # spares a short problem the import
    if solver == "riccati" or (solver == "auto" and time_limit_s is None and is_long):
        plan = _riccati_plan(problem, is_named=solver == "riccati", limits=limits)
    if plan is None:
        require_memory(problem, route.solver if route.solver in ("auto", "piqp") else "pyomo")
        plan = solve_by(problem, route, time_limit_s is None)
    if not calm:
        return plan
    return calmed(problem, plan, Route("auto", Limits(max(limits.left_s, _grace_s(limits))), route.workspace))


def _riccati_plan(problem: Problem, is_named: bool, limits: Limits) -> Plan | None:
    """None where that solver does not cover the problem or does not pay, or the simulator does not confirm it."""
    from precool.solvers.riccati import single

    site = problem.site
    started = time.perf_counter()
    if not ((is_named or single.pays(problem)) and single.covers(problem)):
        return None
    require_memory(problem, "riccati")
    if not (found := limits.waited_for(lambda: single.solve_house(problem))):
        return None
    outputs = {site.house.name: {"room_c": found.room_c, "removed_kw": found.removed_kw}}
    statistics = {"solve_s": time.perf_counter() - started, "iterations": found.iterations}
    goal = Goal(problem, {site.house.name: found.allowed_kh})
    plan, exceeded = checked_plan(goal, Optimum(outputs, found.objective, "riccati", 0.0, statistics))
    if plan.status != "optimal" or exceeded:
        return None
    # For a house that is not linear, the optimum is only a local one.
    return plan if site.is_linear else replace(plan, status="feasible", details={}, bills=None)


def solve_by(problem: Problem, route: Route, limit_integers: bool = True) -> Plan:
    """The best plan that the route finds, and at worst every device left alone.

    With `limit_integers`, a search that only a clock would stop gets `INTEGER_TIME_LIMIT_S`.
    """
    plans: list[Plan] = []
    allowed = None
    may_convexify = False
    try:
        allowed = allowed_shortfalls(problem, route)
        goal = Goal(problem, allowed)
        if not problem.charges.is_linear:
            near_kw = problem.metered(problem.baseline.grid_kw)
            goal = Goal(problem.with_charges(linearised(problem.charges, near_kw)), allowed)
        if goal.needs_integers:
            may_convexify = route.solver in ("auto", "highs")
            if limit_integers and not (route.solver == "auto" and goal.fits_arrays):
                route = replace(route, limits=Limits(INTEGER_TIME_LIMIT_S, route.limits.options))
        if goal.problem is not problem or not problem.site.is_linear:
            plans += sequential_plans(Goal(problem, allowed), linearised, route, problem.baseline)
        elif (plan := best_plan(goal, route)).status == "optimal":
            return plan
        else:
            plans.append(plan)
    except SolverError:
        if route.limits.left_s and not (plans or may_convexify):
            raise

    if not route.limits.left_s:
        warn(
            f"The solver reached its time limit of {route.limits.seconds:g} s, so a cheaper schedule may exist."
        )
    if may_convexify and allowed is not None and not (plans and route.limits.left_s):
        rounding = Route(limits=Limits(_grace_s(route.limits)), branches=False)
        with suppress(SolverError):
            plans += sequential_plans(
                Goal(problem, allowed), convexified(problem), rounding, problem.baseline
            )
    if not plans and route.limits.left_s:
        raise failure(route)
    plans.append(replace(constant(problem), solver=plans[0].solver if plans else "none"))
    best = min(plans, key=lambda plan: rank(Goal(problem, allowed or {}), problem.simulated(plan)))
    return replace(best, status="feasible", details={}, bills=None)


def _grace_s(limits: Limits) -> float:
    return max(LEAST_GRACE_S, limits.seconds / 4)
