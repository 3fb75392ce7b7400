"""A linear program as sparse arrays, and a way to assemble one a block at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from precool.models.arrays import Floats, Ints, Mask

#: HiGHS can be told to keep entries down to this size.
SMALLEST_ENTRY = 1e-12


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost · x with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    matrix: Any  # sparse, by rows
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integers: Mask | None = None
    offset: float = 0.0  # the objective's constant, against which a gap is measured
    blocks: tuple[int, ...] = ()  # the lengths in which the variables were added, and then the rows

    def over(self, kept: Mask) -> "Program":
        """The linear program, but for a constant, that is left when the others stay at their lower bounds."""
        if kept.all():
            return self
        taken = self.matrix @ np.where(kept, 0, self.lower)
        return Program(
            cost=self.cost[kept],
            matrix=self.matrix[:, kept],
            row_lower=self.row_lower - taken,
            row_upper=self.row_upper - taken,
            lower=self.lower[kept],
            upper=self.upper[kept],
        )


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector of affine functions of the variables: constant + a matrix, held as its entries, times x."""

    rows: Ints
    columns: Ints
    weights: Floats
    constant: Floats

    __array_ufunc__ = None  # so that NumPy leaves `array * affine` to this class

    @classmethod
    def of(cls, columns: ArrayLike) -> "Affine":
        """The variables themselves."""
        columns = np.atleast_1d(np.asarray(columns, dtype=np.int64))
        return cls(np.arange(len(columns)), columns, np.ones(len(columns)), np.zeros(len(columns)))

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Affine | Floats | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.rows, self.columns, self.weights, self.constant + other)
        return Affine(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.weights, other.weights]),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Floats | float) -> "Affine":
        each = factor[self.rows] if isinstance(factor, np.ndarray) else factor
        return Affine(self.rows, self.columns, self.weights * each, self.constant * factor)

    def __sub__(self, other: "Affine | Floats | float") -> "Affine":
        return self + other * -1.0

    def gathered(self, into: Ints, length: int) -> "Affine":
        """Sums: element i joins element into[i] of a new vector."""
        return Affine(
            into[self.rows], self.columns, self.weights, np.bincount(into, self.constant, length) * 1.0
        )

    def sum(self) -> "Affine":
        return self.gathered(np.zeros(len(self), dtype=np.int64), 1)

    def __getitem__(self, chosen: Ints | slice) -> "Affine":
        """Some of the elements, each at most once."""
        constant = self.constant[chosen]
        position = np.full(len(self), -1)
        position[chosen] = np.arange(len(constant))
        kept = position[self.rows] >= 0
        return Affine(position[self.rows[kept]], self.columns[kept], self.weights[kept], constant)

    def mixed(self, mixture: Any) -> "Affine":
        """A sparse matrix times this vector."""
        shape = (len(self), int(self.columns.max()) + 1)
        product = (mixture @ sparse.csr_array((self.weights, (self.rows, self.columns)), shape)).tocoo()
        return Affine(
            product.row.astype(np.int64), product.col.astype(np.int64), product.data, mixture @ self.constant
        )

    def filtered(self, taps: Floats) -> "Affine":
        """Element k becomes the sum of taps[j] times element k − j."""
        delays = np.flatnonzero(np.abs(taps) > SMALLEST_ENTRY)
        rows = self.rows + delays[:, None]
        kept = rows < len(self)
        columns, weights = np.broadcast_to(self.columns, rows.shape), self.weights * taps[delays, None]
        return Affine(rows[kept], columns[kept], weights[kept], np.convolve(self.constant, taps)[: len(self)])

    def at(self, x: Floats) -> Floats:
        return self.constant + np.bincount(self.rows, self.weights * x[self.columns], len(self))

    def after(self, earlier: Floats) -> "Affine":
        """This vector behind some constants."""
        return Affine(
            self.rows + len(earlier), self.columns, self.weights, np.concatenate([earlier, self.constant])
        )

    def coefficients(self, variables: int) -> Floats:
        """Those of the sum of all elements."""
        return np.bincount(self.columns, self.weights, variables) * 1.0


class Assembly:
    """Collects variables and constraints."""

    def __init__(self) -> None:
        self.variables = 0
        self._bounds: list[tuple[Floats, Floats]] = []
        self._constraints: list[tuple[Affine, bool]] = []

    def add_variables(
        self, count: int, lower: Floats | float = 0.0, upper: Floats | float = np.inf
    ) -> Affine:
        self._bounds.append((np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)))
        self.variables += count
        return Affine.of(np.arange(self.variables - count, self.variables))

    def require_zero(self, vector: Affine) -> None:
        self._constraints.append((vector, True))

    def require_at_most_zero(self, vector: Affine) -> None:
        self._constraints.append((vector, False))

    def excess(self, amount: Affine) -> Affine:
        """Variables that are max(0, amount) where the objective pushes them down."""
        excess = self.add_variables(len(amount))
        self.require_at_most_zero(amount - excess)
        return excess

    def program(self, cost: Floats) -> Program:
        vectors = [vector for vector, _ in self._constraints]
        lengths = [len(vector) for vector in vectors]
        starts = np.cumsum([0, *lengths])
        rows = np.concatenate([vector.rows + start for vector, start in zip(vectors, starts, strict=False)])
        columns = np.concatenate([vector.columns for vector in vectors])
        weights = np.concatenate([vector.weights for vector in vectors])
        where = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = sparse.csr_array((weights, where), shape=(starts[-1], self.variables))
        matrix.eliminate_zeros()
        row_upper = -np.concatenate([vector.constant for vector in vectors])
        is_equation = np.repeat([is_equation for _, is_equation in self._constraints], lengths)
        lower, upper = (np.concatenate(bounds) for bounds in zip(*self._bounds, strict=True))
        row_lower = np.where(is_equation, row_upper, -np.inf)
        blocks = (*(len(each) for each, _ in self._bounds), *lengths)
        return Program(cost, matrix, row_lower, row_upper, lower, upper, blocks=blocks)
