import numpy as np
import pytest

import precool
from precool.dp import recursion
from precool.dp.grid import grid_nodes
from precool.dp.search import Search
from precool.models.problem import build_problem

PAPER = precool.paper_scenario()


@pytest.mark.parametrize("refine", [False, True])
def test_the_planes_and_the_path_bracket_the_lp(refine):
    search = Search(build_problem(PAPER), 4, refine=refine)
    answer, dollars = search.cheapest(), search.stages.prices.dollars
    lowest = precool.schedule(PAPER).bill
    assert 0.9 * lowest < answer.recursion.bound * dollars <= lowest * (1 + 2e-6)
    assert answer.path.cost(answer.recursion.weights) * dollars >= lowest


def test_the_grid_holds_every_state_that_the_band_allows():
    problem = build_problem(PAPER.updated({"building.nodes": 4, "building.air_capacity_kwh_k": 1}))
    system, corners_c = problem.house.system, grid_nodes(problem, 2)
    edges = corners_c[[4, 2, 1]] - corners_c[0]
    state_c = problem.house.initial_state_c
    for room_c in np.repeat(np.random.default_rng(0).choice([22, 28], 24), 3):
        state_c = system.state_from_state @ state_c + system.state_from_room * room_c
        assert np.abs(np.linalg.solve(edges.T, state_c - corners_c[0]) - 0.5).max() <= 0.5 + 1e-9


def test_stopping_early_is_a_warning(monkeypatch):
    monkeypatch.setattr(recursion, "MAX_REFINEMENTS", 1)
    with pytest.warns(precool.PrecoolWarning, match="before it converged"):
        precool.schedule(PAPER, "dp", grid_points=2)
