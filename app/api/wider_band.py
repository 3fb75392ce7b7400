"""What one more degree of comfort band would save."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from precool.models.problem import Problem, build_problem
from precool.models.result import Result
from precool.solvers.methods import plan_by

#: Solved again with each wider band. The others are slow, or add little to these.
METHODS_TRIED = ("constant", "programme", "lp")


@dataclass(frozen=True)
class WiderBand:
    """One edge moved outwards at every hour, and each method's bill, wear and fuel before and after."""

    edge: Literal["min_c", "max_c"]
    edge_c: float | tuple[float, ...]
    costs: dict[str, tuple[float, float]]


def wider_band(
    problem: Problem,
    edge: Literal["min_c", "max_c"],
    results: Mapping[str, Result],
    options: Mapping[str, Mapping[str, Any]],
) -> WiderBand:
    """Move one edge out by a degree, °C or °F as the scenario has it, and solve again by each of `METHODS_TRIED`."""
    scenario = problem.scenario
    comfort = scenario.comfort
    outwards_k = (5 / 9 if comfort.unit == "F" else 1) * (1 if edge == "max_c" else -1)
    moved_c = np.add(getattr(comfort, edge), outwards_k).tolist()
    edge_c = tuple(moved_c) if isinstance(moved_c, list) else moved_c
    wider = build_problem(scenario.model_copy(update={"comfort": comfort.model_copy(update={edge: edge_c})}))

    def cost_when_wider(method: str) -> float:
        run = wider.simulated(plan_by(method, wider, options[method]))
        meter = problem.whole_meter
        return wider.cost(replace(run, grid_kw=meter.changed_kw(run)) if meter else run)

    costs = {
        method: (problem.cost(results[method]._run), cost_when_wider(method))
        for method in METHODS_TRIED
        if method in results
    }
    return WiderBand(edge, edge_c, costs)
