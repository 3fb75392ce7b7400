"""The methods `dp` and `dp-printed`: the paper's dynamic programme."""

from dataclasses import replace

from precool.dp.search import Search
from precool.models.problem import Plan, Problem


def lowest_bill(problem: Problem, grid_points: int | None = None, refine: bool = True) -> Plan:
    """Bisect on the caps for the lowest bill. Without `refine`, the grid alone sets the error."""
    search = Search(problem, grid_points, refine=refine)
    answer = search.cheapest()
    return replace(search.plan(answer.path), details={"lower_bound": search.lowest_bill(answer)})


def lowest_peak(problem: Problem, grid_points: int | None = None) -> Plan:
    """Bisect on feasibility, as the paper's Algorithm 1 prints it: the cheapest schedule at the lowest peak."""
    search = Search(problem, grid_points, free_caps=True)
    return search.plan(search.cheapest(search.feasibility.lowest_caps_kw()).path)
