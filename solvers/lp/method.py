"""The method `lp`: the cheapest schedule among those that fall least short of the site's limits."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from precool.models.base.errors import InputError, SolverError, warn
from precool.models.base.preferences import DISCOMFORT_SLACK
from precool.models.base.section import number_within
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.models.problem import Plan, Problem, Status
from precool.models.site import SiteRun
from precool.models.tariffs.billing import linearised, monthly_bills
from precool.models.tariffs.charges import Charges
from precool.solvers.baselines import constant
from precool.solvers.lp.calm import Calm, total_variation_k
from precool.solvers.lp.convex import convexified
from precool.solvers.lp.engines import HIGHS_ROWS, Limits
from precool.solvers.lp.goal import Goal, Optimum, escalating
from precool.solvers.lp.route import Route
from precool.solvers.memory_limit import require_memory

INTEGER_TIME_LIMIT_S = 40.0
#: When branching runs out of time, a convex problem near the true one gets a quarter as long, or at least this.
LEAST_GRACE_S = 2.0
#: How closely the simulator must confirm a solver's objective.
AGREEMENT = 2e-6
#: How far each LP in turn may move a device that is not linear from the best schedule so far: the room, in K.
REACHES = (math.inf, 1.5, 1, 0.7, 0.5, 0.3, 0.15, 0.05, 0.01)
#: The share of its saving that a calm plan may give up.
CALM_SHARE = 0.005
#: Most plans keep to that share at this many times the price at which all are sure to.
_FIRST_CALM_FACTOR = 16
_ROUNDING = 1e-12


def solve(
    problem: Problem,
    solver: str = "auto",
    time_limit_s: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
    calm: bool = False,
) -> Plan:
    """The cheapest schedule or, if `calm`, one with fewer and smaller changes that is almost as cheap.

    By default only a problem that needs integers has a time limit.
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
    # It cannot be stopped, only left behind, so under a time limit only a user who names it gets it.
    if solver == "riccati" or (
        solver == "auto" and time_limit_s is None and problem.house.steps >= HIGHS_ROWS
    ):
        plan = _riccati_plan(problem, is_named=solver == "riccati", limits=limits)
    if plan is None:
        require_memory(problem, route.solver if route.solver in ("auto", "piqp") else "pyomo")
        plan = solve_by(problem, route, time_limit_s is None)
    return _calmed(problem, plan, route) if calm else plan


def _calmed(problem: Problem, cheapest: Plan, route: Route) -> Plan:
    """Put a price on changes, and lower it until the plan gives up at most `CALM_SHARE` of the saving."""
    start = problem.simulated(cheapest)
    least_cost = problem.cost(start)
    budget = CALM_SHARE * (problem.cost(problem.baseline) - least_cost)
    variation_k = total_variation_k(problem.site, start)
    if budget <= 0 or not variation_k:
        return cheapest
    require_memory(problem, "calm")
    route = Route("auto", Limits(route.limits.left_s), route.workspace)
    # At this price a plan with no changes at all would just be worth the budget, so no optimum exceeds it.
    safe_price = budget / variation_k
    price = _FIRST_CALM_FACTOR * safe_price
    with suppress(SolverError):
        allowed = allowed_shortfalls(problem, route)
        while price > safe_price / 2:
            goal = Goal(problem, allowed, calm=Calm(price))
            plans = _descent(goal, convexified(problem), route, start)
            plan = min(plans, key=lambda plan: _rank(goal, problem.simulated(plan)))
            run = problem.simulated(plan)
            if _rank(goal, run) >= _rank(goal, start):
                break
            given_up = problem.cost(run) - least_cost
            if given_up <= budget:
                return replace(plan, status="feasible", details={}, bills=None)
            price *= max(
                0.85 * math.sqrt(budget / given_up), 0.25
            )  # the loss grows as about the price's square
    if not route.limits.left_s:
        warn("The solver reached its time limit before it found a calmer schedule.")
    return cheapest


def _riccati_plan(problem: Problem, is_named: bool, limits: Limits) -> Plan | None:
    """None where that solver does not cover the problem or does not pay, or the simulator does not confirm it."""
    from precool.solvers.riccati import single

    site, started = problem.site, time.perf_counter()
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
    # Sequential linear programming proves no optimum.
    return plan if site.is_linear else replace(plan, status="feasible", details={}, bills=None)


def solve_by(problem: Problem, route: Route, limit_integers: bool = True) -> Plan:
    plans: list[Plan] = []
    allowed, may_convexify = None, False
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
            plans += _descent(Goal(problem, allowed), linearised, route, problem.baseline)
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
        grace = Limits(max(LEAST_GRACE_S, route.limits.seconds / 4))
        with suppress(SolverError):
            rounding = Route(limits=grace, branches=False)
            plans += _descent(Goal(problem, allowed), convexified(problem), rounding, problem.baseline)
    if not plans and route.limits.left_s:
        raise _failure(route)
    plans.append(replace(constant(problem), solver=plans[0].solver if plans else "none"))
    best = min(plans, key=lambda plan: _rank(Goal(problem, allowed or {}), problem.simulated(plan)))
    return replace(best, status="feasible", details={}, bills=None)


def _rank(goal: Goal, run: SiteRun) -> tuple[float, ...]:
    """What plans are compared by: each shortfall that is above what is allowed, and then the cost."""
    too_high = (amount if goal.exceeded({name: amount}) else 0.0 for name, amount in run.shortfalls.items())
    penalty = goal.calm.penalty(goal.problem, run) if goal.calm else 0.0
    return *too_high, goal.problem.cost(run) + penalty


def allowed_shortfalls(problem: Problem, route: Route) -> dict[str, float]:
    """A hair above the least of each shortfall that those before it allow. One that can be 0 is left out."""
    if (known := route.workspace.allowed) and known[0] is problem.site:
        return known[1]
    allowed: dict[str, float] = {}
    best, names = problem.baseline, list(problem.site.shortfall_worths_kwh)
    for position, name in enumerate(names):
        if not best.shortfalls[name]:
            continue
        linear = problem.with_site(problem.site.linearised())
        plan = best_plan(Goal(linear, allowed | dict.fromkeys(names[position:], math.inf), name), route)
        best = linear.simulated(plan)
        least = max(plan.details["objective"], best.shortfalls[name])
        if least >= BAND_TOLERANCE_K * problem.house.step_hours / 10:
            allowed[name] = float(least * (1 + DISCOMFORT_SLACK))
        # The later devices were free to do anything. Left alone, they may well show that they need not fall short.
        settled = [
            key for each in linear.devices if each.name in names[: position + 1] for key in each.command_keys
        ]
        if name not in problem.site.limits and position + 1 < len(names):
            left_alone = linear.site.simulate({key: plan.commands[key] for key in settled})
            if Goal(linear, allowed).exceeded(left_alone.shortfalls) not in names[: position + 1]:
                best = left_alone
    route.workspace.allowed = problem.site, allowed
    return allowed


def _descent(
    goal: Goal, simplified: Callable[[Charges, Any], Charges], route: Route, start: SiteRun
) -> Iterator[Plan]:
    """Solve a problem that is simplified around the best schedule so far, for as long as the true cost falls."""
    problem = goal.problem
    best, best_rank = start, None
    if not problem.site.is_linear:  # the answer will not be proved, and there are many programs
        route = replace(route, effort=route.effort / len(REACHES))
    for reach in REACHES:
        site = problem.site.linearised({name: run.outputs for name, run in best.devices.items()}, reach)
        simpler = problem.with_site(site).with_charges(
            simplified(problem.charges, problem.metered(best.grid_kw))
        )
        plan = best_plan(replace(goal, problem=simpler), route)
        plan = plan if site is problem.site else replace(plan, run=problem.site.simulate(plan.commands))
        if simpler is not problem:  # a gap holds only for the problem that was solved
            plan = replace(
                plan, statistics={key: each for key, each in plan.statistics.items() if key != "gap"}
            )
        yield plan
        if simpler is problem or not route.limits.left_s:
            return
        run = problem.simulated(plan)
        *too_high, cost = _rank(goal, run)
        if best_rank is None or (*too_high, cost + AGREEMENT * abs(cost)) < best_rank:
            best, best_rank = run, (*too_high, cost)
        elif site is problem.site or (
            not any(too_high) and abs(problem.cost(run) - plan.details["objective"]) <= AGREEMENT * abs(cost)
        ):
            return


def best_plan(goal: Goal, route: Route) -> Plan:
    """The first answer that the simulator confirms, or else the best of those that it does not."""
    missed: list[Plan] = []

    def attempt(goal: Goal) -> tuple[Plan | None, str | None]:
        unconfirmed, exceeded = list[Plan](), None
        for optimum in route.optima(goal):
            plan, exceeded = checked_plan(goal, optimum)
            if not exceeded and plan.status == "optimal":
                return plan, None
            (missed if exceeded else unconfirmed).append(plan)
            if exceeded in goal.weights:
                break
        if unconfirmed:
            return min(unconfirmed, key=goal.problem.cost), None
        return None, exceeded if route.limits.left_s else None

    # A limit that is kept only to within rounding has no solution as a hard constraint, so it softens too.
    plan = escalating(goal, attempt)
    if not plan and route.limits.left_s:
        softened = dict.fromkeys(goal.problem.site.shortfall_worths_kwh, _ROUNDING) | dict(goal.allowed)
        plan = escalating(replace(goal, allowed=softened), attempt)
    if plan:
        return plan
    if not missed:
        raise _failure(route)
    return replace(min(missed, key=lambda plan: _rank(goal, goal.problem.simulated(plan))), status="feasible")


def checked_plan(goal: Goal, optimum: Optimum) -> tuple[Plan, str | None]:
    """Run an optimum through the simulator. Also gives the first shortfall that is higher there than allowed."""
    problem = goal.problem
    commands = problem.site.commands_for(optimum.outputs)
    run, confirmed, bills = problem.site.simulate(commands), optimum.proved, None
    if goal.least_of:
        goal = replace(goal, allowed={**goal.allowed, goal.least_of: optimum.objective})
    else:
        bills = monthly_bills(problem.charges, problem.metered(run.grid_kw))
        cost = bills.total + run.cost()
        typical = max(abs(cost), problem.charges.price_scale * problem.house.steps * problem.house.step_hours)
        confirmed &= abs(cost - optimum.objective) <= AGREEMENT * typical
    status: Status = "optimal" if confirmed else "feasible"
    statistics = dict(optimum.statistics)
    if 0 < optimum.gap < math.inf and not goal.calm:
        statistics["gap"] = optimum.gap
    known = {"run": run, "bills": bills, "statistics": statistics}
    plan = Plan.of(
        commands, solver=optimum.solver, status=status, details={"objective": optimum.objective}, **known
    )
    return plan, goal.exceeded(run.shortfalls)


def _failure(route: Route) -> SolverError:
    cure = "Try a shorter horizon or a longer step." if route.solver == "auto" else "Try the solver auto."
    return SolverError(f"The solver {route.solver} failed, though the problem has a solution. {cure}")
