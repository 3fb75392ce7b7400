"""PIQP's interior-point method."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from precool.models.algebra.program import Program
from precool.models.base.errors import InputError, suggestion
from precool.solvers.lp.engines import Answer, Limits, require_linear
from precool.solvers.lp.engines.child import in_child
from precool.solvers.lp.engines.thinning import thinned

#: PIQP takes 10 to 40 iterations, and seldom over 100.
PIQP_ITERATIONS = 200
# Temperatures and kW are well scaled as they are. Each setting stalls on a few programs that another solves.
_PIQP: tuple[dict[str, Any], ...] = (
    # With less regularisation its factorisation often breaks down. The narrow gap lets the tie-breaks settle.
    {"preconditioner_iter": 0, "reg_lower_limit": 1e-8, "eps_duality_gap_rel": 1e-10},
    {"preconditioner_iter": 0, "iterative_refinement_always_enabled": True},
    {"preconditioner_scale_cost": True, "eps_duality_gap_rel": 1e-7},
)
#: A solve with more nonzeros than this takes about a second, which is too long to make Ctrl-C wait.
LONG_SOLVE_NONZEROS = 400_000
#: A smaller one surely ends within this time, and so is spared the cost of a child process.
AMPLE_TIME_S = 10
#: Costs are scaled to this mean. In each iteration, regularisation lets a variable move by at most its reduced cost
#: over 1e-8. With smaller costs, one that only a tie-break decides takes hundreds of iterations to reach its bound.
#: With much larger ones, a heavy weight on discomfort slows the rest down.
MEAN_COST = 20


def piqp_answers(program: Program, limits: Limits, attempts: int | None = None) -> Iterator[Answer]:
    """An answer from each of its settings that succeeds, or from only the first few `attempts`."""
    import piqp

    require_linear(program, "PIQP")
    whole = program
    free = program.lower < program.upper
    free[0] = True  # PIQP needs a variable
    program = thinned(program.over(free))  # it would spend as much on a fixed one as on any other
    cost_unit = float(np.abs(program.cost).mean()) / MEAN_COST or 1.0
    is_equation = program.row_lower == program.row_upper
    variables = len(program.cost)
    equations, inequalities = (
        sparse.csc_matrix(program.matrix[rows]) for rows in (is_equation, ~is_equation)
    )

    def answer(solver: Any) -> Answer | None:
        solver.setup(
            *(sparse.csc_matrix((variables, variables)), program.cost / cost_unit),
            *(equations, program.row_upper[is_equation]),
            *(inequalities, program.row_lower[~is_equation], program.row_upper[~is_equation]),
            *(program.lower, program.upper),
        )
        if solver.solve() != piqp.Status.PIQP_SOLVED:
            return None
        x = whole.lower.copy()
        x[free] = solver.result.x[: free.sum()]
        return Answer(x, "piqp", True, solver.result.z_u * cost_unit, solver.result.info.iter)

    must_be_stoppable = limits.left_s < AMPLE_TIME_S or program.matrix.nnz > LONG_SOLVE_NONZEROS
    usual = {"kkt_solver": piqp.KKTSolver.sparse_ldlt, "max_iter": PIQP_ITERATIONS}
    for settings in _PIQP[:attempts]:
        solver = piqp.SparseSolver()
        for name, value in {**usual, **settings, **limits.options}.items():
            try:
                setattr(solver.settings, name, value)
            except (AttributeError, TypeError):
                cure = suggestion(name, [each for each in dir(solver.settings) if each[0] != "_"])
                raise InputError(f"PIQP has no option {name} that takes {value!r}. {cure}") from None
        solve = partial(answer, solver)
        if limits.left_s and (found := in_child(solve, limits.left_s) if must_be_stoppable else solve()):
            yield found
