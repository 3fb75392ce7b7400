"""The method `nlp`: the problem in continuous time, by hp-adaptive Radau collocation and Ipopt."""

from dataclasses import replace

import numpy as np

from precool.models.arrays import Floats
from precool.models.billing import monthly_bills
from precool.models.errors import SolverError
from precool.models.house import House
from precool.models.problem import Plan, Problem, set_points
from precool.solvers.collocation import Path, best_path
from precool.solvers.continuous import ContinuousProblem, continuous_problem
from precool.solvers.ipopt import load_cyipopt
from precool.solvers.lp import DISCOMFORT_SLACK
from precool.solvers.mesh import Mesh
from precool.solvers.refinement import HIGHEST_DEGREE, estimate_errors, first_mesh, refined

MAX_MESHES = 10
#: Less discomfort than this is Ipopt's own inexactness.
NO_DISCOMFORT_KH = 1e-5


def solve(problem: Problem, tolerance: float = 3e-4) -> Plan:
    """`tolerance` bounds each mesh interval's estimated error."""
    load_cyipopt()
    path, error = _converged(continuous_problem(problem), tolerance, problem.baseline.discomfort_kh == 0)
    plan = Plan(*_averaged_set_points(problem.house, path), solver="ipopt")
    trajectory = problem.simulated(plan)
    gap = monthly_bills(problem.charges, trajectory.grid_kw).total - path.objective
    details = {
        "objective": path.objective,
        "averaging_gap": gap,
        "mesh_error": error,
        "mesh_nodes": len(path.cool_kw),
    }
    return replace(plan, details=details, trajectory=trajectory)


def _converged(problem: ContinuousProblem, tolerance: float, may_hold: bool) -> tuple[Path, float]:
    mesh = first_mesh(problem)
    for _ in range(MAX_MESHES):
        path = _cheapest(problem, mesh, may_hold)
        errors = estimate_errors(path)
        if errors.total.max() <= tolerance:
            break
        mesh, may_hold = refined(mesh, errors, tolerance), path.discomfort_kh == 0
    return path, float(errors.total.max())


def _cheapest(problem: ContinuousProblem, mesh: Mesh, may_hold: bool) -> Path:
    """The cheapest path among those with the least discomfort."""
    if may_hold and (path := best_path(problem, mesh, 0.0)):
        return path
    if least := best_path(problem, mesh, None):
        allowances_kh = [least.objective * (1 + DISCOMFORT_SLACK) + NO_DISCOMFORT_KH]
        if least.objective < NO_DISCOMFORT_KH and not may_hold:
            allowances_kh.insert(0, 0.0)
        for allowed_kh in allowances_kh:
            if path := best_path(problem, mesh, allowed_kh):
                return path
    raise SolverError(
        "Ipopt failed, though the problem has a solution. Try a shorter horizon, or the method lp."
    )


def _averaged_set_points(house: House, path: Path) -> tuple[Floats, Floats]:
    step_edges_h = np.arange(house.steps + 1) * house.step_hours
    edges_h = np.union1d(step_edges_h.round(9), path.mesh.edges_h.round(9))
    pieces = Mesh(edges_h, np.full(len(edges_h) - 1, HIGHEST_DEGREE // 2 + 1))
    step = np.searchsorted(step_edges_h, (edges_h[:-1] + edges_h[1:]) / 2)[pieces.interval_of_node] - 1
    hours = pieces.nodes_h - 1e-8

    def means(values: Floats) -> Floats:
        return np.bincount(step, values * pieces.weights_h) / house.step_hours

    room_c = means(path.temperature_at(hours))
    removed_kw = means(path.mesh.control_at(hours, path.cool_kw - path.heat_kw))
    if path.discomfort_kh == 0:
        room_c = np.clip(room_c, house.min_c, house.max_c)
    return set_points(house, room_c.round(5), removed_kw.round(4))
