"""The first stages of a lexicographic objective: the least of each shortfall, in their order of rank."""

import math

from precool.models.base.preferences import DISCOMFORT_SLACK
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.models.problem import Problem
from precool.solvers.lp.confirmed import best_plan
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import Route


def allowed_shortfalls(problem: Problem, route: Route) -> dict[str, float]:
    """For each limit that cannot be kept, a little more than the least that it must be missed by.

    Each is minimised while those that rank above it keep to their own least. The bill is minimised last.
    """
    if (known := route.workspace.allowed) and known[0] is problem.site:
        return known[1]
    allowed: dict[str, float] = {}
    best = problem.baseline
    names = list(problem.site.shortfall_worths_kwh)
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
