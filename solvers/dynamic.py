"""The methods `dp` and `dp-printed`: the paper's dynamic programme."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from precool.dp.search import GAP, Search
from precool.models.devices.house.simulator import hold, set_points
from precool.models.problem import Plan, Problem
from precool.models.site import SiteRun
from precool.models.tariffs.billing import monthly_bills

#: How often a house whose COP follows the room is linearised, at most.
MAX_LINEARISATIONS = 30
#: The line search tries these shares of the way from the best schedule to a linearised house's.
STEP_SHARES = 0.6 ** np.arange(10)


def lowest_bill(problem: Problem, grid_points: int | None = None, refine: bool = True) -> Plan:
    """Bisect on the caps for the lowest bill. Without `refine`, the grid alone sets the error."""

    def solve(linear: Problem) -> Plan:
        search = Search(linear, grid_points, refine=refine)
        answer = search.cheapest()
        # A whole meter's result is billed on its readings, and not on the usual day that was planned for.
        bound = search.lowest_cost(answer) if linear is problem and not problem.whole_meter else None
        return replace(search.plan(answer.path), details={"lower_bound": bound})

    return _by_linearising(problem, solve, problem.cost)


def lowest_peak(problem: Problem, grid_points: int | None = None) -> Plan:
    """Bisect on feasibility, as the paper's Algorithm 1 prints it: the cheapest schedule at the lowest peak."""

    def solve(linear: Problem) -> Plan:
        search = Search(linear, grid_points, free_caps=True)
        return search.plan(search.cheapest(search.feasibility.lowest_caps_kw()).path)

    return _by_linearising(
        problem, solve, lambda run: sum(monthly_bills(problem.charges, run.grid_kw).peaks_kw)
    )


def _by_linearising(
    problem: Problem, solve: Callable[[Problem], Plan], score: Callable[[SiteRun], float]
) -> Plan:
    """Solve a linear house once. Solve any other again and again, linearised near its best schedule so far.

    A linear answer overshoots, so the schedule moves only part of the way to it, as in Frank and Wolfe's method.
    This ends when the true `score` stops falling.
    """
    if problem.site.is_linear:
        return solve(problem)

    def solved_near(run: SiteRun) -> Plan:
        outputs = {name: each.outputs for name, each in run.devices.items()}
        return solve(problem.with_site(problem.site.linearised(outputs)))

    best = solved_near(problem.baseline)
    run = problem.simulated(best)
    for _ in range(MAX_LINEARISATIONS - 1):
        far = problem.simulated(solved_near(run))
        before = score(run)
        for share in STEP_SHARES:
            room_c = run.room_c + share * (far.room_c - run.room_c)
            heat_c, cool_c = set_points(problem.house, room_c, hold(problem.house, room_c).removed_kw)
            best = min(
                best,
                replace(best, heat_c=heat_c, cool_c=cool_c),
                key=lambda each: score(problem.simulated(each)),
            )
        run = problem.simulated(best)
        if before - score(run) <= GAP * abs(before):
            break
    return best
