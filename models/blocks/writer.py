"""An `Assembly` as a Pyomo block. No component keeps a rule, so that a model pickles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly


def variables(index: Any, lower: Iterable[float], upper: Iterable[float]) -> Any:
    return pyo.Var(index, bounds=dict(zip(index, zip(lower, upper, strict=True), strict=True)))


def constraints(index: Any, relations: Iterable[Any]) -> Any:
    return pyo.Constraint(index, rule=dict(zip(index, relations, strict=True)))


def expressions(index: Any, values: Iterable[Any]) -> Any:
    return pyo.Expression(index, initialize=dict(zip(index, values, strict=True)))


class BlockWriter:
    """Adds an assembly's variables and rows to a block, each under its name and indexed from 0.

    `inputs` are expressions from outside the block, which stand for the variables of their name.
    """

    def __init__(self, block: Any, assembly: Assembly, inputs: Mapping[str, Sequence[Any]]) -> None:
        self._columns: list[Any] = []
        for position, (name, lower, upper, is_binary) in enumerate(assembly.variable_blocks):
            if name in inputs:
                self._columns += inputs[name]
                continue
            own = variables(range(len(lower)), lower.tolist(), upper.tolist())
            if is_binary:
                own = pyo.Var(range(len(lower)), within=pyo.Binary)
            block.add_component(name or f"variables_{position}", own)
            self._columns += own.values()
        for position, (name, vector, is_equation) in enumerate(assembly.row_blocks):
            rows = (each == 0 if is_equation else each <= 0 for each in self.elements(vector))
            block.add_component(name or f"rows_{position}", constraints(range(len(vector)), rows))
        for position, (steps, first, most_first, second, most_second) in enumerate(assembly.exclusions):
            first, second = first * (1 / most_first), second * (1 / most_second)  # type: ignore[operator]
            index, name = steps.tolist(), f"one_way_{position}"
            is_first = pyo.Var(index, within=pyo.Binary)
            block.add_component(name, is_first)
            firsts = (share <= is_first[k] for k, share in zip(index, self.elements(first), strict=True))
            seconds = (
                share <= 1 - is_first[k] for k, share in zip(index, self.elements(second), strict=True)
            )
            block.add_component(f"{name}_first", constraints(index, firsts))
            block.add_component(f"{name}_second", constraints(index, seconds))

    def elements(self, vector: Affine) -> list[Any]:
        terms: list[list[Any]] = [[] for _ in range(len(vector))]
        kept = np.flatnonzero(vector.weights)
        entries = (each[kept].tolist() for each in (vector.rows, vector.columns, vector.weights))
        for row, column, weight in zip(*entries, strict=True):
            terms[row].append(weight * self._columns[column])
        return [sum(own, constant) for own, constant in zip(terms, vector.constant.tolist(), strict=True)]

    def total(self, vector: Affine) -> Any:
        return self.elements(vector.sum())[0]
