"""The continuous problem, transcribed on one mesh by Radau collocation."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly, rounded_cost
from precool.models.base.arrays import Floats
from precool.models.devices.house.hvac import RATED_ROOM_C, cop_at
from precool.models.tariffs.equations import add_bill
from precool.solvers.nlp.continuous import MINUTE_H, ContinuousProblem
from precool.solvers.nlp.ipopt import LINEAR, Cooling, minimise
from precool.solvers.nlp.mesh import Mesh

#: Of equally cheap paths take the one that uses least energy: a kWh weighs this much of a typical price. With less,
#: a path that the bill leaves free (under a minimum, say) follows Ipopt's noise, and the mesh chases that.
_TIE_BREAK = 1e-4


@dataclass(frozen=True, eq=False)
class ContinuousPath:
    """A solution, by its values at the mesh's nodes."""

    problem: ContinuousProblem
    mesh: Mesh
    temperatures_c: Floats  # the network's × nodes
    cool_kw: Floats
    heat_kw: Floats
    grid_kw: Floats
    discomfort_kh: float
    objective: float  # dollars, or K·h

    def temperature_at(self, hours: Floats, index: int = 0) -> Floats:
        """The room's, or another of the network's."""
        if self.problem.network.capacity_kwh_k[index] > 0:
            return self.mesh.state_at(hours, self.temperatures_c[index], self.problem.initial_c[index])
        return self.mesh.control_at(hours, self.temperatures_c[index])


def best_path(problem: ContinuousProblem, mesh: Mesh, allowed_kh: float | None) -> ContinuousPath | None:
    """The lowest bill within `allowed_kh` of discomfort or, where that is None, the least discomfort.

    None if Ipopt finds no solution.
    """
    nlp, hvac, minute = Assembly(), problem.hvac, problem.minute_at(mesh.nodes_h)
    room_c, outside_k = _add_room(nlp, problem.min_c[minute], problem.max_c[minute], soft=allowed_kh != 0)
    masses_c = [nlp.add_variables(len(minute), -np.inf) for _ in problem.network.capacity_kwh_k[1:]]
    cool_kw = nlp.add_variables(len(minute), 0, hvac.cooling_capacity_kw)
    heat_kw = nlp.add_variables(len(minute), 0, hvac.heating_capacity_kw)
    _add_dynamics(nlp, problem, mesh, [room_c, *masses_c], cool_kw - heat_kw)

    outdoor_c = problem.outdoor_at(mesh.nodes_h)
    # Power plays no part in the least discomfort.
    per_room_k = 0 if allowed_kh is None else hvac.cooling_cop_per_room_k
    cooler_kw, cooling = _add_cooler(nlp, cool_kw, room_c, cop_at(hvac.cooling_cop, outdoor_c), per_room_k)
    heater_kw = heat_kw * (1 / cop_at(hvac.heating_cop, outdoor_c))
    grid_kw = cooler_kw + problem.other_kw[minute]
    if hvac.heating_fuel_price is None:
        grid_kw += heater_kw
    discomfort_kh = (outside_k * mesh.weights_h).sum()
    objective = cost = discomfort_kh
    if allowed_kh is not None:
        if allowed_kh:
            nlp.require_at_most_zero(discomfort_kh - allowed_kh)
        # This adds each γ as a static parameter, and its path constraint.
        minutes = mesh.weights_h / MINUTE_H
        objective = add_bill(
            nlp, problem.charges_on(mesh), grid_kw * minutes, problem.other_kw[minute] * minutes
        ).total
        if hvac.heating_fuel_price:
            objective += (heater_kw * mesh.weights_h).sum() * hvac.heating_fuel_price
        used_kwh = ((cooler_kw + heater_kw) * mesh.weights_h).sum()
        cost = objective * (1 / problem.charges.price_scale) + used_kwh * _TIE_BREAK

    x = minimise(
        nlp.program(rounded_cost(cost.coefficients(nlp.variables))), cooling, is_feasible=allowed_kh != 0
    )
    if x is None:
        return None
    return ContinuousPath(
        problem,
        mesh,
        np.array([each.at(x) for each in (room_c, *masses_c)]),
        cool_kw.at(x),
        heat_kw.at(x),
        grid_kw.at(x),
        float(discomfort_kh.at(x)[0]),
        float(objective.at(x)[0]),
    )


def _add_room(nlp: Assembly, min_c: Floats, max_c: Floats, soft: bool) -> tuple[Affine, Affine]:
    """The room's temperature, and how far it is outside the band."""
    inside_c = nlp.add_variables(len(min_c), min_c, max_c)
    above_k, below_k = (nlp.add_variables(len(min_c), 0, np.inf if soft else 0) for _ in range(2))
    return inside_c + above_k - below_k, above_k + below_k


def _add_cooler(
    nlp: Assembly, cool_kw: Affine, room_c: Affine, cop: Floats, per_room_k: float
) -> tuple[Affine, Cooling]:
    """The power that cooling takes, and the equations that define it where the room moves the COP."""
    if not per_room_k:
        return cool_kw * (1 / cop), LINEAR
    power_kw, above_rated_k = (nlp.add_variables(len(cop), -np.inf) for _ in range(2))
    nlp.require_zero(room_c - above_rated_k - RATED_ROOM_C)
    return power_kw, Cooling(power_kw.columns, cool_kw.columns, above_rated_k.columns, 1 / cop, per_room_k)


def _add_dynamics(
    nlp: Assembly, problem: ContinuousProblem, mesh: Mesh, temperatures_c: list[Affine], removed_kw: Affine
) -> None:
    """At each node, the slope of each temperature's polynomial is the one that the network gives it."""
    network, outdoor_c = problem.network, problem.outdoor_at(mesh.nodes_h)
    # In kWh, so that a short interval's rows are no larger than a long one's.
    change = sparse.csr_array(mesh.differentiation.multiply(mesh.weights_h[:, None]))
    gain_kw = problem.gain_kw[problem.minute_at(mesh.nodes_h)]
    for i, own_c in enumerate(temperatures_c):
        inflow_kw = own_c * float(network.coupling_kw_k[i, i])
        inflow_kw += network.to_outdoors_kw_k[i] * outdoor_c + network.gain_share[i] * gain_kw
        for j in np.flatnonzero(network.coupling_kw_k[i]):
            if j != i:
                inflow_kw += temperatures_c[j] * float(network.coupling_kw_k[i, j])
        if i == 0:
            inflow_kw -= removed_kw
        stored_kwh = own_c.after(problem.initial_c[i : i + 1]).mixed(change) * float(
            network.capacity_kwh_k[i]
        )
        nlp.require_zero(stored_kwh - inflow_kw * mesh.weights_h)
