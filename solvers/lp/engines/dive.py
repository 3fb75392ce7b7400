"""A diving heuristic: a good answer to a program with binaries, from a sequence of linear programs.

Solve with every binary free between 0 and 1. Fix some of those that cannot simply be rounded, and solve again,
until none is left. The first solve bounds the optimum, so a dive that loses nothing has also proved its answer.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from precool.models.algebra.program import Program
from precool.models.base.arrays import Floats, Ints
from precool.solvers.lp.engines import RELATIVE_GAP, Answer

#: Rounding may break a row by this much, in kW or kWh.
_TOLERANCE = 1e-6

LinearSolve = Callable[[Program], Answer | None]


def dive(program: Program, relaxed: Answer, solve: LinearSolve, solves: int) -> Answer | None:
    """Dive from the optimum of the `relaxation`, in about so many solves. None if it meets a dead end.

    While solves are plenty, one binary at a time is tried on both sides, and keeps the better. Otherwise several
    are fixed together, each on the side that it leans to.
    """
    rounding = _Rounding(program)
    linear, answer, iterations = relaxation(program), relaxed, relaxed.iterations
    while True:
        sides, conflicts = rounding.at(answer.x.clip(linear.lower, linear.upper))
        if not len(conflicts):
            break
        if 2 * len(conflicts) <= solves:
            columns, side = rounding.columns[conflicts[:1]], sides[conflicts[:1]]
            step = _better_side(linear, columns, side, solve, objective(program, answer.x))
            solves -= 2
        else:
            # Far apart, so that the neighbours of each can still make up for it.
            batch = conflicts[:: max(1, solves // 2)]
            step = _fixed_together(linear, rounding.columns[batch], sides[batch], solve)
            solves -= 1
        if step is None:
            return None
        linear, answer = step
        iterations += answer.iterations
    x = answer.x.copy()
    x[rounding.columns] = sides
    bound = objective(program, relaxed.x)
    proved = relaxed.proved and objective(program, x) - bound <= RELATIVE_GAP * max(abs(bound), 1)
    return Answer(
        x, answer.solver, proved, iterations=iterations, bound=bound if relaxed.proved else -math.inf
    )


def relaxation(program: Program) -> Program:
    """The linear program in which each binary may be anywhere from 0 to 1."""
    return replace(program, integers=None)


def objective(program: Program, x: Floats) -> float:
    # Not a matrix product, whose last bits would depend on the machine's BLAS.
    return float((program.cost * x).sum()) + program.offset


def _fixed(linear: Program, columns: Ints, sides: Floats) -> Program:
    lower, upper = linear.lower.copy(), linear.upper.copy()
    lower[columns] = upper[columns] = sides
    return replace(linear, lower=lower, upper=upper)


def _better_side(
    linear: Program, column: Ints, leaning: Floats, solve: LinearSolve, bound: float
) -> tuple[Program, Answer] | None:
    steps = []
    for side in (leaning, 1 - leaning):
        if answer := solve(fixed := _fixed(linear, column, side)):
            steps.append((fixed, answer))
            if objective(linear, answer.x) <= bound + _TOLERANCE:  # the other side cannot be better
                break
    return min(steps, key=lambda step: objective(linear, step[1].x), default=None)


def _fixed_together(
    linear: Program, columns: Ints, sides: Floats, solve: LinearSolve
) -> tuple[Program, Answer] | None:
    """Where that leaves no solution, ever fewer are fixed, and the last of them on its other side."""
    while not (answer := solve(fixed := _fixed(linear, columns, sides))):
        if len(columns) == 1:
            answer = solve(fixed := _fixed(linear, columns, 1 - sides))
            break
        columns, sides = columns[::2], sides[::2]
    return (fixed, answer) if answer else None


class _Rounding:
    """Tells which binaries can be rounded while all other variables stay as they are.

    The binary that keeps a battery from charging and discharging at once can, whatever its value, as long as the
    battery does only one of the two.
    """

    def __init__(self, program: Program) -> None:
        assert program.integers is not None
        self._program = program
        self.columns = np.flatnonzero(program.integers)
        self._entries = program.matrix[:, self.columns].tocoo()
        self._reach = np.maximum(self._largest(self._entries.data), 1)
        # Rounding two binaries of one row may break it, though each alone would not.
        self._shares_a_row = self._largest(np.bincount(self._entries.row)[self._entries.row] - 1.0) > 0

    def at(self, x: Floats) -> tuple[Floats, Ints]:
        """The side that each binary leans to, and the places of those for which that needs another solve."""
        values, activity = x[self.columns], self._program.matrix @ x
        down, up = (self._violation(activity, side - values) for side in (0.0, 1.0))
        is_whole = np.abs(values - values.round()) * self._reach <= _TOLERANCE
        sides = np.where(is_whole | (up == down), values.round(), up < down)
        dearer = self._program.cost[self.columns] * (sides - values)
        is_harmful = (np.maximum(np.minimum(down, up), dearer) > _TOLERANCE) | self._shares_a_row
        return sides, np.flatnonzero(is_harmful & ~is_whole)

    def _violation(self, activity: Floats, changes: Floats) -> Floats:
        """How far each binary's change would take one of its rows out of its bounds."""
        rows, program = self._entries.row, self._program
        moved = activity[rows] + self._entries.data * changes[self._entries.col]
        outside = np.maximum(moved - program.row_upper[rows], program.row_lower[rows] - moved)
        return self._largest(np.maximum(outside, 0))

    def _largest(self, of_entries: Floats) -> Floats:
        """For each binary, the largest size of a value among its entries."""
        largest = np.zeros(len(self.columns))
        np.maximum.at(largest, self._entries.col, np.abs(of_entries))
        return largest
