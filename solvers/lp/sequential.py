"""Sequential linear programming, for a device or a tariff that no linear program states exactly."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from precool.models.base.arrays import Floats
from precool.models.problem import Plan
from precool.models.site import SiteRun
from precool.models.tariffs.charges import Charges
from precool.solvers.lp.confirmed import AGREEMENT, best_plan, rank
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import Route

#: The trust region of each LP in turn: how far it may move the room from the best schedule so far, in K.
REACHES = (math.inf, 1.5, 1, 0.7, 0.5, 0.3, 0.15, 0.05, 0.01)


def sequential_plans(
    goal: Goal, simplified: Callable[[Charges, Floats], Charges], route: Route, start: SiteRun
) -> Iterator[Plan]:
    """Solve a problem that is made linear around the best schedule so far, for as long as the true cost falls.

    `simplified` gives the charges to use near a metered load. The first problem is made around `start`.
    """
    problem = goal.problem
    best = start
    best_rank = None
    if not problem.site.is_linear:  # the answer will not be proved, and there are many programs
        route = replace(route, effort=route.effort / len(REACHES))
    for reach in REACHES:
        site = problem.site.linearised({name: run.outputs for name, run in best.devices.items()}, reach)
        charges = simplified(problem.charges, problem.metered(best.grid_kw))
        simpler = problem.with_site(site).with_charges(charges)
        plan = best_plan(replace(goal, problem=simpler), route)
        if simpler is problem:
            yield plan
            return
        run = problem.simulated(plan) if site is problem.site else problem.site.simulate(plan.commands)
        # A gap holds only for the problem that was solved.
        statistics = {key: value for key, value in plan.statistics.items() if key != "gap"}
        yield replace(plan, run=run, statistics=statistics)
        if not route.limits.left_s:
            return
        *too_high, cost = rank(goal, run)
        tolerance = AGREEMENT * abs(cost)
        if best_rank is None or (*too_high, cost + tolerance) < best_rank:
            best, best_rank = run, (*too_high, cost)
        elif site is problem.site:
            return
        elif not any(too_high) and abs(problem.cost(run) - plan.details["objective"]) <= tolerance:
            return  # the linear problem was exact here, so a smaller trust region would find nothing new
