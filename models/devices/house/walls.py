"""The equations of each `building.wall`: as a `LinearSystem` over one step, and as a `Network` in continuous time.

The two are derived apart from each other, so that methods which use one can check those which use the other.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.devices.house.building import Building
from precool.models.devices.house.forms import MAX_STATES, STEP_MINUTES, LinearSystem, Network
from precool.models.timeseries.clock import Clock

#: A mode of the exact wall that decays to less than this within a step merges with the faster ones.
DEAD_MODE = 1e-7
#: In continuous time, the exact wall gains modes until its fastest has a time constant as short as this.
FASTEST_MODE_H = 1 / 60


@dataclass(frozen=True)
class Wall:
    """How one value of `building.wall` becomes equations."""

    #: The system of the slow mass at a step in hours, and the capacity in kWh/K that follows the room at once.
    in_steps: Callable[[Building, float], tuple[LinearSystem, float]]
    continuous: Callable[[Building], Network]
    #: Whether its masses begin where the weather would have left them, and not at the room's temperature.
    remembers_weather: bool = False


def _interior_wall(
    building: Building, transition: Floats, from_room: Floats, conductance_kw_k: Floats
) -> LinearSystem:
    """Mass that touches the room alone: q = (Te − u)/R_e + Σ conductance (x − u) + gains."""
    envelope_kw_k = 1e-3 / building.envelope_resistance_k_w
    return LinearSystem(
        state_from_state=transition,
        state_from_room=from_room,
        state_from_inputs=np.zeros((len(from_room), 2)),
        heat_from_state=conductance_kw_k,
        heat_from_room=-envelope_kw_k - float(conductance_kw_k.sum()),
        heat_from_inputs=np.array([envelope_kw_k, 1.0]),
    )


def _paper_steps(building: Building, step_hours: float) -> tuple[LinearSystem, float]:
    """Explicit Euler on M nodes. The wall is symmetric, so the nodes of one half are the states."""
    nodes = building.nodes
    spacing_m = building.wall_thickness_m / (nodes + 1)
    rate_per_hour = 3600 * building.diffusivity_m2_s / spacing_m**2
    fourier = rate_per_hour * step_hours
    if fourier > 0.5:
        longest = next((minutes for minutes in STEP_MINUTES if rate_per_hour * minutes / 60 <= 0.5), None)
        shorter = (
            f"The longest step that works is horizon.step_minutes = {longest}" if longest else "No step works"
        )
        raise InputError(
            f"The paper's wall with building.nodes = {nodes} is unstable at a step of {step_hours * 60:g} "
            f'minutes. {shorter}; fewer nodes or building.wall = "exact" also cure it.'
        )
    half = math.ceil(nodes / 2)
    whole = (1 - 2 * fourier) * np.eye(nodes) + fourier * (np.eye(nodes, k=1) + np.eye(nodes, k=-1))
    node = np.arange(nodes)
    mirror = np.eye(half)[np.minimum(node, nodes - 1 - node)]
    faces = fourier * ((node == 0) * 1.0 + (node == nodes - 1))
    conductance_kw_k = np.eye(half)[0] * 2e-3 * building.wall_conductance_wm_k / spacing_m
    return _interior_wall(building, whole[:half] @ mirror, faces[:half], conductance_kw_k), 0.0


def _exact_steps(building: Building, step_hours: float) -> tuple[LinearSystem, float]:
    """The heat equation's odd modes, each of which relaxes towards the room at its own rate."""
    slowest = building.diffusivity_m2_s * (math.pi / building.wall_thickness_m) ** 2 * 3600 * step_hours
    highest_order = math.sqrt(-math.log(DEAD_MODE) / slowest)
    if highest_order > 2 * MAX_STATES:
        raise InputError(
            f"The exact wall would need more than {MAX_STATES} states. Lengthen horizon.step_minutes, or "
            "check building.wall_thickness_m and building.diffusivity_m2_s."
        )
    order = np.arange(1, math.floor(highest_order) + 1, 2)
    weight = 8 / (order * math.pi) ** 2
    relaxed = -np.expm1(-slowest * order**2)
    capacity_kwh_k = (
        building.wall_conductance_wm_k * building.wall_thickness_m / building.diffusivity_m2_s / 3.6e6
    )
    conductance_kw_k = capacity_kwh_k * weight * relaxed / step_hours
    system = _interior_wall(building, np.diag(1 - relaxed), relaxed, conductance_kw_k)
    return system, capacity_kwh_k * (1 - float(weight.sum()))


def _envelope_steps(building: Building, step_hours: float) -> tuple[LinearSystem, float]:
    """One node between room and outdoors, solved exactly; q takes its mean over the step."""
    assert building.inner_resistance_k_w is not None
    assert building.envelope_capacity_kwh_k is not None
    inner_kw_k = 1e-3 / building.inner_resistance_k_w
    outer_kw_k = 1e-3 / (building.envelope_resistance_k_w - building.inner_resistance_k_w)
    room_share = inner_kw_k / (inner_kw_k + outer_kw_k)
    exponent = (inner_kw_k + outer_kw_k) * step_hours / building.envelope_capacity_kwh_k
    relaxed = -math.expm1(-exponent)
    mean_left = relaxed / exponent
    system = LinearSystem(
        state_from_state=np.array([[1 - relaxed]]),
        state_from_room=np.array([relaxed * room_share]),
        state_from_inputs=np.array([[relaxed * (1 - room_share), 0.0]]),
        heat_from_state=np.array([inner_kw_k * mean_left]),
        heat_from_room=inner_kw_k * ((1 - mean_left) * room_share - 1),
        heat_from_inputs=np.array([inner_kw_k * (1 - mean_left) * (1 - room_share), 1.0]),
    )
    return system, 0.0


def _linked(capacity_kwh_k: Floats, links_kw_k: Floats, to_outdoors_kw_k: Floats) -> Network:
    """`links_kw_k` holds each conductance between two temperatures once."""
    between = links_kw_k + links_kw_k.T
    coupling_kw_k = between - np.diag(between.sum(axis=1) + to_outdoors_kw_k)
    return Network(capacity_kwh_k, coupling_kw_k, to_outdoors_kw_k, np.eye(len(capacity_kwh_k))[0])


def _around_room(building: Building, masses_kwh_k: Floats, to_room_kw_k: Floats) -> Network:
    """Masses that each touch the room alone."""
    room = np.eye(len(masses_kwh_k) + 1)[0]
    return _linked(
        np.append(building.air_capacity_kwh_k, masses_kwh_k),
        np.outer(room, np.append(0.0, to_room_kw_k)),
        room * 1e-3 / building.envelope_resistance_k_w,
    )


def _paper_network(building: Building) -> Network:
    """The paper's dT/dt = A T + B u, with each node joined to its mirror image."""
    if building.wall_conductance_wm_k == 0:
        return _around_room(building, np.zeros(0), np.zeros(0))
    spacing_m = building.wall_thickness_m / (building.nodes + 1)
    half = math.ceil(building.nodes / 2)
    node_kwh_k = building.wall_conductance_wm_k * spacing_m / building.diffusivity_m2_s / 3.6e6
    joined = np.minimum(2, building.nodes - 2 * np.arange(half))
    return _linked(
        np.append(building.air_capacity_kwh_k, joined * node_kwh_k),
        np.eye(half + 1, k=1) * 2e-3 * building.wall_conductance_wm_k / spacing_m,
        np.eye(half + 1)[0] * 1e-3 / building.envelope_resistance_k_w,
    )


def _exact_network(building: Building) -> Network:
    """At the frequency s, a wall takes up tanh(√(sτ))/√(sτ) of its capacity, where τ = L²/4α.

    Cutting off the continued fraction of tanh leaves a few modes, which follow that far better than as many of
    the wall's own would. They come from the fraction's tridiagonal matrix, as a Gauss rule does.
    """
    if building.wall_conductance_wm_k == 0:
        return _around_room(building, np.zeros(0), np.zeros(0))
    thickness_m = building.wall_thickness_m
    diffusivity_m2_s = building.diffusivity_m2_s
    wall_kwh_k = building.wall_conductance_wm_k * thickness_m / diffusivity_m2_s / 3.6e6
    for modes in itertools.count(1):
        roots, shapes = np.linalg.eigh(np.diag((4.0 * np.arange(1, 2 * modes) ** 2 - 1) ** -0.5, k=-1))
        time_constants_h = roots[modes:] ** 2 * thickness_m**2 / (4 * 3600 * diffusivity_m2_s)
        if time_constants_h.min() <= FASTEST_MODE_H:
            break
    masses_kwh_k = wall_kwh_k * 2 * shapes[0, modes:] ** 2
    return _around_room(building, masses_kwh_k, masses_kwh_k / time_constants_h)


def _envelope_network(building: Building) -> Network:
    assert building.inner_resistance_k_w is not None
    assert building.envelope_capacity_kwh_k is not None
    outer_k_w = building.envelope_resistance_k_w - building.inner_resistance_k_w
    return _linked(
        np.array([building.air_capacity_kwh_k, building.envelope_capacity_kwh_k], dtype=float),
        np.eye(2, k=1) * 1e-3 / building.inner_resistance_k_w,
        np.array([0, 1e-3 / outer_k_w]),
    )


def _masses(building: Building) -> tuple[Floats, Floats, Floats, Floats]:
    """Each mass's time constant in hours, its pulls towards room and outdoors in kW/K, and its share of gains."""
    hours = np.array(building.mass_hours, dtype=float)
    outdoor_share, gain_share = (
        np.array(shares or np.zeros(len(hours)))
        for shares in (building.mass_outdoor_share, building.mass_gain_share)
    )
    outdoor_kw_k = outdoor_share * 1e-3 / building.envelope_resistance_k_w
    return hours, np.array(building.mass_capacity_kwh_k) / hours, outdoor_kw_k, gain_share


def _masses_steps(building: Building, step_hours: float) -> tuple[LinearSystem, float]:
    """Each mass relaxes towards its mix of room, outdoors and gains; q takes its mean over the step."""
    hours, room_kw_k, outdoor_kw_k, gain_share = _masses(building)
    envelope_kw_k, to_room_kw_k = 1e-3 / building.envelope_resistance_k_w, room_kw_k + outdoor_kw_k
    relaxed = -np.expm1(-step_hours / hours)
    mean_left = relaxed * hours / step_hours
    system = LinearSystem(
        state_from_state=np.diag(1 - relaxed),
        state_from_room=relaxed * room_kw_k / to_room_kw_k,
        state_from_inputs=np.column_stack([outdoor_kw_k, gain_share]) * (relaxed / to_room_kw_k)[:, None],
        heat_from_state=to_room_kw_k * mean_left,
        heat_from_room=-envelope_kw_k - float(room_kw_k @ mean_left),
        heat_from_inputs=np.array([envelope_kw_k - outdoor_kw_k @ mean_left, 1 - gain_share @ mean_left]),
    )
    return system, 0.0


def _masses_network(building: Building) -> Network:
    hours, room_kw_k, outdoor_kw_k, gain_share = _masses(building)
    envelope_kw_k, to_room_kw_k = 1e-3 / building.envelope_resistance_k_w, room_kw_k + outdoor_kw_k
    coupling_kw_k = -np.diag(np.append(envelope_kw_k + room_kw_k.sum(), to_room_kw_k))
    coupling_kw_k[0, 1:], coupling_kw_k[1:, 0] = to_room_kw_k, room_kw_k
    return Network(
        np.append(building.air_capacity_kwh_k, hours * to_room_kw_k),
        coupling_kw_k,
        np.append(envelope_kw_k - outdoor_kw_k.sum(), outdoor_kw_k),
        np.append(1 - gain_share.sum(), gain_share),
    )


WALLS = {
    "paper": Wall(_paper_steps, _paper_network),
    "exact": Wall(_exact_steps, _exact_network),
    "envelope": Wall(_envelope_steps, _envelope_network),
    "network": Wall(_masses_steps, _masses_network, remembers_weather=True),
}


@lru_cache(maxsize=8)  # a controller asks for the same one at every step
def linear_system(building: Building, step_hours: float) -> LinearSystem:
    """The building in steps of `step_hours`. Refuses a step at which its wall would be unstable."""
    system, instant_kwh_k = WALLS[building.wall].in_steps(building, step_hours)
    return _with_instant_mass(system, (instant_kwh_k + building.air_capacity_kwh_k) / step_hours)


def thermal_network(building: Building) -> Network:
    """The building in continuous time."""
    return WALLS[building.wall].continuous(building)


def gains_kw(building: Building, clock: Clock, sun_w_m2: Floats) -> Floats:
    """The heat from indoors and from the sun, in each step."""
    return clock.daily(building.internal_gain_kw) + clock.daily(building.solar_aperture_m2) * sun_w_m2 / 1000


def state_at_rest(
    building: Building, step_hours: float, room_c: float, outdoor_c: Floats | float, gain_kw: Floats | float
) -> Floats:
    """The states of `linear_system` in °C, after the room has long been at `room_c`.

    The weather is a number, or its values in the steps ahead, whose first day is taken to have gone before too.
    """
    system = linear_system(building, step_hours)
    if not WALLS[building.wall].remembers_weather:
        return np.full(system.states, float(room_c))
    day = np.column_stack(np.broadcast_arrays(outdoor_c, gain_kw))[: round(24 / step_hours)]
    drive_c = day @ system.state_from_inputs.T + system.state_from_room * room_c
    poles = np.diag(system.state_from_state)
    left = poles ** np.arange(len(day))[::-1, None]
    return np.asarray((left * drive_c).sum(axis=0) / (1 - poles ** len(day)))


def network_at_rest(
    building: Building, step_hours: float, room_c: float, outdoor_c: Floats | float, gain_kw: Floats | float
) -> Floats:
    """The temperatures of `thermal_network`, the room's first, under the conditions of `state_at_rest`."""
    temperatures_c = np.full(len(thermal_network(building).capacity_kwh_k), float(room_c))
    if WALLS[building.wall].remembers_weather:
        masses = len(temperatures_c) - 1
        temperatures_c[1:] = state_at_rest(building, step_hours, room_c, outdoor_c, gain_kw)[:masses]
    return temperatures_c


def _with_instant_mass(system: LinearSystem, conductance_kw_k: float) -> LinearSystem:
    """Add mass that follows the room within a step. Its state, the last, is the previous step's u."""
    if conductance_kw_k == 0:
        return system
    transition = np.zeros((system.states + 1, system.states + 1))
    transition[:-1, :-1] = system.state_from_state
    return LinearSystem(
        state_from_state=transition,
        state_from_room=np.append(system.state_from_room, 1.0),
        state_from_inputs=np.vstack([system.state_from_inputs, np.zeros(2)]),
        heat_from_state=np.append(system.heat_from_state, conductance_kw_k),
        heat_from_room=system.heat_from_room - conductance_kw_k,
        heat_from_inputs=system.heat_from_inputs,
    )
