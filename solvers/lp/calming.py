"""`--calm`: trade a little of a plan's saving for fewer and smaller changes."""

import math
from contextlib import suppress
from dataclasses import replace

from precool.models.base.errors import SolverError, warn
from precool.models.problem import Plan, Problem
from precool.models.site import SiteRun
from precool.solvers.lp.calm import Calm, total_variation_k
from precool.solvers.lp.confirmed import rank
from precool.solvers.lp.convex import convexified
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.lexicographic import allowed_shortfalls
from precool.solvers.lp.route import Route
from precool.solvers.lp.sequential import sequential_plans
from precool.solvers.memory_limit import require_memory

#: The share of its saving that a calm plan may give up.
CALM_SHARE = 0.005
#: Most plans keep to that share at this many times the price at which all are sure to.
_FIRST_FACTOR = 16


def calmed(problem: Problem, cheapest: Plan, route: Route) -> Plan:
    """Put a price on changes, and lower it until the plan gives up at most `CALM_SHARE` of the saving."""
    start = problem.simulated(cheapest)
    least_cost = _reported_cost(problem, start)
    budget = CALM_SHARE * (_reported_cost(problem, problem.baseline) - least_cost)
    variation_k = total_variation_k(problem.site, start)
    if budget <= 0 or not variation_k:
        return cheapest
    require_memory(problem, "calm")
    # At this price a plan with no changes at all would just be worth the budget, so no optimum gives up more.
    safe_price = budget / variation_k
    price = _FIRST_FACTOR * safe_price
    with suppress(SolverError):
        allowed = allowed_shortfalls(problem, route)
        while price > safe_price / 4:
            goal = Goal(problem, allowed, calm=Calm(price))
            plans = sequential_plans(goal, convexified(problem), route, start)
            plan = min(plans, key=lambda plan: rank(goal, problem.simulated(plan)))
            run = problem.simulated(plan)
            if rank(goal, run) >= rank(goal, start):
                return cheapest
            given_up = _reported_cost(problem, run) - least_cost
            if given_up <= budget:
                return replace(plan, status="feasible", details={}, bills=None)
            # The loss grows as about the square of the price.
            price *= max(0.85 * math.sqrt(budget / given_up), 0.25)
    warn(
        f"No calmer schedule was found{'' if route.limits.left_s else ' in time'}, so this is the cheapest one."
    )
    return cheapest


def _reported_cost(problem: Problem, run: SiteRun) -> float:
    """A whole-house meter is billed on another load than the one that is planned for."""
    reported = problem.as_metered
    return problem.cost(run) if reported is problem else reported.cost(reported.site.simulate(run.commands))
