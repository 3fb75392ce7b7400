"""The building, and the one linear system that every kind of building becomes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from precool.models.arrays import Floats, Ints
from precool.models.errors import InputError
from precool.models.section import Daily, Section, daily, within

MAX_STATES = 200
STEP_MINUTES = (60, 30, 20, 15, 12, 10, 6, 5, 4, 3, 2, 1)
#: A mode of the exact wall that decays to less than this within a step merges with the faster ones.
DEAD_MODE = 1e-7


class Building(Section):
    """One zone of air, its way to the outdoors, and the mass that stores heat.

    =========================  ======  ==============================================================
    key                        symbol
    =========================  ======  ==============================================================
    `wall`                             "paper" or "exact" interior walls, or an "envelope" with mass
    `nodes`                    M       of the paper's wall
    `wall_thickness_m`         L
    `diffusivity_m2_s`         α
    `wall_conductance_wm_k`    C_in    conductivity times area
    `envelope_resistance_k_w`  R_e     from room to outdoors, in all
    `inner_resistance_k_w`     R_i     the part of R_e between the room and the envelope's mass
    `envelope_capacity_kwh_k`  C_e
    `air_capacity_kwh_k`       C_air   air and furniture
    `internal_gain_kw`                 a number, or 24 hourly values
    `solar_aperture_m2`                times the irradiance is the sun's gain
    `initial_c`                        of room and mass; by default the first step's `max_c`
    =========================  ======  ==============================================================
    """

    wall: Literal["paper", "exact", "envelope"] = "paper"
    nodes: Annotated[int, within(1, MAX_STATES)] = 3
    wall_thickness_m: Annotated[float, within(1e-3, 10)] = 0.4
    diffusivity_m2_s: Annotated[float, within(1e-9, 1e-3)] = 8.3e-7
    wall_conductance_wm_k: Annotated[float, within(0, 1e7)] = 45
    envelope_resistance_k_w: Annotated[float, within(1e-7, 10)] = 0.0015
    inner_resistance_k_w: Annotated[float, within(1e-9, 10)] | None = None
    envelope_capacity_kwh_k: Annotated[float, within(1e-6, 1e6)] | None = None
    air_capacity_kwh_k: Annotated[float, within(0, 1e6)] = 0
    internal_gain_kw: Annotated[Daily, daily(-1e5, 1e5)] = 0.0
    solar_aperture_m2: Annotated[float, within(0, 1e5)] = 0
    initial_c: Annotated[float, within(-50, 60)] | None = None

    @model_validator(mode="after")
    def _check_envelope(self) -> Self:
        for key in ("inner_resistance_k_w", "envelope_capacity_kwh_k"):
            if self.wall == "envelope" and getattr(self, key) is None:
                raise InputError(f'building.wall = "envelope" needs building.{key}.')
            if self.wall != "envelope" and getattr(self, key) is not None:
                raise InputError(f'building.{key} needs building.wall = "envelope".')
        if (self.inner_resistance_k_w or 0) >= self.envelope_resistance_k_w:
            raise InputError(
                "building.inner_resistance_k_w is a part of building.envelope_resistance_k_w: make it smaller."
            )
        return self


@dataclass(frozen=True, eq=False)
class Modes:
    """H x as a sum of terms y in kW, fastest first, each of which follows y⁺ = p y + r u + share · E w."""

    poles: Floats  # p; real, as in any network of resistances and capacities
    heat_from_room: Floats  # r
    heat_from_state: Floats  # modes × states: y = share · x


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A building over one step, during which the room is at u.

        x⁺ = F x + B u + E w        states, all of them temperatures in °C
        q  = H x + D u + G w        heat to remove, in kW

    The inputs w are the outdoor temperature in °C and the heat gains in kW. D is negative.
    """

    state_from_state: Floats  # F
    state_from_room: Floats  # B
    state_from_inputs: Floats  # E
    heat_from_state: Floats  # H
    heat_from_room: float  # D
    heat_from_inputs: Floats  # G

    @property
    def states(self) -> int:
        return len(self.state_from_room)

    @cached_property
    def _entries(self) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of F's nonzeros."""
        rows, columns = map(np.ascontiguousarray, np.nonzero(self.state_from_state))
        return rows, columns, self.state_from_state[rows, columns]

    @cached_property
    def modes(self) -> Modes:
        poles, shapes = np.linalg.eig(self.state_from_state)
        shares = (self.heat_from_state @ shapes)[:, None] * np.linalg.inv(shapes)
        fastest_first = np.argsort(np.abs(poles), kind="stable")
        shares = shares[fastest_first].real
        return Modes(poles[fastest_first].real, shares @ self.state_from_room, shares)

    @cached_property
    def heat_sensitivity_kw_k(self) -> float:
        """The most that q can move when the room's present and past each move by up to 1 K."""
        lasting_kw_k = np.abs(self.modes.heat_from_room) / np.maximum(1 - np.abs(self.modes.poles), 1e-15)
        return float(-self.heat_from_room + lasting_kw_k.sum())


def linear_system(building: Building, step_hours: float) -> LinearSystem:
    """The building in steps of `step_hours`. Refuses a step at which its wall would be unstable."""
    system, instant_kwh_k = _WALLS[building.wall](building, step_hours)
    return _with_instant_mass(system, (instant_kwh_k + building.air_capacity_kwh_k) / step_hours)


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


def _paper_wall(building: Building, step_hours: float) -> tuple[LinearSystem, float]:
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


def _exact_wall(building: Building, step_hours: float) -> tuple[LinearSystem, float]:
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


def _massive_envelope(building: Building, step_hours: float) -> tuple[LinearSystem, float]:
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


#: Each gives the system of its slow mass, and the capacity in kWh/K that follows the room at once.
_WALLS = {"paper": _paper_wall, "exact": _exact_wall, "envelope": _massive_envelope}
