"""Ipopt through cyipopt, which is imported only when it is needed."""

from typing import Any

import numpy as np

from precool.models.algebra.program import Program
from precool.models.arrays import Floats, Ints
from precool.models.errors import InputError

_SOLVED = (0, 1)  # to its tolerance, or to its acceptable one
_OPTIONS = {
    # No banner and no log, whatever an ipopt.opt in the working folder says.
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "hessian_constant": "yes",
    "jac_c_constant": "yes",
    "jac_d_constant": "yes",
    # MUMPS's own choices take two or three times as long on these banded systems.
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "tol": 1e-8,
    "constr_viol_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-5,
}
#: The first is the faster, and the second the safer.
_STRATEGIES: tuple[dict[str, Any], ...] = (
    {"mehrotra_algorithm": "yes", "max_iter": 150},
    {"mu_strategy": "adaptive", "max_iter": 1000},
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


class Callbacks:
    """What Ipopt asks for. The house is linear, so the exact derivatives are constant and the Hessian is empty."""

    def __init__(self, program: Program) -> None:
        self._program, self._entries = program, program.matrix.tocoo()

    def objective(self, x: Floats) -> float:
        return float((self._program.cost * x).sum())

    def gradient(self, x: Floats) -> Floats:
        return self._program.cost

    def constraints(self, x: Floats) -> Floats:
        return np.asarray(self._program.matrix @ x)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._entries.row, self._entries.col

    def jacobian(self, x: Floats) -> Floats:
        return np.asarray(self._entries.data)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        return np.zeros(0)


def minimise(program: Program, is_feasible: bool) -> Floats | None:
    """None if Ipopt finds no solution. Only a program that is known to have one gets a second, slower try."""
    rows, variables = program.matrix.shape
    for strategy in _STRATEGIES if is_feasible else _STRATEGIES[:1]:
        bounds = (program.lower, program.upper, program.row_lower, program.row_upper)
        ipopt = load_cyipopt().Problem(variables, rows, Callbacks(program), *bounds)
        for name, value in (_OPTIONS | strategy).items():
            ipopt.add_option(name, value)
        x, info = ipopt.solve(np.clip(0.0, program.lower, program.upper))
        if info["status"] in _SOLVED:
            return np.asarray(x)
    return None
