"""A building in continuous time, derived from its keys and not from the step model that it checks."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from precool.models.arrays import Floats
from precool.models.devices.house.building import Building

#: The exact wall gains modes until its fastest has a time constant as short as this.
FASTEST_MODE_H = 1 / 60


@dataclass(frozen=True, eq=False)
class Network:
    """Temperatures z, of which the first is the room's and alone takes the gains and the HVAC's heat:

    capacity · dz/dt = coupling z + to_outdoors · Te + (gains − q, 0, …, 0)
    """

    capacity_kwh_k: Floats
    coupling_kw_k: Floats
    to_outdoors_kw_k: Floats

    @property
    def room_is_state(self) -> bool:
        """With no air capacity the room is a control, and may jump."""
        return bool(self.capacity_kwh_k[0] > 0)

    @property
    def hourly_kw_k(self) -> float:
        """About the power that it takes to move the room by 1 K for an hour."""
        return float(1 / np.linalg.inv(np.diag(self.capacity_kwh_k) - self.coupling_kw_k)[0, 0])


def thermal_network(building: Building) -> Network:
    if building.wall == "envelope":
        return _massive_envelope(building)
    if building.wall_conductance_wm_k == 0:
        return _around_room(building, np.zeros(0), np.zeros(0))
    return _paper_wall(building) if building.wall == "paper" else _exact_wall(building)


def _network(capacity_kwh_k: Floats, links_kw_k: Floats, to_outdoors_kw_k: Floats) -> Network:
    """`links_kw_k` holds each conductance between two temperatures once."""
    between = links_kw_k + links_kw_k.T
    return Network(
        capacity_kwh_k, between - np.diag(between.sum(axis=1) + to_outdoors_kw_k), to_outdoors_kw_k
    )


def _around_room(building: Building, masses_kwh_k: Floats, to_room_kw_k: Floats) -> Network:
    """Masses that each touch the room alone."""
    room = np.eye(len(masses_kwh_k) + 1)[0]
    return _network(
        np.append(building.air_capacity_kwh_k, masses_kwh_k),
        np.outer(room, np.append(0.0, to_room_kw_k)),
        room * 1e-3 / building.envelope_resistance_k_w,
    )


def _paper_wall(building: Building) -> Network:
    """The paper's dT/dt = A T + B u, with each node joined to its mirror image."""
    spacing_m, half = building.wall_thickness_m / (building.nodes + 1), math.ceil(building.nodes / 2)
    node_kwh_k = building.wall_conductance_wm_k * spacing_m / building.diffusivity_m2_s / 3.6e6
    joined = np.minimum(2, building.nodes - 2 * np.arange(half))
    return _network(
        np.append(building.air_capacity_kwh_k, joined * node_kwh_k),
        np.eye(half + 1, k=1) * 2e-3 * building.wall_conductance_wm_k / spacing_m,
        np.eye(half + 1)[0] * 1e-3 / building.envelope_resistance_k_w,
    )


def _exact_wall(building: Building) -> Network:
    """At the frequency s, a wall takes up tanh(√(sτ))/√(sτ) of its capacity, where τ = L²/4α.

    Cutting off the continued fraction of tanh leaves a few modes, which follow that far better than as many of
    the wall's own would. They come from the fraction's tridiagonal matrix, as a Gauss rule does.
    """
    thickness_m, diffusivity_m2_s = building.wall_thickness_m, building.diffusivity_m2_s
    wall_kwh_k = building.wall_conductance_wm_k * thickness_m / diffusivity_m2_s / 3.6e6
    for modes in itertools.count(1):
        roots, shapes = np.linalg.eigh(np.diag((4.0 * np.arange(1, 2 * modes) ** 2 - 1) ** -0.5, k=-1))
        time_constants_h = roots[modes:] ** 2 * thickness_m**2 / (4 * 3600 * diffusivity_m2_s)
        if time_constants_h.min() <= FASTEST_MODE_H:
            break
    masses_kwh_k = wall_kwh_k * 2 * shapes[0, modes:] ** 2
    return _around_room(building, masses_kwh_k, masses_kwh_k / time_constants_h)


def _massive_envelope(building: Building) -> Network:
    assert building.inner_resistance_k_w is not None
    assert building.envelope_capacity_kwh_k is not None
    outer_k_w = building.envelope_resistance_k_w - building.inner_resistance_k_w
    return _network(
        np.array([building.air_capacity_kwh_k, building.envelope_capacity_kwh_k], dtype=float),
        np.eye(2, k=1) * 1e-3 / building.inner_resistance_k_w,
        np.array([0, 1e-3 / outer_k_w]),
    )
