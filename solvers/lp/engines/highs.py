"""HiGHS, by the simplex method, the interior-point method or branching, each the others' fallback."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from precool.models.algebra.affine import SMALLEST_ENTRY
from precool.models.algebra.program import Program
from precool.models.base.errors import InputError
from precool.solvers.lp.engines import RELATIVE_GAP, Answer, Limits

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
_ITERATION_COUNTS = ("simplex_iteration_count", "ipm_iteration_count")
# One worker, so that the answer does not depend on the machine's cores.
_BRANCHING = {
    "presolve": "off",
    "parallel": "off",
    "mip_rel_gap": RELATIVE_GAP,
    "mip_feasibility_tolerance": 1e-7,
}
# After a dive these seldom find a better answer, yet they take most of the time, and cannot be interrupted.
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
_INTEGER = (_BRANCHING, _BRANCHING | {"mip_lp_solver": "ipm"}, _BRANCHING | {"presolve": "on"})


def highs_answers(program: Program, limits: Limits) -> Iterator[Answer]:
    """An answer from each of its settings that succeeds, beginning with the one that suits the program's size."""
    settings: tuple[dict[str, Any], ...]
    if program.integers is not None:
        settings = _INTEGER
    elif len(program.row_upper) <= SIMPLEX_ROWS:
        settings = (SIMPLEX, *_INTERIOR, _PRIMAL)
    else:
        settings = (*_INTERIOR, SIMPLEX, _PRIMAL)
    may_be_long = settings[0] is not SIMPLEX
    for options in settings:
        if limits.left_s:
            highs = highs_with(program, {**options, "time_limit": limits.left_s, **limits.options})
            if may_be_long:
                _run_interruptibly(highs)
            else:
                highs.run()
            if answer := highs_answer(highs):
                yield answer


def branched(
    program: Program,
    start: Answer | None,
    limits: Limits,
    most_steps: float = math.inf,
    thorough: bool = False,
) -> Answer | None:
    """Branch and bound from a known answer, with HiGHS's own heuristics only if `thorough`.

    A step is one of the points at which HiGHS asks whether to go on: a round of cuts, or a node.
    """
    import highspy

    if not limits.left_s:
        return None
    options = _BRANCHING if thorough else _BRANCHING | _NO_HEURISTICS
    highs = highs_with(program, options | {"time_limit": limits.left_s})
    if start:
        solution = highspy.HighsSolution()
        solution.col_value = start.x.tolist()
        highs.setSolution(solution)
    steps = count()

    def stop_at_the_limit(event: Any) -> None:
        if next(steps) >= most_steps:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(stop_at_the_limit)
    _run_interruptibly(highs)
    answer = highs_answer(highs)
    return answer and replace(answer, bound=highs.getInfo().mip_dual_bound)


def _run_interruptibly(highs: Any) -> None:
    """Python sees Ctrl-C only while it runs, so it waits while another thread solves."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(highs.run).result()
        finally:
            highs.cancelSolve()


def highs_with(program: Program, options: dict[str, Any]) -> Any:
    """A HiGHS object that holds the program and these options."""
    import highspy

    highs: Any = highspy.Highs()
    matrix = program.matrix
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    if program.integers is None:
        highs.setOptionValue("simplex_iteration_limit", 1000 + STALLED_PIVOTS_PER_ROW * matrix.shape[0])
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS has no option {name} that takes {value!r}. See its list of options.")
    integers = np.zeros(matrix.shape[1]) if program.integers is None else program.integers
    by_rows = int(highspy.MatrixFormat.kRowwise)
    minimise = int(highspy.ObjSense.kMinimize)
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
    """What HiGHS has found: the optimum, or the best point at which a limit stopped it."""
    import highspy

    status = highs.getModelStatus()
    proved = status == highspy.HighsModelStatus.kOptimal
    if proved or (
        status.name in ("kTimeLimit", "kInterrupt")
        and highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    ):
        iterations = sum(max(highs.getInfoValue(name)[1], 0) for name in _ITERATION_COUNTS)
        return Answer(np.fromiter(highs.getSolution().col_value, float), "highs", proved, None, iterations)
    return None
