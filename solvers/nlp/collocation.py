"""The continuous problem, transcribed on one mesh by Radau collocation."""

from dataclasses import dataclass
from functools import reduce
from operator import add, mul

import numpy as np
from scipy import sparse

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly, rounded_cost
from precool.models.base.arrays import Floats
from precool.models.devices.house.arrays import Slices
from precool.models.devices.house.hvac import RATED_HEATED_ROOM_C, RATED_ROOM_C
from precool.models.tariffs.equations import add_bill
from precool.solvers.nlp.continuous import MINUTE_H, ContinuousProblem
from precool.solvers.nlp.ipopt import RoomEffect, minimise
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
        """The network's temperature of this index, between the nodes too. The room is the first."""
        if self.problem.network.capacity_kwh_k[index] > 0:
            return self.mesh.state_at(hours, self.temperatures_c[index], self.problem.initial_c[index])
        return self.mesh.control_at(hours, self.temperatures_c[index])


def best_path(problem: ContinuousProblem, mesh: Mesh, allowed_kh: float | None) -> ContinuousPath | None:
    """The lowest bill within `allowed_kh` of discomfort or, where that is None, the least discomfort.

    None if Ipopt finds no solution.
    """
    nlp = Assembly()
    hvac = problem.hvac
    minute = problem.minute_at(mesh.nodes_h)
    equipment = problem.equipment_at(mesh.nodes_h)
    room_c, outside_k = _add_room(nlp, problem.min_c[minute], problem.max_c[minute], soft=allowed_kh != 0)
    masses_c = [nlp.add_variables(len(minute), -np.inf) for _ in problem.network.capacity_kwh_k[1:]]
    cool_kw, cooler_slices_kw = _add_mode(nlp, equipment.cooling_slices)
    heat_kw, (pump_kw, *backup_kw) = _add_mode(nlp, equipment.heating_slices)
    _add_dynamics(nlp, problem, mesh, [room_c, *masses_c], cool_kw - heat_kw)

    cooler_kw = reduce(add, cooler_slices_kw)
    effects: list[RoomEffect] = []
    if allowed_kh is not None:  # power plays no part in the least discomfort
        cooler_kw = _add_room_effect(
            nlp, effects, cooler_kw, room_c - RATED_ROOM_C, hvac.cooling_cop_per_room_k
        )
        pump_kw = _add_room_effect(
            nlp, effects, pump_kw, room_c - RATED_HEATED_ROOM_C, -hvac.heating_cop_per_room_k
        )
    heater_kw = reduce(add, backup_kw, pump_kw)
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

    program = nlp.program(rounded_cost(cost.coefficients(nlp.variables)))
    x = minimise(program, RoomEffect.joined(effects), is_feasible=allowed_kh != 0)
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


def _add_mode(nlp: Assembly, slices: Slices) -> tuple[Affine, list[Affine]]:
    """The heat that cooling or heating moves, and the power of each slice of its capacity at the stated COP."""
    flows_kw = [nlp.add_variables(len(width_kw), 0, width_kw) for width_kw in slices.width_kw]
    return reduce(add, flows_kw), list(map(mul, flows_kw, slices.power_per_heat))


def _add_room_effect(
    nlp: Assembly, effects: list[RoomEffect], rated_kw: Affine, above_rated_k: Affine, per_room_k: float
) -> Affine:
    """A compressor's power where its COP is multiplied by exp(per_room_k · above_rated_k). It extends `effects`."""
    if not per_room_k:
        return rated_kw
    power_kw, own_rated_kw, own_above_k = (nlp.add_variables(len(rated_kw), -np.inf) for _ in range(3))
    nlp.require_zero(own_rated_kw - rated_kw)
    nlp.require_zero(own_above_k - above_rated_k)
    effects.append(
        RoomEffect(
            power_kw.columns, own_rated_kw.columns, own_above_k.columns, np.full(len(rated_kw), per_room_k)
        )
    )
    return power_kw


def _add_dynamics(
    nlp: Assembly, problem: ContinuousProblem, mesh: Mesh, temperatures_c: list[Affine], removed_kw: Affine
) -> None:
    """At each node, the slope of each temperature's polynomial is the one that the network gives it."""
    network = problem.network
    outdoor_c = problem.outdoor_at(mesh.nodes_h)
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
