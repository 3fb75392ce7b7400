"""The method `nlp`: the problem in continuous time, by hp-adaptive Radau collocation and Ipopt."""

from dataclasses import replace

from precool.models.base.errors import InputError, SolverError, note, warn
from precool.models.base.preferences import DISCOMFORT_SLACK
from precool.models.problem import Plan, Problem
from precool.solvers.nlp.averaging import averaged_plans
from precool.solvers.nlp.collocation import ContinuousPath, best_path
from precool.solvers.nlp.continuous import ContinuousProblem, continuous_problem
from precool.solvers.nlp.ipopt import load_cyipopt
from precool.solvers.nlp.mesh import Mesh
from precool.solvers.nlp.refinement import estimate_errors, first_mesh, refined

MAX_MESHES = 15
#: The most variables on the first mesh, counted as nodes × (temperatures + 2).
#: Refinement may multiply it by up to `MAX_GROWTH`.
MAX_VARIABLES = 200_000
MAX_GROWTH = 4
#: Less discomfort than this is Ipopt's own inexactness.
NO_DISCOMFORT_KH = 1e-5


def solve(problem: Problem, tolerance: float = 3e-4) -> Plan:
    """`tolerance` bounds the estimated error in each interval of the mesh.

    The status is never "optimal": that holds for the continuous path, not for its means over the steps.
    """
    if isinstance(tolerance, bool) or not isinstance(tolerance, int | float) or not 1e-7 <= tolerance <= 1:
        raise InputError(f"The tolerance of nlp must be a number from 1e-7 to 1, but is {tolerance}.")
    load_cyipopt()
    path, error = _converged(continuous_problem(problem), tolerance, problem.baseline.discomfort_kh == 0)
    if error > tolerance:
        warn(
            f"The mesh of nlp stopped growing at an error of {error:.2g}, above the tolerance of {tolerance:g}."
        )
    plan = min(
        averaged_plans(problem, path),
        # Rounded, so that scaling all prices tips no tie.
        key=lambda plan: (
            round(problem.simulated(plan).discomfort_kh, 3),
            round(problem.cost(plan) / problem.charges.price_scale, 6),
        ),
    )
    gap = problem.cost(plan) - path.objective
    note(
        f"In continuous time nlp reaches ${path.objective:,.2f}. Its set points, averaged over each step and "
        f"simulated, bill ${abs(gap):,.2f} {'less' if gap < 0 else 'more'}."
    )
    details = {
        "objective": path.objective,
        "averaging_gap": gap,
        "mesh_nodes": len(path.mesh.nodes_h),
        "mesh_error": error,
    }
    return replace(plan, solver="ipopt", details=details)


def _converged(
    problem: ContinuousProblem, tolerance: float, may_hold_band: bool
) -> tuple[ContinuousPath, float]:
    """Solve and refine in turn. Gives the path on the last mesh, and its largest error."""
    mesh = first_mesh(problem)
    most_nodes = MAX_VARIABLES // (len(problem.network.capacity_kwh_k) + 2)
    if len(mesh.nodes_h) > most_nodes:
        raise InputError(
            f"The method nlp would start with {len(mesh.nodes_h):,} nodes, over its limit of {most_nodes:,} for "
            "this building. Lower horizon.days, or use the method lp."
        )
    if len(mesh.nodes_h) > most_nodes / 10:
        note(f"The method nlp starts with {len(mesh.nodes_h):,} nodes, and may take minutes.")
    for _ in range(MAX_MESHES):
        path = _cheapest(problem, mesh, may_hold_band)
        errors = estimate_errors(path)
        mesh = refined(mesh, errors, tolerance)
        may_hold_band = path.discomfort_kh == 0
        if errors.total.max() <= tolerance or len(mesh.nodes_h) > MAX_GROWTH * most_nodes:
            break
    return path, float(errors.total.max())


def _cheapest(problem: ContinuousProblem, mesh: Mesh, may_hold_band: bool) -> ContinuousPath:
    """The cheapest path among those with the least discomfort. `may_hold_band` tries no discomfort first."""
    if may_hold_band and (path := best_path(problem, mesh, 0.0)):
        return path
    if least := best_path(problem, mesh, None):
        if (
            not may_hold_band
            and least.objective < NO_DISCOMFORT_KH
            and (path := best_path(problem, mesh, 0.0))
        ):
            return path
        if path := best_path(problem, mesh, least.objective * (1 + DISCOMFORT_SLACK) + NO_DISCOMFORT_KH):
            return path
    raise SolverError(
        "Ipopt failed, though the problem has a solution. Try a shorter horizon, or the method lp."
    )
