"""Where the simplex method starts, in a form that outlives its program and can be stored."""

from itertools import accumulate, pairwise

import numpy as np

from precool.models.algebra.program import Program
from precool.models.arrays import Floats, Ints

#: For each of a program's blocks, a letter for each variable or row: at its Lower bound, Basic, or at its Upper.
Basis = tuple[str, ...]
LETTERS = "LBU"
#: An interior-point method ends about this near to the bounds that hold.
AT_A_BOUND = 1e-6


def basis_at(program: Program, x: Floats, basic: Ints | None = None) -> Basis:
    """`basic` counts the variables and then the rows. Without it, all that is off its bounds is basic."""
    values = np.concatenate([x, program.matrix @ x])
    above_lower = values - np.concatenate([program.lower, program.row_lower])
    below_upper = np.concatenate([program.upper, program.row_upper]) - values
    letters = np.where(below_upper < above_lower, b"U", b"L")
    letters[np.minimum(above_lower, below_upper) > AT_A_BOUND if basic is None else basic] = b"B"
    text = letters.tobytes().decode()
    return tuple(text[start:stop] for start, stop in pairwise(accumulate(program.blocks, initial=0)))


def letters_for(program: Program, basis: Basis) -> str | None:
    """A letter for each variable and row, or None where the basis does not reach.

    A block that has grown shorter loses its first letters, as a controller's plan loses its first steps.
    """
    if len(basis) != len(program.blocks):
        return None
    letters = "".join(block[max(0, len(block) - n) :] for block, n in zip(basis, program.blocks, strict=True))
    return letters if len(letters) == sum(program.blocks) else None
