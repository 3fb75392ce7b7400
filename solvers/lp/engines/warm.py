"""HiGHS's simplex method on a program that it keeps, and whose numbers change from one solve to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from precool.models.algebra.program import Program
from precool.models.base.arrays import Floats, Ints, Mask
from precool.solvers.lp.engines import HIGHS_ROWS, Answer, Limits, require_linear
from precool.solvers.lp.engines.highs import SIMPLEX, highs_answer, highs_with
from precool.solvers.lp.engines.piqp import piqp_answers

#: For each of a program's blocks, a letter for each variable or row: at its Lower bound, Basic, or at its Upper.
Basis = tuple[str, ...]
LETTERS = "LBU"
#: Beyond this many rows, PIQP from nothing beats the simplex method from a nearby basis.
WARM_ROWS = 10_000
#: A start that needs more pivots than this is farther from the optimum than PIQP's answer.
MOST_PIVOTS = 250
#: HiGHS takes the matrix's entries one at a time, so beyond this many it is quicker to hand over the whole.
MOST_CHANGED_ENTRIES = 200
#: Taking variables and rows out of HiGHS costs it its factors, so lost ones stay, idle, up to this share.
MOST_IDLE = 0.1
#: A wrong basis can run a wall's decay backwards in time, so that a unit in each row moves a variable by more
#: than this. Over enough steps that overflows, and HiGHS crashes.
MOST_RESPONSE = 1e10
#: An interior-point method ends about this near to the bounds that hold.
AT_A_BOUND = 1e-6

# Left to choose, HiGHS takes the primal method, for which a basis stays feasible at a new cost. With Devex
# pricing it does not also keep up the dual method's steepest edges. Over a few pivots, scaling and perturbing
# the program cost more than they save.
_WARM = SIMPLEX | {
    "simplex_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
}


class WarmSimplex:
    """An engine that starts each solve where the last one ended, or at first from a stored `Basis`.

    Variables and rows come in blocks, mostly with a member for each step. A block that has grown shorter is taken
    to have lost its first members, as a controller's plan loses its first steps.
    """

    def __init__(self, start: Basis = (), most_rows: float = WARM_ROWS) -> None:
        self._most_rows = most_rows
        self._start = start
        self._highs: Any = None
        self._program: Program
        self._x: Floats
        self._columns: Any  # where HiGHS holds the program's variables
        self._rows: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return WarmSimplex, (self.basis,)

    @property
    def basis(self) -> Basis:
        if self._highs is None:
            return self._start
        _, basic = self._highs.getBasicVariables()  # in which -1 is the first row
        is_basic = np.concatenate([np.isin(self._columns, basic), np.isin(-1 - self._rows, basic)])
        return _basis_at(self._program, self._x, is_basic)

    def __call__(self, program: Program, limits: Limits) -> Iterator[Answer]:
        require_linear(program, "The simplex method")
        rows = len(program.row_upper)
        answer = None
        if rows <= self._most_rows:
            if (is_near := self._highs and self._changed_to(program)) is None:
                is_near = self._loaded(program, self.basis)
            if is_near or rows <= HIGHS_ROWS:
                answer = self._run(MOST_PIVOTS if rows > HIGHS_ROWS else 4 * HIGHS_ROWS, limits)
            if answer:
                yield answer
                return
            is_infeasible = self._highs.getModelStatus().name == "kInfeasible"
            if not is_infeasible and (answer := next(piqp_answers(program, limits), None)):
                is_near = self._loaded(program, _basis_at(program, answer.x))
                if is_near and (vertex := self._run(3 * HIGHS_ROWS + rows, limits)):
                    yield vertex
                    return
        self._highs = None
        self._start = ()
        if answer:
            yield answer

    @property
    def holds_program(self) -> bool:
        """Whether the last solve ended at a vertex, from which the next can start."""
        return self._highs is not None

    def with_bounds(self, program: Program, limits: Limits) -> Answer | None:
        """Solve the program that it holds, but with these bounds. It keeps its basis even if there is no solution."""
        self._changed_to(program)
        if not (answer := self._run(3 * HIGHS_ROWS + len(program.row_upper), limits)):
            return None
        return replace(
            answer, reduced_costs=np.fromiter(self._highs.getSolution().col_dual, float)[self._columns]
        )

    def _run(self, most_pivots: int, limits: Limits) -> Answer | None:
        self._highs.setOptionValue("simplex_iteration_limit", most_pivots)
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + limits.left_s)
        self._highs.run()
        if answer := highs_answer(self._highs):
            if len(answer.x) > len(self._columns):
                answer = replace(answer, x=answer.x[self._columns])
            self._x = answer.x
        return answer

    def _loaded(self, program: Program, start: Basis) -> bool:
        """Hand HiGHS the program. Gives whether it has a basis to start from."""
        import highspy

        self._program = program
        self._highs = highs_with(program, _WARM)
        self._columns, self._rows = (
            np.arange(count, dtype=np.int32) for count in program.entries.shape[::-1]
        )
        if not start or len(start) != len(program.blocks) or len(start[0]) < program.blocks[0]:
            return False
        status = highspy.HighsBasisStatus
        basis = highspy.HighsBasis()
        by_letter = dict(zip(LETTERS, (status.kLower, status.kBasic, status.kUpper), strict=True))
        statuses = [by_letter[letter] for letter in _shifted(start, program)]
        basis.col_status, basis.row_status = statuses[: len(program.cost)], statuses[len(program.cost) :]
        return self._started_from(basis)

    def _started_from(self, basis: Any) -> bool:
        """Give HiGHS the basis. If it is badly conditioned, take it back and give False."""
        # HiGHS mends an alien basis that is singular or of the wrong size, but factorises it once more for that.
        for is_alien in (False, True):
            basis.alien = is_alien
            if not (self._highs.setBasis(basis).value or self._highs.getBasicVariables()[0].value):
                break
        failed, response = self._highs.getBasisSolve(np.ones(self._highs.getNumRow()))
        if not failed.value and np.abs(response).max() <= MOST_RESPONSE:
            return True
        self._highs.setBasis()
        return False

    def _changed_to(self, new: Program) -> bool | None:
        """Change the numbers that differ. Gives whether the basis still serves, or None where the shape differs."""
        old = self._program
        highs = self._highs
        width = len(new.cost)
        if new.entries is old.entries and new.row_upper is old.row_upper:
            self._program = new
            if not (new.lower is old.lower and new.upper is old.upper):
                differs = (new.lower != old.lower) | (new.upper != old.upper)
                highs.changeColsBounds(*_chosen(differs, self._columns, new.lower, new.upper))
            highs.changeColsCost(*_chosen(new.cost != old.cost, self._columns, new.cost))
            return True
        kept = _last_members(old.blocks, new.blocks)
        if kept is None or (changed := _changed_entries(old, new, kept)) is None:
            return None
        self._program = new
        has_shrunk = self._keep_only(kept)
        for (row, column), weight in changed.items():
            highs.changeCoeff(self._rows[row], self._columns[column], weight)
        lower, upper = bounds = _bounds(new)
        differs = (bounds != _bounds(old).take(kept, axis=1)).any(axis=0)
        highs.changeColsBounds(*_chosen(differs[:width], self._columns, lower[:width], upper[:width]))
        highs.changeRowsBounds(*_chosen(differs[width:], self._rows, lower[width:], upper[width:]))
        highs.changeColsCost(*_chosen(new.cost != old.cost[kept[:width]], self._columns, new.cost))
        return not (changed or has_shrunk) or self._started_from(highs.getBasis())

    def _keep_only(self, kept: Ints) -> bool:
        """Hold the other variables at 0 and free the other rows. Gives whether all idle ones were then taken out."""
        highs = self._highs
        width = len(self._columns)
        is_lost = np.ones(width + len(self._rows), dtype=bool)
        is_lost[kept] = False
        zeros = np.zeros(width)
        free = np.full(len(self._rows), np.inf)
        highs.changeColsBounds(*_chosen(is_lost[:width], self._columns, zeros, zeros))
        highs.changeRowsBounds(*_chosen(is_lost[width:], self._rows, -free, free))
        self._columns, self._rows = self._columns[~is_lost[:width]], self._rows[~is_lost[width:]]
        if len(self._columns) >= (1 - MOST_IDLE) * highs.getNumCol():
            return False
        for places, count, delete in (
            (self._columns, highs.getNumCol(), highs.deleteCols),
            (self._rows, highs.getNumRow(), highs.deleteRows),
        ):
            idle = np.delete(np.arange(count, dtype=np.int32), places)
            delete(len(idle), idle)
            places[:] = np.arange(len(places))
        return True


def _chosen(mask: Mask, *arrays: Any) -> tuple[Any, ...]:
    """As HiGHS takes a set: its size, its places and its numbers."""
    (chosen,) = mask.nonzero()
    return len(chosen), *(each[chosen] for each in arrays)


def _bounds(program: Program) -> Floats:
    """The lower and the upper bounds of the variables and then the rows."""
    return np.concatenate([program.lower, program.row_lower, program.upper, program.row_upper]).reshape(2, -1)


def _basis_at(program: Program, x: Floats, basic: Mask | None = None) -> Basis:
    """`basic` marks the variables and then the rows. Without it, all that is off its bounds is basic."""
    above_lower, below_upper = np.abs(np.concatenate([x, program.matrix @ x]) - _bounds(program))
    letters = np.where(below_upper < above_lower, b"U", b"L")
    letters[np.minimum(above_lower, below_upper) > AT_A_BOUND if basic is None else basic] = b"B"
    text = letters.tobytes().decode()
    return tuple(text[start:stop] for start, stop in pairwise(accumulate(program.blocks, initial=0)))


def _shifted(basis: Basis, program: Program) -> str:
    """The basis's letters for a program whose horizon starts later.

    A block that is longer than before has lost as many first members as the first block, and gained last ones.
    """
    lost = len(basis[0]) - program.blocks[0]
    letters = ""
    for old, length in zip(basis, program.blocks, strict=True):
        gained = "L" if len(letters) < len(program.cost) else "B"
        letters += old[len(old) - length :] if len(old) >= length else old[lost:].ljust(length, gained)
    return letters


def _last_members(old_blocks: Sequence[int], new_blocks: Sequence[int]) -> Ints | None:
    """Where each new variable and row stood among the old, or None unless every block has at most shrunk."""
    lost = [old - new for old, new in zip(old_blocks, new_blocks, strict=False)]
    if len(old_blocks) != len(new_blocks) or min(lost) < 0:
        return None
    places: Ints = np.arange(sum(new_blocks)) + np.array(list(accumulate(lost))).repeat(new_blocks)
    return places


def _changed_entries(old: Program, new: Program, kept: Ints) -> dict[tuple[int, int], float] | None:
    """Those of the new matrix that differ, by row and column. None if they are too many or stand in other places."""
    old_width, width = len(old.cost), len(new.cost)
    before, after = old.entries, new.entries
    if kept[width - 1] >= old_width or kept[width] < old_width:
        return None
    position = np.full(sum(old.blocks), -1, dtype=np.int32)
    position[kept] = np.concatenate([np.arange(width), np.arange(len(kept) - width)])
    rows, columns = position[old_width:].take(before.rows), position.take(before.columns)
    stays = np.minimum(rows, columns) >= 0
    if not (np.array_equal(rows[stays], after.rows) and np.array_equal(columns[stays], after.columns)):
        return None
    changed = np.flatnonzero(before.weights[stays] != after.weights)
    return after.sums_at(changed) if len(changed) <= MOST_CHANGED_ENTRIES else None
