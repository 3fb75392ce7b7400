"""One solver on one instance in one formulation: timed, judged, and in a process of its own."""

import multiprocessing
import textwrap
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from importlib import metadata
from typing import Any, NamedTuple, TypeVar

import precool
from benchmarks.adapters import Options, adapter
from benchmarks.formulations import FORMULATIONS, Arrays
from benchmarks.instances import INSTANCES, Instance

#: These take no arrays from outside, so they run through `precool.schedule`, and stand with the compact formulation.
OWN_SOLVERS = ("auto", "riccati")
#: An answer counts if it misses no row by more, and the best known bill by no greater share.
TOLERANCE = 1e-5
#: For a solver to stop by itself and hand back its answer, before its process is ended.
GRACE_S = 1.5
START_LIMIT_S = 120.0
#: A time is the best of this many, or of as many as fit in the second figure.
REPEATS, REPEAT_S = 5, 0.3

Made = TypeVar("Made")


class Trial(NamedTuple):
    instance: Instance
    formulation: str
    solver: str
    limit_s: float
    options: Options


class Worker:
    """Solves in another process, so that a solver which crashes or ignores its limit costs only its own row."""

    def __init__(self) -> None:
        self._process: Any = None
        self._pipe: Any = None

    def solve(self, trial: Trial, limit_s: float) -> dict[str, Any]:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, far_end = context.Pipe()
            self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
            self._process.start()
            far_end.close()
        try:
            self._pipe.send(trial)
            while self._pipe.poll(START_LIMIT_S):
                message = self._pipe.recv()
                if isinstance(message, dict):
                    return message
                if message == "started" and not self._pipe.poll(limit_s + GRACE_S):
                    break
            outcome = {"outcome": "time-out"}
        except (EOFError, OSError):
            outcome = {"outcome": "failed", "reason": "The solver's process died."}
        self.close()
        return outcome

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None


def _serve(pipe: Any) -> None:
    """Says when each solve starts and stops, and then gives the outcome."""
    warnings.simplefilter("ignore")  # the outcome says it
    warm = set()
    with suppress(EOFError):
        while True:
            trial = pipe.recv()
            if trial.solver in OWN_SOLVERS and trial.solver not in warm:
                warm.add(trial.solver)
                outcome(trial._replace(instance=INSTANCES[0], limit_s=START_LIMIT_S))  # it may compile
            pipe.send(outcome(trial, pipe.send))


def outcome(trial: Trial, tell: Callable[[str], None] = lambda _: None) -> dict[str, Any]:
    try:
        runs, measure = [], _scheduled if trial.solver in OWN_SOLVERS else _adapted
        while len(runs) < REPEATS and sum(run["solve s"] for run in runs) < REPEAT_S:
            runs.append(measure(trial, tell))
    except Exception as error:
        return {"outcome": "failed", "reason": textwrap.shorten(str(error) or repr(error), 90)}
    row = min(runs, key=lambda run: run["solve s"])
    if row["solve s"] >= trial.limit_s:
        return row | {"outcome": "time-out", "bill $": None, "violation": None, "reason": None}
    if row["outcome"] != "optimal":
        return row
    error = row["bill $"] / trial.instance.best_known_bill - 1
    is_exact = abs(error) <= TOLERANCE and row.get("violation", 0) <= TOLERANCE
    return row | {"outcome": "optimal" if is_exact else "inexact", "error": error}


def _timed(call: Callable[[], Made]) -> tuple[Made, float]:
    started = time.perf_counter()
    return call(), time.perf_counter() - started


@lru_cache(maxsize=1)
def _built(instance: Instance, formulation: str) -> tuple[Arrays, float]:
    build = partial(FORMULATIONS[formulation], instance.scenario())
    return min((_timed(build) for _ in range(2)), key=lambda run: run[1])


def _adapted(trial: Trial, tell: Callable[[str], None]) -> dict[str, Any]:
    arrays, build_s = _built(trial.instance, trial.formulation)
    solve = adapter(trial.solver)(arrays, trial.limit_s, trial.options)
    tell("started")
    answer, solve_s = _timed(solve)
    tell("stopped")
    rows, variables = arrays.matrix.shape
    row = {"variables": variables, "rows": rows, "nonzeros": arrays.matrix.nnz, "build s": build_s}
    row |= {"solve s": solve_s, "iterations": answer.iterations, "version": answer.version}
    if not answer.is_optimal:
        return row | {"outcome": "failed", "reason": textwrap.shorten(answer.status, 90)}
    bill = float(arrays.cost @ answer.x + arrays.offset)
    return row | {"outcome": "optimal", "bill $": bill, "violation": arrays.violation(answer.x)}


def _scheduled(trial: Trial, tell: Callable[[str], None]) -> dict[str, Any]:
    scenario = trial.instance.scenario()
    tell("started")
    result = precool.schedule(
        scenario, solver=trial.solver, time_limit_s=trial.limit_s, solver_options=trial.options
    )
    tell("stopped")
    if trial.solver not in ("auto", result.solver) or result.status != "optimal":
        raise RuntimeError(
            f"It gave no optimum of its own: {result.solver} gave one that is {result.status}."
        )
    row = {key.replace("_", " "): value for key, value in result.statistics.items()}
    return row | {"version": metadata.version("precool"), "outcome": "optimal", "bill $": result.bill}
