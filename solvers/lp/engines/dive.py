"""A diving heuristic: a good answer to a program with binaries, from a sequence of linear programs.

Solve with every binary free between 0 and 1. Fix some of those that cannot simply be rounded, and solve again,
until none is left. The first solve bounds the optimum, so a dive that loses nothing has also proved its answer.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from precool.models.algebra.program import Program
from precool.models.base.arrays import Floats, Ints
from precool.solvers.lp.engines import RELATIVE_GAP, Answer, objective
from precool.solvers.lp.engines.rounding import TOLERANCE, Rounding

#: Harm below this is an interior-point method's residue, and such binaries are all fixed at once.
_RESIDUE = 1e-3

LinearSolve = Callable[[Program], Answer | None]


class _Node(NamedTuple):
    """The relaxation with some binaries fixed, and its optimum."""

    linear: Program
    answer: Answer


def relaxation(program: Program) -> Program:
    """The linear program in which each binary may be anywhere from 0 to 1."""
    return replace(program, integers=None)


def dive(program: Program, relaxed: Answer, solve: LinearSolve, rounds: int) -> Answer | None:
    """Dive from the optimum of the `relaxation`, in about so many rounds. None if it meets a dead end.

    While rounds are plenty, each fixes one binary on its better side. Otherwise each fixes several.
    """
    rounding = Rounding(program)
    node = _Node(relaxation(program), relaxed)
    iterations = relaxed.iterations
    while True:
        sides, harm = rounding.at(node.answer.x.clip(node.linear.lower, node.linear.upper))
        if not harm.any():
            break
        # Far apart, so that the neighbours of each can still make up for it.
        spread = np.flatnonzero(harm > _RESIDUE)[:: max(1, rounds // 2)]
        batch = np.union1d(spread, np.flatnonzero((harm > 0) & (harm <= _RESIDUE)))
        batch = batch[np.argsort(harm[batch], kind="stable")]
        columns = rounding.columns[batch]
        deeper = _fixed_together(node, columns, rounding.compatible(node.linear, batch, sides[batch]), solve)
        if deeper is None:
            return None
        node = _reconsidered(deeper, columns, node.answer.x, solve, most_tries=rounds)
        iterations += node.answer.iterations
        rounds -= 1
    x = node.answer.x.copy()
    x[rounding.columns] = sides
    bound = objective(program, relaxed.x) if relaxed.proved else -math.inf
    proved = objective(program, x) - bound <= RELATIVE_GAP * max(abs(objective(program, x)), 1)
    return Answer(x, node.answer.solver, proved, iterations=iterations, bound=bound)


def polished(program: Program, found: Answer, solve: LinearSolve, most_tries: int) -> Answer:
    """Local search: flip one binary at a time, the most promising by its reduced cost first, and keep each gain."""
    assert program.integers is not None
    columns = np.flatnonzero(program.integers)
    node = _fixed(_Node(relaxation(program), found), columns, found.x[columns], solve)
    if node is None:
        return found
    is_tried = np.zeros(len(columns), dtype=bool)
    has_gained = False
    for _ in range(most_tries):
        if node.answer.reduced_costs is None:
            break
        slopes = node.answer.reduced_costs[columns] * (1 - 2 * node.linear.lower[columns])
        slopes[is_tried] = 0
        if slopes.min() < -TOLERANCE:
            is_tried[slopes.argmin()] = True
            if better := _flipped(node, columns[slopes.argmin()], solve):
                node = better
                has_gained = True
        elif has_gained:  # so those that failed before may gain now
            is_tried[:] = False
            has_gained = False
        else:
            break
    return replace(found, x=node.answer.x)


def _fixed(node: _Node, columns: Ints, sides: Floats, solve: LinearSolve) -> _Node | None:
    lower, upper = node.linear.lower.copy(), node.linear.upper.copy()
    lower[columns] = upper[columns] = sides
    linear = replace(node.linear, lower=lower, upper=upper)
    answer = solve(linear)
    return _Node(linear, answer) if answer else None


def _flipped(node: _Node, column: int, solve: LinearSolve) -> _Node | None:
    """The node with one fixed binary on its other side, if that is better."""
    linear, answer = node
    other = _fixed(node, np.array([column]), 1 - linear.lower[[column]], solve)
    is_better = other and objective(linear, other.answer.x) < objective(linear, answer.x) - TOLERANCE
    return other if is_better else None


def _fixed_together(node: _Node, columns: Ints, sides: Floats, solve: LinearSolve) -> _Node | None:
    """Where that leaves no solution, only the first half are fixed, and so on, and a last one on its other side."""
    count = len(columns)
    while count:
        if deeper := _fixed(node, columns[:count], sides[:count], solve):
            return deeper
        count //= 2
    return _fixed(node, columns[:1], 1 - sides[:1], solve)


def _reconsidered(node: _Node, columns: Ints, before: Floats, solve: LinearSolve, most_tries: int) -> _Node:
    """Move the binary whose fixing cost most to its other side, and then the next, for as long as that gains.

    What each cost is estimated as its reduced cost times its move from `before`.
    """
    columns = columns[node.linear.lower[columns] == node.linear.upper[columns]]
    for _ in range(min(most_tries, len(columns))):
        answer = node.answer
        if answer.reduced_costs is None:
            break
        losses = answer.reduced_costs[columns] * (answer.x - before)[columns]
        if losses.max() <= TOLERANCE:
            break
        dearest = columns[losses.argmax()]
        if not (better := _flipped(node, dearest, solve)):
            break
        node = better
        columns = columns[columns != dearest]
    return node
