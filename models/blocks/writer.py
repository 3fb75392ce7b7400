"""Pyomo components from arrays, and an `Assembly` as such components. None keeps a rule, so that a model pickles."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from itertools import pairwise
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.var import VarData
from pyomo.core.expr import EqualityExpression, InequalityExpression, LinearExpression, MonomialTermExpression

from precool.models.algebra.affine import Affine, Amount
from precool.models.algebra.program import Assembly, Ends, Exclusion, Switch
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.timeseries.clock import Clock

Arguments = ParamSpec("Arguments")
Built = TypeVar("Built")
#: Expressions from outside a block, by the name of the variables that they stand for.
Inputs = Mapping[str, Sequence[Any]]


def gc_paused(build: Callable[Arguments, Built]) -> Callable[Arguments, Built]:
    """Building makes many objects and no garbage, so the collector would take half of the time and find nothing."""

    @wraps(build)
    def paused(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Built:
        with PauseGC():
            return build(*arguments, **keywords)

    return paused


def block_on(clock: Clock, steps: int) -> Any:
    """A block that has only `steps`, and the `times` and `step_hours` that say when they are."""
    b = pyo.Block(concrete=True)
    b.steps = pyo.RangeSet(0, steps - 1)
    b.times = clock.times
    b.step_hours = clock.step_hours
    return b


def add_ends(b: Any, final_state: Sequence[Any], ends: Ends) -> None:
    """Add `final_state` to a block that has its `initial_state`, and join the two if the ends are periodic."""
    index = b.initial_state.index_set()
    b.final_state = expressions(index, final_state)
    if ends == "periodic":
        b.periodic = constraints(index, map(equal, b.final_state.values(), b.initial_state.values()))


def variables(index: Any, lower: Iterable[float], upper: Iterable[float], **options: Any) -> Any:
    bounds = list(zip(lower, upper, strict=True))
    if len(set(bounds)) == 1:
        return pyo.Var(index, bounds=bounds[0], **options)
    return pyo.Var(index, bounds=dict(zip(index, bounds, strict=True)), **options)


def constraints(index: Any, relations: Iterable[Any]) -> Any:
    return pyo.Constraint(index, rule=dict(zip(index, relations, strict=True)))


def expressions(index: Any, values: Iterable[Any]) -> Any:
    return pyo.Expression(index, initialize=dict(zip(index, values, strict=True)))


def linear(constant: float, weights: Iterable[float], columns: Iterable[Any]) -> Any:
    """constant + Σ weight · variable, several times faster than by Pyomo's operators."""
    return _sum_of(_terms(weights, columns), constant)


def _terms(weights: Iterable[float], columns: Iterable[Any]) -> list[Any]:
    return [
        pair[1] if pair[0] == 1 else MonomialTermExpression(pair)
        for pair in zip(weights, columns, strict=True)
    ]


def equal(left: Any, right: Any) -> Any:
    return EqualityExpression((left, right))


def at_most(left: Any, right: Any) -> Any:
    return InequalityExpression((left, right), False)


def present_range(values: Sequence[Any]) -> tuple[Floats, Floats]:
    """The least and the most that each expression can be, by its variables' bounds or else its fixed value."""
    ranges = {}
    for key, value in {id(each): each for each in values}.items():
        least, most = compute_bounds_on_expr(value, ignore_fixed=True) if _is_pyomo(value) else (value, value)
        if pyo.is_fixed(value):
            least, most = (pyo.value(value) if side is None else side for side in (least, most))
        ranges[key] = -np.inf if least is None else least, np.inf if most is None else most
    lowest, highest = np.array([ranges[id(each)] for each in values], dtype=float).reshape(-1, 2).T
    return lowest, highest


def _is_pyomo(value: Any) -> bool:
    return hasattr(value, "is_expression_type")


def unbounded_input(key: str) -> InputError:
    return InputError(
        f"This block needs binaries, and they need to know how large {key} can be. Give bounds to every variable in "
        f'inputs["{key}"].'
    )


class BlockWriter:
    """Adds an assembly's variables and rows to a block, each under its name and indexed from 0.

    The block must have its `steps`. Where `inputs` has a name, its expressions stand for the variables of that name.
    """

    def __init__(self, block: Any, assembly: Assembly, inputs: Inputs) -> None:
        self._block = block
        self._columns: list[Any] = []
        self._names: list[str] = []
        for position, (name, lower, upper, is_binary) in enumerate(assembly.variable_blocks):
            name = name or f"variables_{position}"
            self._names += [name] * len(lower)
            self._columns += (
                inputs[name] if name in inputs else self._add_variables(name, lower, upper, is_binary)
            )
        self._is_variable = np.array([isinstance(each, VarData) for each in self._columns], dtype=bool)
        for position, (name, vector, is_equation) in enumerate(assembly.row_blocks):
            self.add_rows(name or f"rows_{position}", vector, equal if is_equation else at_most)
        lowest = {each.name: each.lower for each in assembly.variable_blocks}
        #: By name, the range of the variables whose upper bound is a row, for a binary of the bill.
        self.implied_bounds = {
            name: (lowest[name], present_range(self.elements(most))[1])
            for name, most in assembly.ceilings.items()
        }
        for switch in assembly.switches:
            self._add_switch(switch)
        for position, exclusion in enumerate(assembly.exclusions):
            self._add_exclusion(f"one_way_{position}", exclusion)

    def _index(self, length: int) -> Any:
        return self._block.steps if length == len(self._block.steps) else range(length)

    def _add_variables(self, name: str, lower: Floats, upper: Floats, is_binary: bool) -> list[Any]:
        index = self._index(len(lower))
        if is_binary:
            own = pyo.Var(index, within=pyo.Binary)
        else:  # A solver gives no value to a variable that it never sees.
            own = variables(index, lower.tolist(), upper.tolist(), initialize=None if lower.any() else 0.0)
        self._block.add_component(name, own)
        return list(own.values())

    def add_rows(self, name: str, vector: Affine, relation: Callable[[Any, Any], Any]) -> None:
        """Constraints that relate each element to 0."""
        bodies = self.elements(vector - vector.constant)
        rows = map(relation, bodies, (0.0 - vector.constant).tolist())
        self._block.add_component(name, constraints(self._index(len(vector)), rows))

    def _add_switch(self, switch: Switch) -> None:
        sides = zip(
            self.elements(switch.variables), self._most(switch.most), self.elements(switch.is_on), strict=True
        )
        rows = (at_most(variable, most * is_on) for variable, most, is_on in sides)
        self._block.add_component(switch.name, constraints(range(len(switch.most)), rows))

    def _add_exclusion(self, name: str, exclusion: Exclusion) -> None:
        index = exclusion.steps.tolist()
        is_first = pyo.Var(index, within=pyo.Binary)
        self._block.add_component(name, is_first)
        for side, amounts, most, shares in (
            ("first", exclusion.first, exclusion.most_first, list(is_first.values())),
            ("second", exclusion.second, exclusion.most_second, [1 - each for each in is_first.values()]),
        ):
            rows = map(
                at_most, self.elements(amounts), np.multiply(as_objects(self._most(most)), as_objects(shares))
            )
            self._block.add_component(f"{name}_{side}", constraints(index, rows))

    def _most(self, limit: Amount) -> list[Any]:
        """For each element, an upper bound that may multiply a binary."""
        if not isinstance(limit, Affine):
            return list(limit.tolist())
        return upper_bounds(self.elements(limit), self.name_of(limit))

    def name_of(self, vector: Affine) -> str:
        """That of the variables, or the input, of which a vector is made."""
        return self._names[vector.columns[0]] if len(vector.columns) else ""

    def elements(self, vector: Affine) -> list[Any]:
        """The vector as Pyomo expressions."""
        (kept,) = vector.weights.nonzero()
        kept = kept[np.argsort(vector.rows[kept], kind="stable")]
        is_variable = self._is_variable[vector.columns[kept]]
        plain = kept[is_variable]
        others = kept[~is_variable]
        columns = map(self._columns.__getitem__, vector.columns[plain].tolist())
        terms = _terms(vector.weights[plain].tolist(), columns)
        spans = pairwise(np.searchsorted(vector.rows[plain], np.arange(len(vector) + 1)).tolist())
        elements = [
            _sum_of(terms[first:last], constant)
            for (first, last), constant in zip(spans, vector.constant.tolist(), strict=True)
        ]
        entries = (each[others].tolist() for each in (vector.rows, vector.columns, vector.weights))
        for row, column, weight in zip(*entries, strict=True):
            elements[row] = elements[row] + weight * self._columns[column]
        return elements

    def total(self, vector: Affine) -> Any:
        return self.elements(vector.sum())[0]


def _sum_of(terms: list[Any], constant: float) -> Any:
    if not terms:
        return constant
    if constant:
        terms.append(constant)
    return terms[0] if len(terms) == 1 else LinearExpression(terms)


def upper_bounds(values: Sequence[Any], key: str) -> list[Any]:
    """For each of an input's expressions, an upper bound that may multiply a binary.

    That is the bound that its variables have. A Param, or a fixed variable with no bound, stands for itself, so that
    the caller may still change it.
    """
    bounds = {}
    for identity, value in {id(each): each for each in values}.items():
        most = (
            compute_bounds_on_expr(value, ignore_fixed=True)[1]
            if pyo.is_potentially_variable(value)
            else None
        )
        if most is None and not pyo.is_fixed(value):
            raise unbounded_input(key)
        bounds[identity] = value if most is None else most
    return [bounds[id(each)] for each in values]


def as_objects(elements: Iterable[Any]) -> Any:
    """NumPy adds and multiplies such arrays of expressions element by element."""
    return np.fromiter(elements, dtype=object)
