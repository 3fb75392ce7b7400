"""Ipopt through cyipopt, which is imported only when it is needed."""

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
#: Of each two, the first is the faster, and the second the safer.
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


class Cooling(NamedTuple):
    """The equations that are not linear, by the variables' positions in x. There is one for each node:

    x[power] = kw_per_kw · x[heat] · exp(−per_room_k · x[room])
    """

    power: Ints
    heat: Ints
    room: Ints
    kw_per_kw: Floats
    per_room_k: float

    def factor(self, x: Floats) -> Floats:
        return np.asarray(self.kw_per_kw * np.exp(-self.per_room_k * x[self.room]))


_NOWHERE = np.zeros(0, dtype=np.int64)
LINEAR = Cooling(_NOWHERE, _NOWHERE, _NOWHERE, np.zeros(0), 0.0)


class Callbacks:
    """What Ipopt asks for, with exact derivatives. The rows of `cooling` follow those of the program."""

    def __init__(self, program: Program, cooling: Cooling) -> None:
        self._program, self._entries, self._cooling = program, program.matrix.tocoo(), cooling

    def objective(self, x: Floats) -> float:
        return float((self._program.cost * x).sum())

    def gradient(self, x: Floats) -> Floats:
        return self._program.cost

    def constraints(self, x: Floats) -> Floats:
        cooling = self._cooling
        return np.append(self._program.matrix @ x, x[cooling.heat] * cooling.factor(x) - x[cooling.power])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        cooling = self._cooling
        rows = len(self._program.row_upper) + np.arange(len(cooling.power))
        return (
            np.concatenate([self._entries.row, rows, rows, rows]),
            np.concatenate([self._entries.col, cooling.power, cooling.heat, cooling.room]),
        )

    def jacobian(self, x: Floats) -> Floats:
        cooling, factor = self._cooling, self._cooling.factor(x)
        by_room = -cooling.per_room_k * x[cooling.heat] * factor
        return np.concatenate([self._entries.data, -np.ones(len(factor)), factor, by_room])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """The lower triangle: heat with room, and room with room."""
        heat, room = self._cooling.heat, self._cooling.room
        return np.append(np.maximum(heat, room), room), np.append(np.minimum(heat, room), room)

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        cooling = self._cooling
        mixed = -cooling.per_room_k * cooling.factor(x) * multipliers[len(self._program.row_upper) :]
        return np.append(mixed, -cooling.per_room_k * x[cooling.heat] * mixed)


def minimise(program: Program, cooling: Cooling, is_feasible: bool) -> Floats | None:
    """None if Ipopt finds no solution. Only a program that is known to have one gets a second, slower try."""
    zeros = np.zeros(len(cooling.power))
    row_lower, row_upper = np.append(program.row_lower, zeros), np.append(program.row_upper, zeros)
    strategies = _STRATEGIES if cooling is LINEAR else _NONLINEAR_STRATEGIES
    for strategy in strategies if is_feasible else strategies[:1]:
        bounds = (program.lower, program.upper, row_lower, row_upper)
        ipopt = load_cyipopt().Problem(
            len(program.cost), len(row_upper), Callbacks(program, cooling), *bounds
        )
        for name, value in (_OPTIONS | strategy).items():
            ipopt.add_option(name, value)
        x, info = ipopt.solve(np.clip(0.0, program.lower, program.upper))
        if info["status"] in _SOLVED:
            return np.asarray(x)
    return None
