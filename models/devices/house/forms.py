"""The two forms that every kind of building takes: over one step, and in continuous time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from precool.models.base.arrays import Floats, Ints

MAX_STATES = 200
STEP_MINUTES = (60, 30, 20, 15, 12, 10, 6, 5, 4, 3, 2, 1)


@dataclass(frozen=True, eq=False)
class Modes:
    """H x as a sum of terms y in kW, fastest first, each of which follows y⁺ = p y + r u + share · E w."""

    poles: Floats  # p; real, as in any network of resistances and capacities
    heat_from_room: Floats  # r
    heat_from_state: Floats  # modes × states: y = share · x


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A building over one step, during which the room is at u, in °C.

    ::

        x⁺ = F x + B u + E w        states, all of them temperatures in °C
        q  = H x + D u + G w        heat to remove, in kW

    The inputs w are the outdoor temperature in °C and the heat gains in kW.

    Attributes:
        state_from_state: F, as states × states.
        state_from_room: B, for each state.
        state_from_inputs: E, as states × 2.
        heat_from_state: H, in kW/K for each state.
        heat_from_room: D, in kW/K. It is negative.
        heat_from_inputs: G: kW/K for the outdoors, and the share of the gains that arrives at once.
    """

    state_from_state: Floats  # F
    state_from_room: Floats  # B
    state_from_inputs: Floats  # E
    heat_from_state: Floats  # H
    heat_from_room: float  # D
    heat_from_inputs: Floats  # G

    @property
    def states(self) -> int:
        """The number of states."""
        return len(self.state_from_room)

    @cached_property
    def _entries(self) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of F's nonzeros."""
        rows, columns = map(np.ascontiguousarray, np.nonzero(self.state_from_state))
        return rows, columns, self.state_from_state[rows, columns]

    @cached_property
    def modes(self) -> Modes:
        """The system in the coordinates in which F is diagonal.

        :meta private:
        """
        poles, shapes = np.linalg.eig(self.state_from_state)
        shares = (self.heat_from_state @ shapes)[:, None] * np.linalg.inv(shapes)
        fastest_first = np.argsort(np.abs(poles), kind="stable")
        shares = shares[fastest_first].real
        return Modes(poles[fastest_first].real, shares @ self.state_from_room, shares)

    @cached_property
    def heat_sensitivity_kw_k(self) -> float:
        """The most that q can move when the room's present and past each move by up to 1 K.

        :meta private:
        """
        lasting_kw_k = np.abs(self.modes.heat_from_room) / np.maximum(1 - np.abs(self.modes.poles), 1e-15)
        return float(-self.heat_from_room + lasting_kw_k.sum())


@dataclass(frozen=True, eq=False)
class Network:
    """Temperatures z, of which the first is the room's and alone takes the HVAC's heat:

    capacity · dz/dt = coupling z + to_outdoors · Te + gain_share · gains − (q, 0, …, 0)
    """

    capacity_kwh_k: Floats
    coupling_kw_k: Floats
    to_outdoors_kw_k: Floats
    gain_share: Floats

    @property
    def room_is_state(self) -> bool:
        """With no air capacity the room is a control, and may jump."""
        return bool(self.capacity_kwh_k[0] > 0)

    @property
    def hourly_kw_k(self) -> float:
        """About the power that it takes to move the room by 1 K for an hour."""
        return float(1 / np.linalg.inv(np.diag(self.capacity_kwh_k) - self.coupling_kw_k)[0, 0])
