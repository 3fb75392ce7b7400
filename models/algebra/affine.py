"""Vectors of affine functions, with which equations are written for all steps at once."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from precool.models.base.arrays import Floats, Ints

#: HiGHS can be told to keep entries down to this size.
SMALLEST_ENTRY = 1e-12
_NO_INDICES, _NO_WEIGHTS = np.zeros(0, dtype=np.int64), np.zeros(0)


@dataclass(eq=False, slots=True)  # never changed, but a frozen one takes three times as long to make
class Affine:
    """A vector of affine functions of the variables: constant + a matrix, held as its entries, times x."""

    rows: Ints
    columns: Ints
    weights: Floats
    constant: Floats

    __array_ufunc__ = None  # so that NumPy leaves `array * affine` to this class

    @classmethod
    def of(cls, columns: ArrayLike) -> "Affine":
        """The vector whose elements are the variables in these columns."""
        columns = np.atleast_1d(np.asarray(columns, dtype=np.int64))
        return cls(np.arange(len(columns)), columns, np.ones(len(columns)), np.zeros(len(columns)))

    @classmethod
    def known(cls, values: ArrayLike) -> "Affine":
        """A vector of constants."""
        return cls(_NO_INDICES, _NO_INDICES, _NO_WEIGHTS, np.atleast_1d(np.asarray(values, dtype=float)))

    @classmethod
    def stacked(cls, *vectors: "Affine") -> "Affine":
        """The vectors concatenated."""
        starts = accumulate(map(len, vectors), initial=0)
        return cls(
            np.concatenate([vector.rows + start for vector, start in zip(vectors, starts, strict=False)]),
            np.concatenate([vector.columns for vector in vectors]),
            np.concatenate([vector.weights for vector in vectors]),
            np.concatenate([vector.constant for vector in vectors]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Affine | Floats | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.rows, self.columns, self.weights, self.constant + other)
        if not len(self.rows):
            return other + self.constant
        if not len(other.rows):
            return self + other.constant
        return Affine(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.weights, other.weights]),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Floats | float) -> "Affine":
        each = factor[self.rows] if isinstance(factor, np.ndarray) else factor
        return Affine(self.rows, self.columns, self.weights * each, self.constant * factor)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: "Floats | float") -> "Affine":
        return -self + other

    def __sub__(self, other: "Affine | Floats | float") -> "Affine":
        return self + -other

    def __neg__(self) -> "Affine":
        return Affine(self.rows, self.columns, -self.weights, -self.constant)

    def gathered(self, into: Ints, length: int) -> "Affine":
        """Sums by group: element i is added to element into[i] of a new vector of this length."""
        return Affine(
            into[self.rows], self.columns, self.weights, np.bincount(into, self.constant, length) * 1.0
        )

    def weighted(self, weights: Floats) -> "Affine":
        """A small dense matrix times this vector."""
        products = weights[:, self.rows] * self.weights
        rows, entries = products.nonzero()
        return Affine(rows, self.columns[entries], products[rows, entries], weights @ self.constant)

    def resized(self, length: int) -> "Affine":
        """Its first elements, followed by zeros if it is shorter than this."""
        return self[:length] if length < len(self) else self.gathered(np.arange(len(self)), length)

    def sum(self) -> "Affine":
        return Affine(np.zeros_like(self.rows), self.columns, self.weights, np.array([self.constant.sum()]))

    def __getitem__(self, chosen: Ints | slice) -> "Affine":
        """Some of the elements, each at most once."""
        constant = self.constant[chosen]
        if not len(constant):
            return Affine.known(constant)
        position = np.full(len(self), -1)
        position[chosen] = np.arange(len(constant))
        rows = position[self.rows]
        (kept,) = (rows >= 0).nonzero()
        return Affine(rows[kept], self.columns[kept], self.weights[kept], constant)

    def mixed(self, mixture: Any) -> "Affine":
        """A sparse matrix times this vector."""
        from scipy import sparse

        shape = (len(self), int(self.columns.max(initial=0)) + 1)
        product = (mixture @ sparse.csr_array((self.weights, (self.rows, self.columns)), shape)).tocoo()
        return Affine(
            product.row.astype(np.int64), product.col.astype(np.int64), product.data, mixture @ self.constant
        )

    def filtered(self, taps: Floats) -> "Affine":
        """Element k becomes the sum of taps[j] times element k − j."""
        (delays,) = (np.abs(taps) > SMALLEST_ENTRY).nonzero()
        rows = (self.rows + delays[:, None]).ravel()
        columns = self.columns[None].repeat(len(delays), axis=0)
        weights = self.weights * taps[delays, None]
        (kept,) = (rows < len(self)).nonzero()
        constant = np.convolve(self.constant, taps)[: len(self)]
        return Affine(rows[kept], columns.take(kept), weights.take(kept), constant)

    def at(self, x: Floats) -> Floats:
        """The elements' values where the variables are x."""
        return self.constant + np.bincount(self.rows, self.weights * x[self.columns], len(self))

    def after(self, earlier: Floats) -> "Affine":
        """These constants, followed by this vector."""
        return Affine(
            self.rows + len(earlier), self.columns, self.weights, np.concatenate([earlier, self.constant])
        )

    def delayed(self, first: "Affine | float") -> "Affine":
        """Element k becomes element k − 1, and `first` fills the first place."""
        if isinstance(first, Affine):
            return self.delayed(0.0) + first.resized(len(self))
        kept = self.rows < len(self) - 1
        constant = np.concatenate([[first], self.constant[:-1]])
        return Affine(self.rows[kept] + 1, self.columns[kept], self.weights[kept], constant)

    def coefficients(self, variables: int, times: Floats | None = None) -> Floats:
        """The coefficient of each variable in the sum of all elements, where element i is multiplied by times[i]."""
        weights = self.weights if times is None else self.weights * times[self.rows]
        return np.asarray(np.bincount(self.columns, weights, variables), dtype=float)


#: A value for each step: numbers, or functions of the variables where a caller's variable stands for a key.
Amount = Affine | Floats


def as_affine(amount: Amount) -> Affine:
    return amount if isinstance(amount, Affine) else Affine.known(amount)
