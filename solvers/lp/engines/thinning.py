"""The same program with no long row or column.

PIQP orders its equations by approximate minimum degree. A month's peak, which a thousand rows share, slows that
down, and from a few years of steps the 32-bit hash of its neighbours overflows, so that PIQP hangs or crashes.
"""

import numpy as np

from precool.models.algebra.program import Entries, Program
from precool.models.base.arrays import Ints

#: So many neighbours, times the 20 million unknowns and equations of the largest scenario, fit in 32 bits.
MOST_ENTRIES = 64


def thinned(program: Program) -> Program:
    """A long column becomes a chain of equal copies, and a long row a chain of partial sums.

    New variables and new rows, all of them equations, come after the old ones.
    """
    entries = program.matrix.tocoo()
    height, width = program.matrix.shape
    columns, copied = _split(entries.col, width)
    rows, summed = _split(entries.row, height)
    if not (len(copied) or len(summed)):
        return program
    added = len(copied) + len(summed)
    sums = np.arange(len(summed))
    copies = np.arange(len(copied))
    link_rows = height + len(summed) + copies
    sum_columns = width + len(copied) + sums
    ones = np.ones(added)
    longer = Entries(
        np.concatenate([rows, link_rows, summed, link_rows, height + sums]).astype(np.int32),
        np.concatenate([columns, copied, sum_columns, width + copies, sum_columns]).astype(np.int32),
        np.concatenate([entries.data, ones, -ones]),
        (height + added, width + added),
    )
    return Program(
        cost=np.pad(program.cost, (0, added)),
        entries=longer,
        row_lower=np.pad(program.row_lower, (0, added)),
        row_upper=np.pad(program.row_upper, (0, added)),
        lower=np.pad(program.lower, (0, added), constant_values=-np.inf),
        upper=np.pad(program.upper, (0, added), constant_values=np.inf),
    )


def _split(lines: Ints, count: int) -> tuple[Ints, Ints]:
    """Move the entries of each long line, beyond its first few, to new lines numbered from `count`.

    Gives each entry's line, and for each new line the one that it continues.
    """
    crowded = np.flatnonzero((np.bincount(lines, minlength=count) > MOST_ENTRIES)[lines])
    crowded = crowded[np.argsort(lines[crowded], kind="stable")]
    own = lines[crowded]
    place = np.arange(len(own)) - np.searchsorted(own, own)
    opens = (place % MOST_ENTRIES == 0) & (place > 0)
    new = np.where(place < MOST_ENTRIES, own, count + np.cumsum(opens) - 1)
    moved = lines.copy()
    moved[crowded] = new
    return moved, new[np.flatnonzero(opens) - 1]
