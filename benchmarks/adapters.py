"""Each solver, given the same arrays. It runs on one thread with its default settings, but for the user's options."""

import logging
import pkgutil
from collections.abc import Callable, Mapping
from functools import partial
from importlib import metadata
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from scipy import sparse

from benchmarks.formulations import Arrays

Options = Mapping[str, Any]


class Answer(NamedTuple):
    x: Any
    is_optimal: bool  # by the solver's own word
    status: str
    iterations: int | None
    version: str


#: Puts the arrays into the solver's own form, and gives the call that is timed as the solve.
Adapter = Callable[[Arrays, Options], Callable[[], Answer]]


def _highs(algorithm: str, arrays: Arrays, options: Options) -> Callable[[], Answer]:
    highs = arrays.in_highs()
    highs.resetGlobalScheduler(True)  # or it refuses another number of threads than an earlier solve had
    for key, value in {"solver": algorithm, "threads": 1, **options}.items():
        if highs.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not take {key} = {value}.")

    def solve() -> Answer:
        failed = highs.run() == highspy.HighsStatus.kError
        status = highs.getModelStatus()
        info = highs.getInfo()
        return Answer(
            np.array(highs.getSolution().col_value),
            status == highspy.HighsModelStatus.kOptimal,
            "Solve error" if failed else highs.modelStatusToString(status),
            next(
                (count for count in (info.ipm_iteration_count, info.simplex_iteration_count) if count > 0),
                None,
            ),
            highs.version(),
        )

    return solve


def _piqp(arrays: Arrays, options: Options) -> Callable[[], Answer]:
    import piqp

    solver = piqp.SparseSolver()
    equal = arrays.row_lower == arrays.row_upper
    for key, value in options.items():
        setattr(solver.settings, key, value)
    data = (
        *(sparse.csc_matrix((len(arrays.cost),) * 2), arrays.cost),
        *(sparse.csc_matrix(arrays.matrix[equal]), arrays.row_upper[equal]),
        *(sparse.csc_matrix(arrays.matrix[~equal]), arrays.row_lower[~equal], arrays.row_upper[~equal]),
        *(arrays.lower, arrays.upper),
    )

    def solve() -> Answer:
        solver.setup(*data)  # it orders and scales here, as the others do in their solve
        status = solver.solve()
        result = solver.result
        is_optimal = status == piqp.Status.PIQP_SOLVED
        return Answer(np.array(result.x), is_optimal, status.name, result.info.iter, metadata.version("piqp"))

    return solve


def _clarabel(arrays: Arrays, options: Options) -> Callable[[], Answer]:
    import clarabel

    settings = clarabel.DefaultSettings()
    for key, value in {"verbose": False, "max_threads": 1, **options}.items():
        setattr(settings, key, value)
    # It has no bounds on variables: they become rows.
    rows = sparse.vstack([arrays.matrix, sparse.eye_array(len(arrays.cost))], format="csr")
    lowest, highest = np.append(arrays.row_lower, arrays.lower), np.append(arrays.row_upper, arrays.upper)
    equal = lowest == highest
    above, below = np.isfinite(highest) & ~equal, np.isfinite(lowest) & ~equal
    data = (
        *(sparse.csc_matrix((len(arrays.cost),) * 2), arrays.cost),
        sparse.csc_matrix(sparse.vstack([rows[equal], rows[above], -rows[below]])),
        np.concatenate([highest[equal], highest[above], -lowest[below]]),
        [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(above.sum() + below.sum()))],
    )

    def solve() -> Answer:
        found = clarabel.DefaultSolver(*data, settings).solve()
        is_optimal = found.status == clarabel.SolverStatus.Solved
        return Answer(
            np.array(found.x), is_optimal, str(found.status), found.iterations, clarabel.__version__
        )

    return solve


class _LinearCallbacks:
    """What Ipopt asks of a linear program. It also counts the iterations."""

    def __init__(self, arrays: Arrays) -> None:
        entries = arrays.matrix.tocoo()
        no_entries = np.zeros(0, dtype=int)
        self.iterations = 0
        self.objective = lambda x: arrays.cost @ x
        self.gradient = lambda _: arrays.cost
        self.constraints = lambda x: arrays.matrix @ x
        self.jacobian = lambda _: entries.data
        self.jacobianstructure = lambda: (entries.row, entries.col)
        self.hessian = lambda *_: np.zeros(0)
        self.hessianstructure = lambda: (no_entries, no_entries)

    def intermediate(self, _: int, iteration: int, *progress: float) -> None:
        self.iterations = iteration


def _ipopt(arrays: Arrays, options: Options) -> Callable[[], Answer]:
    import cyipopt

    callbacks = _LinearCallbacks(arrays)
    bounds = (arrays.lower, arrays.upper, arrays.row_lower, arrays.row_upper)
    ipopt = cyipopt.Problem(*arrays.matrix.shape[::-1], callbacks, *bounds)
    quiet = {"sb": "yes", "print_level": 0, "option_file_name": ""}
    linear = dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    for key, value in {**quiet, **linear, **options}.items():
        ipopt.add_option(key, value)

    def solve() -> Answer:
        x, info = ipopt.solve(np.clip(0.0, arrays.lower, arrays.upper))
        version = ".".join(map(str, cyipopt.IPOPT_VERSION))
        return Answer(x, info["status"] == 0, info["status_msg"].decode(), callbacks.iterations, version)

    return solve


def _through_pyomo(name: str, arrays: Arrays, options: Options) -> Callable[[], Answer]:
    """Its solve includes passing the model on, for most solvers through a file."""
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = pyo.SolverFactory(name)
        if not solver.available(exception_flag=False):
            raise ValueError(f"Pyomo finds no solver named {name}.")
    model = arrays.in_pyomo()
    version = ".".join(map(str, solver.version() or ()))
    solver.options.update(options)

    def solve() -> Answer:
        results = solver.solve(model, load_solutions=False)
        ending = results.solver.termination_condition
        if is_optimal := ending == pyo.TerminationCondition.optimal:
            model.solutions.load_from(results)
        x = np.clip([each.value or 0 for each in model.x.values()], arrays.lower, arrays.upper)
        return Answer(x, is_optimal, str(ending), None, version)

    return solve


def _users_own(name: str, arrays: Arrays, options: Options) -> Callable[[], Answer]:
    function = pkgutil.resolve_name(name)
    return lambda: Answer(np.asarray(function(arrays, **options), dtype=float), True, "", None, "")


ADAPTERS: dict[str, Adapter] = {
    "highs": partial(_highs, "choose"),
    "highs-simplex": partial(_highs, "simplex"),
    "highs-ipm": partial(_highs, "ipm"),
    "piqp": _piqp,
    "clarabel": _clarabel,
    "ipopt": _ipopt,
}
WITHOUT_INTEGERS = ADAPTERS.keys() - {"highs"}


def adapter(name: str) -> Adapter:
    """One of ours, a function named as package.module:function, or else a solver that Pyomo knows."""
    is_function = ":" in name and name.partition(":")[0] not in pyo.SolverFactory
    return ADAPTERS.get(name) or partial(_users_own if is_function else _through_pyomo, name)
