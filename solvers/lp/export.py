"""The LP as arrays, for a solver that is not ours."""

from dataclasses import replace

from precool.models.algebra.program import Program
from precool.models.base.errors import InputError
from precool.models.problem import build_problem
from precool.models.scenario.scenario import Scenario
from precool.solvers.lp.direct import SiteLp
from precool.solvers.lp.goal import Goal


def linear_program(scenario: Scenario) -> Program:
    """The scenario as the sparse arrays that the method lp solves.

    ::

        minimise  cost · x + offset   with   row_lower ≤ matrix x ≤ row_upper   and   lower ≤ x ≤ upper

    The comfort band and the devices' limits are hard, so there is no solution where they cannot be held.

    Args:
        scenario: A `Scenario`.

    Returns:
        An object with the attributes named above. `matrix` is a SciPy sparse array, and a side with no limit is
        infinite. The optimum is the bill in dollars, with any wear and fuel.

    Raises:
        InputError: No single LP states this scenario.

    Example:
        >>> from scipy import optimize
        >>> lp = precool.linear_program(precool.example("paper"))
        >>> rows = optimize.LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
        >>> best = optimize.milp(lp.cost, constraints=rows, bounds=(lp.lower, lp.upper))
        >>> print(f"${best.fun + lp.offset:.2f}")
        $36.42
    """
    problem = build_problem(scenario)
    goal = Goal(problem)
    if not problem.site.is_linear:
        raise InputError("hvac.cooling_cop_per_room_k makes the problem nonlinear. Set it to 0.")
    if not problem.charges.is_linear or goal.needs_integers:
        raise InputError(
            "This tariff needs more than a linear program, as falling tiers and dear exports do. "
            "precool.models.site_block and bill_block state it for Pyomo."
        )
    lp = SiteLp(goal)
    cost, offset = lp.objective(goal)
    return replace(lp.program(goal), cost=cost, offset=offset)
