"""A program with binaries: a dive for a good answer, a local search, and then branch and bound to prove it.

All are limited by counts and not by the clock, so that the same program always gets the same answer.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from precool.models.algebra.program import Program
from precool.solvers.lp.engines import Answer, Engine, Limits, objective
from precool.solvers.lp.engines.dive import LinearSolve, dive, polished, relaxation
from precool.solvers.lp.engines.highs import branched
from precool.solvers.lp.engines.piqp import piqp_answers
from precool.solvers.lp.engines.warm import WarmSimplex

#: At an effort of 1, a dive's rounds times the program's rows come to at most this: a second or two.
DIVE_WORK = 400_000
#: Even a dive with no effort may take this many rounds, since fixing all binaries at once often goes wrong.
LEAST_ROUNDS = 4
#: At an effort of 1, branch and bound takes this many steps on a program of 1,000 rows: about half a second.
BRANCHING_STEPS = 60
#: With fewer steps than this, branch and bound would stop before it had learnt anything.
_LEAST_STEPS = 10
#: Where the dive finds no answer at all, branch and bound gets this many steps, whatever the effort.
_STEPS_FOR_ANY_ANSWER = 500
#: The effort that is spent without HiGHS's own heuristics before an unlimited search turns to them.
_PROVING_EFFORT = 16


def integer_answers(
    program: Program, limits: Limits, engines: Sequence[Engine], effort: float
) -> Iterator[Answer]:
    """The best answer that is found. `engines` solve the relaxation, each the fallback of the one before.

    An `effort` of 0 only rounds, fixes and solves again. An infinite one branches until the time is up.
    """
    rows = len(program.row_upper)
    relaxed = next((answer for engine in engines for answer in engine(relaxation(program), limits)), None)
    best = None
    if relaxed:
        solve = _solve_again(engines[0], limits)
        rounds = int(min(effort, 1) * DIVE_WORK / rows)
        best = dive(program, relaxed, solve, max(LEAST_ROUNDS, rounds))
        if best and not best.proved and rounds:
            best = polished(program, best, solve, most_tries=rounds)
    step_cost = max(rows / 1000, (rows / 1000) ** 2)  # a round of cuts grows faster than the program
    steps = BRANCHING_STEPS * (effort if effort < math.inf else _PROVING_EFFORT) / step_cost
    if best and not best.proved and steps >= _LEAST_STEPS:
        best = _better(program, best, branched(program, best, limits, steps))
    if relaxed and not best:
        best = branched(program, None, limits, max(steps, _STEPS_FOR_ANY_ANSWER), thorough=True)
    if effort == math.inf and not (best and best.proved):
        best = _better(program, best, branched(program, best, limits, thorough=True))
    if best:
        yield best


def _solve_again(first: Engine, limits: Limits) -> LinearSolve:
    """For a dive's programs. One often has no solution, and a chain of fallbacks would take long to agree."""
    if isinstance(first, WarmSimplex) and first.holds_program:
        return partial(first.with_bounds, limits=limits)
    return lambda program: next(piqp_answers(program, limits, attempts=1), None)


def _better(program: Program, known: Answer | None, found: Answer | None) -> Answer | None:
    """The lower of two answers, with all that both have shown about the optimum."""
    if not (known and found):
        return known or found
    best = found if objective(program, found.x) < objective(program, known.x) else known
    return replace(
        best,
        proved=found.proved,
        bound=max(known.bound, found.bound),
        iterations=known.iterations + found.iterations,
    )
