"""The first mesh, the estimate of a solution's error between its nodes, and hp refinement."""

from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.nlp.collocation import ContinuousPath
from precool.solvers.nlp.continuous import MINUTE_H, ContinuousProblem
from precool.solvers.nlp.mesh import Mesh

LOWEST_DEGREE = 3
HIGHEST_DEGREE = 8
#: One refinement splits an interval into at most this many.
MOST_PARTS = 6
WIDEST_H = 1.0
#: No node lies at an interval's start. So that the limits also hold just after a jump, an interval this short,
#: with one node, follows each.
SLIVER_H = 5 / 3600
#: The points in each interval at which the estimate looks.
SAMPLES = 24


def first_mesh(problem: ContinuousProblem) -> Mesh:
    slivers_h = np.flatnonzero(problem.jumps) * MINUTE_H + SLIVER_H
    edges_h = np.union1d(np.flatnonzero(np.append(problem.breaks, True)) * MINUTE_H, slivers_h)
    mesh = Mesh(edges_h, np.where(np.isin(edges_h[1:], slivers_h), 1, LOWEST_DEGREE))
    return mesh.split(np.ceil(mesh.widths_h / WIDEST_H - 1e-6).astype(np.int64), mesh.degrees)


@dataclass(frozen=True, eq=False)
class Errors:
    """The estimated error of each interval: misplaced heat, times the hours for which it is misplaced.

    The unit is the HVAC's mean heat in an hour, misplaced for an hour. Unlike the largest deviation, this falls
    as the mesh closes in on a control's jump.
    """

    #: The part that comes from missing the differential equations between the nodes.
    dynamics: Floats
    #: The part that comes from passing the band, a capacity or a peak between the nodes.
    limits: Floats

    @property
    def total(self) -> Floats:
        return self.dynamics + self.limits


def estimate_errors(path: ContinuousPath) -> Errors:
    mesh = path.mesh
    hours = (mesh.edges_h[:-1, None] + mesh.widths_h[:, None] * (np.arange(SAMPLES) + 0.5) / SAMPLES).ravel()
    residuals_kw = _residuals_kw(path, hours).reshape(-1, len(mesh.degrees), SAMPLES)
    drift_kw = np.abs(residuals_kw.cumsum(axis=2) / SAMPLES).max(axis=0).mean(axis=1)
    excess_kw = _excess_kw(path, hours).reshape(-1, SAMPLES).mean(axis=1)
    # A house that needs next to no heating or cooling is judged against a tenth of a kelvin.
    mean_kw = float(np.average(path.cool_kw + path.heat_kw, weights=mesh.weights_h))
    scale = mesh.widths_h**2 / max(mean_kw, 0.1 * path.problem.network.hourly_kw_k)
    return Errors(drift_kw * scale, excess_kw * scale)


def _residuals_kw(path: ContinuousPath, hours: Floats) -> Floats:
    """By how much each of the network's equations is missed at these times. At the nodes that is 0."""
    problem = path.problem
    mesh = path.mesh
    network = problem.network
    temperatures_c = np.array([path.temperature_at(hours, i) for i in range(len(path.temperatures_c))])
    inflow_kw = network.coupling_kw_k @ temperatures_c
    inflow_kw += np.outer(network.to_outdoors_kw_k, problem.outdoor_at(hours))
    inflow_kw += np.outer(network.gain_share, problem.gain_kw[problem.minute_at(hours)])
    inflow_kw[0] -= mesh.control_at(hours, path.cool_kw - path.heat_kw)
    slopes_k_h = [
        mesh.control_at(hours, mesh.differentiation @ np.append(initial_c, each_c))
        for initial_c, each_c in zip(problem.initial_c, path.temperatures_c, strict=True)
    ]
    return np.asarray(network.capacity_kwh_k[:, None] * np.array(slopes_k_h) - inflow_kw)


def _excess_kw(path: ContinuousPath, hours: Floats) -> Floats:
    """By how much the capacities, the band and the peaks are passed at these times, together and as heat."""
    problem = path.problem
    mesh = path.mesh
    equipment = problem.equipment_at(hours)
    minute, node_minute = problem.minute_at(hours), problem.minute_at(mesh.nodes_h)
    cool_kw, heat_kw = mesh.control_at(hours, path.cool_kw), mesh.control_at(hours, path.heat_kw)
    excess_kw = _outside(cool_kw, 0, equipment.most_cool_kw) + _outside(heat_kw, 0, equipment.most_heat_kw)

    # Discomfort that the nodes already count is no error.
    counted_k = _outside(path.temperatures_c[0], problem.min_c[node_minute], problem.max_c[node_minute])
    outside_k = _outside(path.temperature_at(hours), problem.min_c[minute], problem.max_c[minute])
    excess_kw += problem.network.hourly_kw_k * np.abs(outside_k - mesh.control_at(hours, counted_k))

    if problem.charges.window_weights is None:
        grid_kw = equipment.hvac_kw(cool_kw - heat_kw, path.temperature_at(hours)) + problem.other_kw[minute]
        cop = np.where(cool_kw > heat_kw, equipment.cooling_cop, equipment.heating_cop)
        for peak, measured in zip(problem.charges.peaks, problem.peak_minutes, strict=True):
            sold_kw = problem.charges.sold_kw
            cap_kw = (path.grid_kw + sold_kw[node_minute])[measured[node_minute]].max(initial=peak.so_far_kw)
            excess_kw += measured[minute] * cop * np.maximum(grid_kw + sold_kw[minute] - cap_kw, 0)
    return excess_kw


def _outside(values: Floats, lowest: Floats | float, highest: Floats | float) -> Floats:
    return np.abs(values - np.clip(values, lowest, highest))


def refined(mesh: Mesh, errors: Errors, tolerance: float) -> Mesh:
    """Raise the degree where the solution is smooth, and split an interval in which it meets or leaves a limit.

    Each further degree is taken to divide the error by the degree, and splitting to divide it by the parts squared.
    """
    # Aiming low spares a further solve for each interval that would only just miss.
    too_large = np.where(errors.total > tolerance / 2, 4 * errors.total / tolerance, 1)
    raised = mesh.degrees + np.ceil(np.log(too_large) / np.log(mesh.degrees + 1)).astype(np.int64)
    smooth = (errors.limits <= tolerance / 4) & (raised <= HIGHEST_DEGREE)
    parts = np.where(smooth, 1, np.minimum(np.ceil(np.sqrt(too_large)), MOST_PARTS)).astype(np.int64)
    return mesh.split(parts, np.where(parts > 1, LOWEST_DEGREE, raised))
