"""From a solver's optimum to a plan that the simulator has confirmed."""

import math
from dataclasses import replace

from precool.models.base.errors import SolverError
from precool.models.problem import Plan, Status
from precool.models.site import SiteRun
from precool.models.tariffs.billing import monthly_bills
from precool.solvers.lp.goal import Goal, Optimum, escalating
from precool.solvers.lp.route import Route

#: How closely the simulator must confirm a solver's objective, as a share of it.
AGREEMENT = 2e-6
#: A shortfall that is allowed only so that its limit becomes a penalty, and no longer a constraint.
_ROUNDING = 1e-12


def best_plan(goal: Goal, route: Route) -> Plan:
    """The first answer that the simulator confirms, or else the best of those that it does not."""
    missed: list[Plan] = []

    def attempt(goal: Goal) -> tuple[Plan | None, str | None]:
        unconfirmed: list[Plan] = []
        exceeded = None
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
        raise failure(route)
    return replace(min(missed, key=lambda plan: rank(goal, goal.problem.simulated(plan))), status="feasible")


def checked_plan(goal: Goal, optimum: Optimum) -> tuple[Plan, str | None]:
    """Run an optimum through the simulator. Also gives the first shortfall that is higher there than allowed."""
    problem = goal.problem
    commands = problem.site.commands_for(optimum.outputs)
    run = problem.site.simulate(commands)
    confirmed = optimum.proved
    bills = None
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


def failure(route: Route) -> SolverError:
    """Limits may be missed, so a problem always has a solution. No answer is the solver's fault."""
    cure = "Try a shorter horizon or a longer step." if route.solver == "auto" else "Try the solver auto."
    return SolverError(f"The solver {route.solver} failed, though the problem has a solution. {cure}")


def rank(goal: Goal, run: SiteRun) -> tuple[float, ...]:
    """What plans are compared by: each shortfall that is above what is allowed, and then the cost."""
    too_high = (amount if goal.exceeded({name: amount}) else 0.0 for name, amount in run.shortfalls.items())
    penalty = goal.calm.penalty(goal.problem, run) if goal.calm else 0.0
    return *too_high, goal.problem.cost(run) + penalty
