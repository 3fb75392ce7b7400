"""Ipopt through cyipopt, which is imported only when it is needed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from precool.models.algebra.program import Program
from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError

_SOLVED = (0, 1)  # to its tolerance, or to its acceptable one
_OPTIONS = {
    # No banner and no log, whatever an ipopt.opt in the working folder says.
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    # MUMPS's own choices take two or three times as long on these banded systems.
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "tol": 1e-8,
    "constr_viol_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-5,
}
_CONSTANT: dict[str, Any] = dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
#: Ipopt's options for a first try, which is faster, and for a second, which is safer.
_STRATEGIES = (
    _CONSTANT | {"mehrotra_algorithm": "yes", "max_iter": 150},
    _CONSTANT | {"mu_strategy": "adaptive", "max_iter": 1000},
)
_NONLINEAR_STRATEGIES = (
    {"mu_strategy": "adaptive", "max_iter": 300},
    {"mu_strategy": "monotone", "max_iter": 1000},
)


def load_cyipopt() -> Any:
    try:
        import cyipopt
    except ImportError as error:
        raise InputError(
            f"The method nlp needs Ipopt, which does not load ({error}). Install Ipopt (on Debian or Ubuntu, "
            "`apt install coinor-libipopt-dev liblapack-dev libblas-dev pkg-config g++ python3-dev`), then the nlp "
            'extra: `pip install ".[nlp]"` in a clone of precool. The other methods work without it.'
        ) from None
    return cyipopt


class RoomEffect(NamedTuple):
    """The only nonlinear equations: a compressor's power, where its COP follows the room. Each has the form

        x[power] = x[rated_power] · exp(−per_room_k · x[room])

    The first three fields are positions in x, and x[room] is in K above the room at which the COP is stated.
    """

    power: Ints
    rated_power: Ints
    room: Ints
    per_room_k: Floats

    @classmethod
    def joined(cls, effects: Sequence["RoomEffect"]) -> "RoomEffect":
        nowhere = np.zeros(0, dtype=np.int64)
        return cls(*map(np.concatenate, zip((nowhere, nowhere, nowhere, np.zeros(0)), *effects, strict=True)))

    def factor(self, x: Floats) -> Floats:
        return np.asarray(np.exp(-self.per_room_k * x[self.room]))


class Callbacks:
    """What Ipopt asks for, with exact derivatives. The rows of `effect` follow those of the program."""

    def __init__(self, program: Program, effect: RoomEffect) -> None:
        self._program = program
        self._entries = program.matrix.tocoo()
        self._effect = effect

    def objective(self, x: Floats) -> float:
        return float((self._program.cost * x).sum())

    def gradient(self, x: Floats) -> Floats:
        return self._program.cost

    def constraints(self, x: Floats) -> Floats:
        effect = self._effect
        return np.append(self._program.matrix @ x, x[effect.rated_power] * effect.factor(x) - x[effect.power])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        effect = self._effect
        rows = len(self._program.row_upper) + np.arange(len(effect.power))
        return (
            np.concatenate([self._entries.row, rows, rows, rows]),
            np.concatenate([self._entries.col, effect.power, effect.rated_power, effect.room]),
        )

    def jacobian(self, x: Floats) -> Floats:
        effect = self._effect
        factor = effect.factor(x)
        by_room = -effect.per_room_k * x[effect.rated_power] * factor
        return np.concatenate([self._entries.data, -np.ones(len(factor)), factor, by_room])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """The lower triangle: rated power with room, and room with room."""
        rated = self._effect.rated_power
        room = self._effect.room
        return np.append(np.maximum(rated, room), room), np.append(np.minimum(rated, room), room)

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        effect = self._effect
        mixed = -effect.per_room_k * effect.factor(x) * multipliers[len(self._program.row_upper) :]
        return np.append(mixed, -effect.per_room_k * x[effect.rated_power] * mixed)


def minimise(program: Program, effect: RoomEffect, is_feasible: bool) -> Floats | None:
    """None if Ipopt finds no solution. Only a program that is known to have one gets a second, slower try."""
    zeros = np.zeros(len(effect.power))
    row_lower, row_upper = np.append(program.row_lower, zeros), np.append(program.row_upper, zeros)
    strategies = _NONLINEAR_STRATEGIES if len(zeros) else _STRATEGIES
    for strategy in strategies if is_feasible else strategies[:1]:
        bounds = (program.lower, program.upper, row_lower, row_upper)
        ipopt = load_cyipopt().Problem(len(program.cost), len(row_upper), Callbacks(program, effect), *bounds)
        for name, value in (_OPTIONS | strategy).items():
            ipopt.add_option(name, value)
        x, info = ipopt.solve(np.clip(0.0, program.lower, program.upper))
        if info["status"] in _SOLVED:
            return np.asarray(x)
    return None
