"""HiGHS and PIQP on a `Program`. Each yields an answer for every setting that succeeds, likeliest first."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from precool.models.algebra.program import SMALLEST_ENTRY, Program
from precool.models.arrays import Floats
from precool.solvers.lp.thinning import thinned

#: Up to this many rows HiGHS takes milliseconds and gives a vertex; beyond, PIQP is many times faster.
HIGHS_ROWS = 300
#: Above this many rows an interior-point method beats a simplex method that starts from nothing.
SIMPLEX_ROWS = 2500
#: A healthy simplex run takes about one pivot for each row. A count, unlike a clock, gives the same answer twice.
STALLED_PIVOTS_PER_ROW = 5

# Presolve is off where it can be: it substitutes the wall's states away, which leaves coefficients that span
# many orders of magnitude, and on those the simplex method stalls or fails.
SIMPLEX = {"solver": "simplex", "presolve": "off"}
_INTERIOR = (
    {"solver": "ipm", "presolve": "off", "run_crossover": "on"},
    {"solver": "ipm", "presolve": "off", "run_crossover": "off"},
    {"solver": "ipm", "presolve": "on", "run_crossover": "off"},
)
_PRIMAL = SIMPLEX | {"simplex_strategy": 4}  # copes with a weight on discomfort that is too much for the dual
_BRANCHING = {"presolve": "off", "mip_rel_gap": 1e-6, "mip_feasibility_tolerance": 1e-7}
_INTEGER = (_BRANCHING, _BRANCHING | {"mip_lp_solver": "ipm"}, _BRANCHING | {"presolve": "on"})

#: PIQP takes 10 to 40 iterations, and seldom over 100.
PIQP_ITERATIONS = 200
# Temperatures and kW are well scaled as they are. Each setting stalls on a few programs that another solves.
_PIQP: tuple[dict[str, Any], ...] = (
    {"preconditioner_iter": 0, "reg_lower_limit": 1e-8},  # with less, its factorisation often breaks down
    {"preconditioner_iter": 0, "iterative_refinement_always_enabled": True},
    {"preconditioner_scale_cost": True},
)


@dataclass(frozen=True, eq=False)
class Answer:
    x: Floats
    solver: str
    proved: bool = True
    shadow_prices: Floats | None = None  # of the inequality rows, in order; from PIQP only


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def left_s(self) -> float:
        return max(0.0, self._end - time.monotonic())


def highs_answers(program: Program, deadline: Deadline) -> Iterator[Answer]:
    settings: tuple[dict[str, Any], ...]
    if program.integers is not None:
        settings = _INTEGER
    elif len(program.row_upper) <= SIMPLEX_ROWS:
        settings = (SIMPLEX, *_INTERIOR, _PRIMAL)
    else:
        settings = (*_INTERIOR, SIMPLEX, _PRIMAL)
    may_be_long = settings[0] is not SIMPLEX
    for options in settings:
        if deadline.left_s:
            highs = highs_with(program, options | {"time_limit": deadline.left_s})
            if may_be_long:
                _run_interruptibly(highs)
            else:
                highs.run()
            if answer := highs_answer(highs):
                yield answer


def _run_interruptibly(highs: Any) -> None:
    """Python sees Ctrl-C only while it runs, so it waits while another thread solves."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(highs.run).result()
        finally:
            highs.cancelSolve()


def highs_with(program: Program, options: dict[str, Any]) -> Any:
    import highspy

    highs: Any = highspy.Highs()
    matrix = program.matrix
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    if program.integers is None:
        highs.setOptionValue("simplex_iteration_limit", 1000 + STALLED_PIVOTS_PER_ROW * matrix.shape[0])
    for name, value in options.items():
        highs.setOptionValue(name, value)
    integers = np.zeros(matrix.shape[1]) if program.integers is None else program.integers
    by_rows, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, by_rows, minimise, program.offset, program.cost),
        *(program.lower, program.upper, program.row_lower, program.row_upper),
        *(
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            integers.astype(np.int32),
        ),
    )
    return highs


def highs_answer(highs: Any) -> Answer | None:
    import highspy

    status = highs.getModelStatus()
    proved = status == highspy.HighsModelStatus.kOptimal
    if proved or (
        status == highspy.HighsModelStatus.kTimeLimit
        and highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    ):
        return Answer(np.fromiter(highs.getSolution().col_value, float), "highs", proved)
    return None


def piqp_answers(program: Program) -> Iterator[Answer]:
    import piqp

    whole, free = program, program.lower < program.upper
    free[0] = True  # PIQP needs a variable
    program = thinned(program.over(free))  # it would spend as much on a fixed one as on any other
    # Its regularisation is absolute: it stalls on small costs, and crawls under a heavy weight on discomfort.
    mean_cost = float(np.abs(program.cost).mean()) or 1.0
    is_equation, variables = program.row_lower == program.row_upper, len(program.cost)
    equations, inequalities = (
        sparse.csc_matrix(program.matrix[rows]) for rows in (is_equation, ~is_equation)
    )
    for settings in _PIQP:
        solver = piqp.SparseSolver()
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt
        solver.settings.max_iter = PIQP_ITERATIONS
        for name, value in settings.items():
            setattr(solver.settings, name, value)
        solver.setup(
            sparse.csc_matrix((variables, variables)),
            program.cost / mean_cost,
            equations,
            program.row_upper[is_equation],
            inequalities,
            program.row_lower[~is_equation],
            program.row_upper[~is_equation],
            program.lower,
            program.upper,
        )
        if solver.solve() == piqp.Status.PIQP_SOLVED:
            x = whole.lower.copy()
            x[free] = solver.result.x[: free.sum()]
            yield Answer(x, "piqp", shadow_prices=solver.result.z_u * mean_cost)
