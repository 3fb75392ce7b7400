"""The LP as arrays, for a solver that is not ours."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Entries, Program
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.problem import build_problem
from precool.models.scenario.scenario import Scenario
from precool.solvers.lp.direct import SiteLp
from precool.solvers.lp.goal import Goal


class Output(NamedTuple):
    """A value for each step: matrix @ x + offset."""

    matrix: Any
    offset: Floats


@dataclass(frozen=True, eq=False)
class ExportedProgram(Program):
    """A program that also says how its variables give the columns of a schedule."""

    outputs: Mapping[str, Output] = field(default_factory=dict)


def linear_program(scenario: Scenario) -> ExportedProgram:
    """The scenario as the sparse arrays that the method lp solves.

    ::

        minimise  cost · x + offset   with   row_lower ≤ matrix x ≤ row_upper   and   lower ≤ x ≤ upper

    The comfort band and the devices' limits are hard, so there is no solution where they cannot be held.

    Args:
        scenario: A `Scenario`.

    Returns:
        An object with the attributes named above. `matrix` is a SciPy sparse array, and a side with no limit is
        infinite. The optimum is the bill in dollars, with any wear and fuel.

        Its `outputs` give `grid_kw`, `hvac_kw`, `room_c`, `removed_kw` and the other devices' columns of
        `Result.steps`. Each has a sparse `matrix` and an `offset`, and its value in every step is
        `matrix @ x + offset`. So linopy, PyPSA or CVXPY can put prices and limits of their own on a house.

    Raises:
        InputError: No single LP states this scenario.

    Example:
        >>> from scipy import optimize
        >>> lp = precool.linear_program(precool.example("paper"))
        >>> rows = optimize.LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
        >>> best = optimize.milp(lp.cost, constraints=rows, bounds=(lp.lower, lp.upper))
        >>> print(f"${best.fun + lp.offset:.2f}")
        $36.42
        >>> grid_kw = lp.outputs["grid_kw"]
        >>> (grid_kw.matrix @ best.x + grid_kw.offset).shape
        (72,)
    """
    problem = build_problem(scenario)
    goal = Goal(problem)
    if not problem.site.is_linear:
        key = "cooling" if problem.house.cooling_cop_per_room_k else "heating"
        raise InputError(f"hvac.{key}_cop_per_room_k makes the problem nonlinear. Set it to 0.")
    if not problem.charges.is_linear or goal.needs_integers:
        cause = (
            "A device of this scenario needs binaries, as a car with ev.min_power_kw does."
            if problem.site.has_binaries
            else "This tariff needs more than a linear program, as falling tiers, dear exports and negative prices do."
        )
        raise InputError(f"{cause} precool.models.site_block and bill_block state it for Pyomo.")
    lp = SiteLp(goal)
    program = lp.program(goal)
    cost, offset = lp.objective(goal)
    series = {"grid_kw": lp.site.grid_kw, "hvac_kw": lp.site.devices[problem.house.name].power_kw}
    series |= {key: vector for terms in lp.site.devices.values() for key, vector in terms.outputs.items()}
    arrays: dict[str, Any] = {each.name: getattr(program, each.name) for each in fields(program)} | {
        "cost": cost,
        "offset": offset,
    }
    return ExportedProgram(
        **arrays, outputs={key: _output(vector, len(cost)) for key, vector in series.items()}
    )


def _output(vector: Affine, variables: int) -> Output:
    entries = Entries(vector.rows, vector.columns, vector.weights, (len(vector), variables))
    return Output(entries.by_rows, vector.constant)
