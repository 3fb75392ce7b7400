"""The warm route: HiGHS's simplex method from the basis of a similar program."""

from collections.abc import Iterator

import numpy as np

from precool.models.algebra.program import Program
from precool.models.arrays import Floats
from precool.solvers.lp.basis import LETTERS, Basis, basis_at, letters_for
from precool.solvers.lp.engines import HIGHS_ROWS, SIMPLEX, Answer, highs_answer, highs_with, piqp_answers

#: Beyond this many rows, PIQP from nothing beats the simplex method from a nearby basis.
WARM_ROWS = 4500
#: The last basis for each thing that was minimised, by its name.
Bases = dict[str, Basis]

# Left to choose, HiGHS takes the primal method, for which a basis stays feasible at a new cost. With Devex
# pricing it does not also keep up the dual method's steepest edges.
_WARM = SIMPLEX | {"simplex_strategy": 0, "simplex_dual_edge_weight_strategy": 1}


class WarmHighs:
    """One program kept in HiGHS, so that each solve starts from the last one's basis."""

    def __init__(self, program: Program, start: Basis = ()) -> None:
        """Where `start` does not fit a program of some size, PIQP's answer gives a better one than none."""
        import highspy

        self._program, (rows, columns) = program, program.matrix.shape
        self._columns = np.arange(columns, dtype=np.int32)
        # From nothing it would take about a pivot for each row, so a start that needs more is of no use.
        self._highs = highs_with(program, _WARM | {"simplex_iteration_limit": HIGHS_ROWS * 3 + rows})
        letters = letters_for(program, start)
        if not letters and rows > HIGHS_ROWS and (near := next(piqp_answers(program), None)):
            letters = letters_for(program, basis_at(program, near.x))
        if letters:
            status = highspy.HighsBasisStatus
            by_letter = dict(zip(LETTERS, (status.kLower, status.kBasic, status.kUpper), strict=True))
            statuses, basis = [by_letter[letter] for letter in letters], highspy.HighsBasis()
            basis.col_status, basis.row_status = statuses[:columns], statuses[columns:]
            basis.alien = True  # HiGHS then mends one that is singular, or has too many or too few members
            self._highs.setBasis(basis)

    def solve(self, cost: Floats | None = None) -> Answer | None:
        """At the last cost, or from now on at this one."""
        if cost is not None:
            self._highs.changeColsCost(len(cost), self._columns, cost)
        self._highs.run()
        return highs_answer(self._highs)

    def basis(self, answer: Answer) -> Basis:
        """That of the latest answer."""
        _, basic = self._highs.getBasicVariables()  # in which -1 is the first row
        return basis_at(self._program, answer.x, np.where(basic < 0, len(self._columns) - 1 - basic, basic))


def warm_answers(program: Program, bases: Bases, name: str) -> Iterator[Answer]:
    """Start from the basis of that name, and leave the new one in its place."""
    start = bases.pop(name, ())
    if len(program.row_upper) <= WARM_ROWS:
        highs = WarmHighs(program, start)
        if answer := highs.solve():
            bases[name] = highs.basis(answer)
            yield answer
