"""The method `lp`: the cheapest schedule among those with the least discomfort."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace

from precool.models.arrays import Floats
from precool.models.devices.house.simulator import BAND_TOLERANCE_K, simulate
from precool.models.errors import InputError, SolverError, warn
from precool.models.preferences import DISCOMFORT_SLACK, FIRMNESSES
from precool.models.problem import Plan, Problem, Status, set_points
from precool.models.tariffs.billing import linearised, monthly_bills
from precool.solvers.baselines import constant
from precool.solvers.lp.convex import convexified
from precool.solvers.lp.direct import DirectLp
from precool.solvers.lp.engines import HIGHS_ROWS, Deadline, highs_answers, piqp_answers
from precool.solvers.lp.goal import Goal, Solution
from precool.solvers.lp.pieces import piecewise_solutions
from precool.solvers.lp.warm import Bases, warm_answers

INTEGER_TIME_LIMIT_S = 40.0
#: How closely the simulator must confirm a solver's objective.
AGREEMENT = 2e-6
MAX_DESCENT_STEPS = 8
_ROUNDING_KH = 1e-12


@dataclass(frozen=True)
class Route:
    """With `bases` it is the warm route, which starts from them and leaves its own there."""

    solver: str = "auto"
    deadline: Deadline = field(default_factory=Deadline)
    bases: Bases | None = None


def solve(problem: Problem, solver: str = "auto", time_limit_s: float | None = None) -> Plan:
    """By default only a tariff that needs integers has a time limit."""
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"The time limit must be above 0 seconds, but is {time_limit_s}.")
    return _solve(problem, Route(solver, Deadline(time_limit_s or math.inf)), time_limit_s is None)


def solve_warm(problem: Problem, bases: Bases) -> Plan:
    """The bill of `solve`, sooner where `bases` holds what a similar problem left there."""
    return _solve(problem, Route(bases=bases), limit_integers=True)


def _solve(problem: Problem, route: Route, limit_integers: bool) -> Plan:
    allowed_kh = allowed_discomfort_kh(problem, route)
    goal = Goal(_linearised(problem, problem.baseline.grid_kw), allowed_kh)
    if limit_integers and goal.needs_integers:
        route = replace(route, deadline=Deadline(INTEGER_TIME_LIMIT_S))

    has_convex_fallback = goal.needs_integers and route.solver in ("auto", "highs")
    plans: list[Plan] = []
    try:
        plans += _descent(problem, _linearised, allowed_kh, route)
    except SolverError:
        if not has_convex_fallback:
            raise
    if plans and plans[0].status == "optimal" and problem.charges.is_linear:
        return plans[0]

    if not route.deadline.left_s:
        seconds = route.deadline.seconds
        warn(f"The solver reached its time limit of {seconds:g} s, so a cheaper schedule may exist.")
    if has_convex_fallback:
        with suppress(SolverError) if plans else nullcontext():
            plans += _descent(problem, convexified, allowed_kh, Route())
    if problem.baseline.discomfort_kh <= allowed_kh:
        plans.append(replace(constant(problem), solver=plans[0].solver))
    return replace(
        min(plans, key=lambda plan: _bill(problem, plan)), status="feasible", details={}, bills=None
    )


def allowed_discomfort_kh(problem: Problem, route: Route | None = None) -> float:
    """0 where the band can be held, else a hair above the least discomfort."""
    if problem.baseline.discomfort_kh == 0:
        return 0.0
    plan = _best_plan(Goal(problem, None), route or Route())
    least_kh = max(plan.details["objective"], problem.simulated(plan).discomfort_kh)
    if least_kh < BAND_TOLERANCE_K * problem.house.step_hours / 10:
        return 0.0
    return float(least_kh * (1 + DISCOMFORT_SLACK))


def _linearised(problem: Problem, grid_kw: Floats) -> Problem:
    return problem.with_charges(linearised(problem.charges, problem.metered(grid_kw)))


def _descent(
    problem: Problem,
    simplified: Callable[[Problem, Floats], Problem],
    allowed_kh: float,
    route: Route,
) -> Iterator[Plan]:
    """Solve with charges simplified around the last schedule, for as long as the true bill falls."""
    grid_kw, last_bill = problem.baseline.grid_kw, math.inf
    for _ in range(MAX_DESCENT_STEPS):
        simpler = simplified(problem, grid_kw)
        plan = _best_plan(Goal(simpler, allowed_kh), route)
        yield plan if simpler.house is problem.house else replace(plan, trajectory=None)
        if simpler.charges is problem.charges:
            return
        bill = _bill(problem, plan)
        if not route.deadline.left_s or bill + AGREEMENT * abs(bill) >= last_bill:
            return
        grid_kw, last_bill = problem.simulated(plan).grid_kw, bill


def _best_plan(goal: Goal, route: Route) -> Plan:
    """The first answer that the simulator confirms, or else the cheapest that is comfortable enough."""
    solver, deadline = route.solver, route.deadline
    for attempt in _attempts(goal):
        unconfirmed, too_soft = [], False
        for solution in _solutions(attempt, route):
            plan = checked_plan(attempt, solution)
            if plan and plan.status == "optimal":
                return plan
            if plan:
                unconfirmed.append(plan)
            elif too_soft := bool(attempt.allowed_kh):
                break
        if unconfirmed:
            return min(unconfirmed, key=lambda plan: _bill(goal.problem, plan))
        if not deadline.left_s or (attempt.allowed_kh and not too_soft):
            break
    cause = "failed" if deadline.left_s else f"reached its time limit of {deadline.seconds:g} s"
    cure = "Try a shorter horizon or a longer step." if solver == "auto" else "Try the solver auto."
    raise SolverError(f"The solver {solver} {cause}, though the problem has a solution. {cure}")


def _attempts(goal: Goal) -> Iterator[Goal]:
    """A band that is held only to within rounding has no solution as a hard constraint, so it softens too."""
    if not goal.allowed_kh:
        yield goal
    if goal.allowed_kh is not None:
        for firmness in FIRMNESSES:
            yield replace(goal, allowed_kh=goal.allowed_kh or _ROUNDING_KH, firmness=firmness)


def _solutions(goal: Goal, route: Route) -> Iterator[Solution]:
    solver, deadline = route.solver, route.deadline
    if solver == "piqp" and goal.needs_integers:
        raise InputError(
            "This tariff needs integer variables, which piqp does not have. Leave the solver at auto."
        )
    if solver in ("auto", "piqp") and not goal.needs_integers:
        lp = DirectLp(goal)
        engines = [piqp_answers(lp.program)]
        if solver == "auto":
            engines.insert(int(len(lp.program.row_upper) > HIGHS_ROWS), highs_answers(lp.program, deadline))
        if route.bases is not None:
            engines.insert(0, warm_answers(lp.program, route.bases, goal.name))
        yield from (lp.solution(answer) for answers in engines for answer in answers)
        return
    if solver == "auto":
        yield from piecewise_solutions(goal, lambda piece: _solutions(piece, route))

    from precool.solvers.lp import blocks

    if solver in ("auto", "highs"):
        yield from blocks.highs_solutions(goal, deadline)
    else:
        yield from blocks.named_solutions(goal, solver, deadline)


def checked_plan(goal: Goal, solution: Solution) -> Plan | None:
    """Run a solution through the simulator. None if it is less comfortable there than the goal allows."""
    problem = goal.problem
    heat_c, cool_c = set_points(problem.house, solution.room_c, solution.removed_kw)
    trajectory = simulate(problem.house, heat_c, cool_c)
    allowed_kh = solution.objective if goal.allowed_kh is None else goal.allowed_kh
    if trajectory.discomfort_kh > allowed_kh * (1 + DISCOMFORT_SLACK) + bool(allowed_kh) * BAND_TOLERANCE_K:
        return None
    confirmed, bills = solution.proved, None
    if goal.allowed_kh is not None:
        bills = monthly_bills(problem.charges, problem.metered(trajectory.grid_kw))
        bill = bills.total
        typical = max(abs(bill), problem.charges.price_scale * problem.house.steps * problem.house.step_hours)
        confirmed &= abs(bill - solution.objective) <= AGREEMENT * typical
    status: Status = "optimal" if confirmed else "feasible"
    return Plan(heat_c, cool_c, solution.solver, status, {"objective": solution.objective}, trajectory, bills)


def _bill(problem: Problem, plan: Plan) -> float:
    return monthly_bills(problem.charges, problem.metered(problem.simulated(plan).grid_kw)).total
