"""A linear program as sparse arrays, and a way to assemble one a named block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.base.arrays import Floats, Ints, Mask


@dataclass(eq=False)
class Entries:
    """A sparse matrix as it was written down. Entries in one place add up."""

    rows: Any
    columns: Any
    weights: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        listed = matrix.tocoo()
        entries = cls(listed.row, listed.col, listed.data, listed.shape)
        entries.by_rows = matrix.tocsr()  # spares sorting it again
        return entries

    @cached_property
    def by_rows(self) -> Any:
        """Made only when asked for: an engine that keeps the program needs just the entries that changed."""
        from scipy import sparse

        matrix = sparse.csr_array((self.weights, (self.rows, self.columns)), shape=self.shape)
        matrix.eliminate_zeros()
        return matrix

    def sums_at(self, chosen: Ints) -> dict[tuple[int, int], float]:
        """The matrix's values where these entries stand, by row and column."""
        if not len(chosen):
            return {}
        sums = dict.fromkeys(self._places(chosen), 0.0)
        in_their_rows = np.flatnonzero(np.isin(self.rows, self.rows[chosen], kind="table"))
        for place, weight in zip(
            self._places(in_their_rows), self.weights[in_their_rows].tolist(), strict=True
        ):
            if place in sums:
                sums[place] += weight
        return sums

    def _places(self, chosen: Ints) -> Iterator[tuple[int, int]]:
        return zip(self.rows[chosen].tolist(), self.columns[chosen].tolist(), strict=True)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost · x with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    entries: Entries
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integers: Mask | None = None
    offset: float = 0.0  # the objective's constant, against which a gap is measured
    blocks: tuple[int, ...] = ()  # the lengths in which the variables were added, and then the rows
    pairs: Ints | None = None  # 2 × n variables, of which only one in each pair should be above 0

    @property
    def matrix(self) -> Any:
        return self.entries.by_rows

    @property
    def sizes(self) -> dict[str, int]:
        return {"variables": len(self.cost), "rows": len(self.row_upper), "nonzeros": len(self.matrix.data)}

    def one_sided(self, x: Floats) -> "Program":
        """The program with the smaller of each pair at x held at 0."""
        assert self.pairs is not None
        first, second = self.pairs
        upper = self.upper.copy()
        upper[np.where(x[first] >= x[second], second, first)] = 0
        return replace(self, upper=upper, pairs=None)

    def over(self, kept: Mask) -> "Program":
        """The linear program, but for a constant, that is left when the others stay at their lower bounds."""
        if kept.all():
            return self
        taken = self.matrix @ np.where(kept, 0, self.lower)
        return Program(
            cost=self.cost[kept],
            entries=Entries.of(self.matrix[:, kept]),
            row_lower=self.row_lower - taken,
            row_upper=self.row_upper - taken,
            lower=self.lower[kept],
            upper=self.upper[kept],
        )


class VariableBlock(NamedTuple):
    name: str
    lower: Floats
    upper: Floats


class RowBlock(NamedTuple):
    """Each element is 0, or at most 0."""

    name: str
    vector: Affine
    is_equation: bool


class Exclusion(NamedTuple):
    """In these steps only one of two variables, each given as a share of the most that it can be, is above 0."""

    steps: Ints
    first: Affine
    second: Affine


class Assembly:
    """Collects variables and constraints. Their names become a Pyomo block's components."""

    def __init__(self) -> None:
        self.variables = 0
        self.variable_blocks: list[VariableBlock] = []
        self.row_blocks: list[RowBlock] = []
        self.exclusions: list[Exclusion] = []

    def add_variables(
        self, count: int, lower: Floats | float = 0.0, upper: Floats | float = np.inf, name: str = ""
    ) -> Affine:
        bounds = np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)
        self.variable_blocks.append(VariableBlock(name, *bounds))
        self.variables += count
        return Affine.of(np.arange(self.variables - count, self.variables))

    def add_limited(self, lower: Floats, upper: Floats, soft: bool, name: str) -> tuple[Affine, Affine]:
        """Variables between two limits, and how far each is outside them, which only `soft` limits allow."""
        if not soft:
            return self.add_variables(len(lower), lower, upper, name), Affine.known(np.zeros(len(lower)))
        variables = self.add_variables(len(lower), -np.inf, name=name)
        outside = self.add_variables(len(lower), name=f"{name}_outside")
        self.require_at_most_zero(variables - outside - upper, f"{name}_low_enough")
        self.require_at_most_zero(-(variables + outside - lower), f"{name}_high_enough")
        return variables, outside

    def require_zero(self, vector: Affine, name: str = "") -> None:
        self.row_blocks.append(RowBlock(name, vector, True))

    def require_at_most_zero(self, vector: Affine, name: str = "") -> None:
        self.row_blocks.append(RowBlock(name, vector, False))

    def require_either(
        self, first: Affine, most_first: Floats, second: Affine, most_second: Floats, where: Mask
    ) -> None:
        """Only one of two variables is above 0. A `Program` relaxes that, and a Pyomo block takes a binary."""
        steps = np.flatnonzero(where & (most_first > 0) & (most_second > 0))
        if len(steps):
            shares = first[steps] * (1 / most_first[steps]), second[steps] * (1 / most_second[steps])
            self.exclusions.append(Exclusion(steps, *shares))

    def excess(self, amount: Affine, name: str = "") -> Affine:
        """Variables that are max(0, amount) where the objective pushes them down."""
        excess = self.add_variables(len(amount), name=name)
        self.require_at_most_zero(amount - excess, name and f"defines_{name}")
        return excess

    def program(self, cost: Floats) -> Program:
        relaxed = [RowBlock("", each.first + each.second - 1.0, False) for each in self.exclusions]
        _, vectors, are_equations = zip(*self.row_blocks, *relaxed, strict=True)
        rows, lengths = Affine.stacked(*vectors), [len(vector) for vector in vectors]
        where = (rows.rows.astype(np.int32), rows.columns.astype(np.int32))
        _, lower, upper = zip(*self.variable_blocks, strict=True)
        pairs = [[each.first.columns, each.second.columns] for each in self.exclusions]
        return Program(
            cost=cost,
            entries=Entries(*where, rows.weights, (len(rows), self.variables)),
            row_lower=np.where(np.repeat(are_equations, lengths), -rows.constant, -np.inf),
            row_upper=-rows.constant,
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            blocks=(*map(len, lower), *lengths),
            pairs=np.hstack(pairs) if pairs else None,
        )


def rounded_cost(cost: Floats) -> Floats:
    """Costs without the last digits, which differ when all prices are scaled and could tip a tie."""
    return cost.round(11)
