"""A linear program as sparse arrays, and a way to assemble one a named block at a time."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from precool.models.algebra.affine import Affine, Amount, as_affine
from precool.models.base.arrays import Floats, Ints, Mask

#: A horizon starts in the scenario's state and ends by its rules, or both ends are left to the caller, or they meet.
Ends = Literal["given", "free", "periodic"]
#: The name of the state before the first step.
START = "initial_state"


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
        """The CSR matrix. It is made on demand, since a solver that keeps its program needs only changed entries."""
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

    @property
    def matrix(self) -> Any:
        return self.entries.by_rows

    @property
    def sizes(self) -> dict[str, int]:
        return {"variables": len(self.cost), "rows": len(self.row_upper), "nonzeros": len(self.matrix.data)}

    def over(self, kept: Mask) -> "Program":
        """The program in the `kept` variables, with the rest fixed at their lower bounds and their cost dropped."""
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
    is_binary: bool = False


class RowBlock(NamedTuple):
    """Constraints: each element of the vector is 0 if they are equations, and otherwise at most 0."""

    name: str
    vector: Affine
    is_equation: bool


class Exclusion(NamedTuple):
    """In these steps only one of two variables is above 0. Each comes with the most that it can be."""

    steps: Ints
    first: Affine
    most_first: Amount
    second: Affine
    most_second: Amount


class Switch(NamedTuple):
    """Each of some variables is 0 where its binary is 0, and otherwise at most `most`."""

    name: str
    variables: Affine
    most: Affine
    is_on: Affine


class Assembly:
    """Collects variables and constraints. Their names become a Pyomo block's components.

    Only a block has `inputs`, the scenario keys that the caller's own variables stand for, or other `ends`.
    """

    def __init__(self, ends: Ends = "given", inputs: Collection[str] = ()) -> None:
        self.ends = ends
        self.variables = 0
        self.variable_blocks: list[VariableBlock] = []
        self.row_blocks: list[RowBlock] = []
        self.exclusions: list[Exclusion] = []
        self.switches: list[Switch] = []
        self.given_start: Floats | None = None
        #: By their name, the upper bounds of the variables for which that bound is a row.
        self.ceilings: dict[str, Affine] = {}
        #: The pairs given to `require_either`, in all steps and not only in those that it keeps apart.
        self.opposites: list[tuple[Affine, Affine]] = []
        self._inputs: dict[str, Affine | None] = dict.fromkeys(inputs)

    def value_of(self, key: str, values: Floats) -> Amount:
        """A scenario key in each step: these values, unless it is an input."""
        if key not in self._inputs:
            return values
        if (variables := self._inputs[key]) is None:
            variables = self._inputs[key] = self.add_variables(len(values), -np.inf, name=key)
        return variables

    def add_start(
        self, state: Floats, lower: Amount | float = -np.inf, upper: Amount | float = np.inf
    ) -> Affine:
        """A device's state before the first step: `state`, or variables where the ends are not given."""
        if self.ends == "given":
            self.given_start = state
            return as_affine(self.value_of(START, state))
        return self.add_variables(len(state), lower, upper, START)

    def add_variables(
        self, count: int, lower: Amount | float = 0.0, upper: Amount | float = np.inf, name: str = ""
    ) -> Affine:
        """New variables, as a vector. A bound that depends on other variables becomes a constraint."""
        least = np.full(count, -np.inf if isinstance(lower, Affine) else lower, dtype=float)
        most = np.full(count, np.inf if isinstance(upper, Affine) else upper, dtype=float)
        self.variable_blocks.append(VariableBlock(name, least, most))
        self.variables += count
        variables = Affine.of(np.arange(self.variables - count, self.variables))
        if isinstance(lower, Affine):
            self.require_at_most_zero(lower - variables, name and f"{name}_at_least")
        if isinstance(upper, Affine):
            self.ceilings[name] = upper
            self.require_at_most_zero(variables - upper, name and f"{name}_at_most")
        return variables

    def add_binaries(self, count: int, name: str = "") -> Affine:
        """Variables that are 0 or 1."""
        variables = self.add_variables(count, 0, 1, name)
        self.variable_blocks[-1] = self.variable_blocks[-1]._replace(is_binary=True)
        return variables

    def add_limited(self, lower: Amount, upper: Amount, soft: bool, name: str) -> tuple[Affine, Affine]:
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

    def require_off_unless(self, is_on: Affine, variables: Affine, most: Amount, name: str) -> None:
        """variables ≤ most · is_on. Where `most` is an input, the block's writer finds a bound for it."""
        if isinstance(most, Affine):
            self.switches.append(Switch(name, variables, most, is_on))
        else:
            self.require_at_most_zero(variables - is_on * most, name)

    def require_either(
        self, first: Affine, most_first: Amount, second: Affine, most_second: Amount, where: Mask
    ) -> None:
        """In the steps `where` says, only one of two variables is above 0. The LP and the blocks add a binary."""
        self.opposites.append((first, second))
        for most in (most_first, most_second):
            where = where if isinstance(most, Affine) else where & (most > 0)
        if len(steps := np.flatnonzero(where)):
            self.exclusions.append(
                Exclusion(steps, first[steps], most_first[steps], second[steps], most_second[steps])
            )

    @property
    def has_binaries(self) -> bool:
        return any(each.is_binary and len(each.lower) for each in self.variable_blocks)

    def excess(self, amount: Affine, name: str = "") -> Affine:
        """Variables that are max(0, amount) where the objective pushes them down."""
        excess = self.add_variables(len(amount), name=name)
        self.require_at_most_zero(amount - excess, name and f"defines_{name}")
        return excess

    def program(self, cost: Floats) -> Program:
        """The arrays, once any exclusions have been turned into binaries."""
        assert not self.exclusions
        _, vectors, are_equations = zip(*self.row_blocks, strict=True)
        rows = Affine.stacked(*vectors)
        lengths = [len(vector) for vector in vectors]
        where = (rows.rows.astype(np.int32), rows.columns.astype(np.int32))
        _, lower, upper, are_binary = zip(*self.variable_blocks, strict=True)
        return Program(
            cost=cost,
            entries=Entries(*where, rows.weights, (len(rows), self.variables)),
            row_lower=np.where(np.repeat(are_equations, lengths), -rows.constant, -np.inf),
            row_upper=-rows.constant,
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            integers=np.repeat(are_binary, [len(each) for each in lower]) if self.has_binaries else None,
            blocks=(*map(len, lower), *lengths),
        )


def rounded_cost(cost: Floats) -> Floats:
    """Costs without the last digits, which differ when all prices are scaled and could tip a tie."""
    return cost.round(11)
