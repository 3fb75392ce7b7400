"""What can be told about rounding a program's binaries without solving it again."""

from typing import NamedTuple

import numpy as np

from precool.models.algebra.program import Program
from precool.models.base.arrays import Floats, Ints

#: Rounding may break a row by this much, in kW or kWh.
TOLERANCE = 1e-6


class Rounded(NamedTuple):
    """For each binary, the side that it leans to, and how far rounding to it breaks a row or raises the cost."""

    sides: Floats
    harm: Floats


class Rounding:
    """Rounds binaries while all other variables stay as they are.

    That is often harmless. The binary that keeps a battery from charging and discharging at once can be rounded,
    whatever its value, as long as the battery does only one of the two.
    """

    def __init__(self, program: Program) -> None:
        assert program.integers is not None
        self._program = program
        self.columns = np.flatnonzero(program.integers)
        self._entries = program.matrix[:, self.columns].tocoo()
        self._largest_weight = np.maximum(self._largest(np.abs(self._entries.data)), 1)
        self._shared_rows = np.flatnonzero(np.bincount(self._entries.row) > 1)

    def at(self, x: Floats) -> Rounded:
        """Each binary leans to the side on which its rows are broken least."""
        entries = self._entries
        values = x[self.columns]
        activity = (self._program.matrix @ x)[entries.row]
        down, up = (
            self._violation(activity + entries.data * (side - values)[entries.col]) for side in (0, 1)
        )
        is_whole = np.abs(values - values.round()) * self._largest_weight <= TOLERANCE
        sides = np.where(is_whole | (up == down), values.round(), up < down)
        together = self._violation(activity + (entries @ (sides - values))[entries.row])
        harm = np.maximum(together, self._program.cost[self.columns] * (sides - values))
        return Rounded(sides, np.where(is_whole | (harm <= TOLERANCE), 0.0, harm))

    def compatible(self, linear: Program, chosen: Ints, sides: Floats) -> Floats:
        """Sides for the `chosen` binaries that can hold together, as far as the variables' bounds show.

        Each in turn keeps its side, unless that would break a row that it shares with other binaries. So of a
        dishwasher's starts only one is set. This is known as bound propagation.
        """
        if not len(self._shared_rows):
            return sides
        shared = linear.matrix[self._shared_rows]
        positive = shared.maximum(0)
        negative = shared.minimum(0)
        room_above = linear.row_upper[self._shared_rows] - (positive @ linear.lower + negative @ linear.upper)
        room_below = positive @ linear.upper + negative @ linear.lower - linear.row_lower[self._shared_rows]
        by_binary = shared[:, self.columns[chosen]].tocsc()
        sides = sides.copy()
        for place in np.flatnonzero(np.diff(by_binary.indptr)):
            own = slice(*by_binary.indptr[place : place + 2])
            rows = by_binary.indices[own]
            weights = by_binary.data[own]
            for side in (sides[place], 1 - sides[place]):
                above = room_above[rows] - (weights * side - np.minimum(weights, 0))
                below = room_below[rows] - (np.maximum(weights, 0) - weights * side)
                if min(above.min(), below.min()) >= -TOLERANCE:
                    sides[place] = side
                    room_above[rows], room_below[rows] = above, below
                    break
        return sides

    def _violation(self, activity: Floats) -> Floats:
        """For each binary, the farthest that one of its rows is out of bounds. `activity` is for each entry's row."""
        rows = self._entries.row
        over = activity - self._program.row_upper[rows]
        under = self._program.row_lower[rows] - activity
        return self._largest(np.maximum(over, under))

    def _largest(self, of_entries: Floats) -> Floats:
        """For each binary, the largest value among its entries, or 0."""
        largest = np.zeros(len(self.columns))
        np.maximum.at(largest, self._entries.col, of_entries)
        return largest
