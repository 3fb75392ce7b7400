"""One solver on one instance in one formulation: timed, judged, and in a process of its own.

Every limit is on CPU time, so that a busy machine changes no outcome. Most solvers' own limits are on the clock, so
they are given none, and their process is ended instead.
"""

import multiprocessing
import textwrap
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import psutil

import precool
from benchmarks.adapters import WITHOUT_INTEGERS, Options, adapter
from benchmarks.formulations import FORMULATIONS, Arrays
from benchmarks.instances import INSTANCES, Instance
from benchmarks.machine import version_of
from benchmarks.timing import CpuTime, measure

#: These take no arrays from outside, so they run through `precool.schedule`, and stand with the compact formulation.
OWN_SOLVERS = ("auto", "riccati")
#: An answer counts if it misses no row by more, and the best known bill by no greater share.
TOLERANCE = 1e-5
#: The share for a mixed-integer program. It is the gap at which most solvers stop by default.
INTEGER_TOLERANCE = 1e-4
#: CPU seconds for loading, compiling and building, which are no part of a solve.
START_LIMIT_S = 120.0
#: A solver that uses no CPU for this long on the clock waits for something that will not come.
IDLE_LIMIT_S = 120.0
#: A solve is repeated this many times, or until its repeats have taken `REPEAT_S` in all.
REPEATS = 5
REPEAT_S = 0.15
_WATCH_EVERY_S = 0.1

Tell = Callable[[str], None]


class Trial(NamedTuple):
    instance: Instance
    formulation: str
    solver: str
    limit_s: float
    options: Options

    @property
    def is_possible(self) -> bool:
        """False where the solver is known not to take such a problem."""
        if self.solver in OWN_SOLVERS and (self.formulation != "compact" or self.instance.houses > 1):
            return False
        if self.solver == "riccati":
            return self.instance.is_one_bare_house
        return not (self.instance.has_integers and self.solver in WITHOUT_INTEGERS)


class Worker:
    """Solves in another process, so that a solver which crashes or passes its limit costs only its own row."""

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
            message = None
            while self._answers_within(limit_s if message == "started" else START_LIMIT_S):
                message = self._pipe.recv()
                if isinstance(message, dict):
                    return message
            outcome = {"outcome": "time-out"}
        except (EOFError, OSError):
            outcome = {"outcome": "failed", "reason": "The solver's process died."}
        self.close()
        return outcome

    def close(self) -> None:
        if self._process is not None:
            for process in self._family():
                with suppress(psutil.Error):
                    process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None

    def _answers_within(self, cpu_limit_s: float) -> bool:
        if self._pipe.poll(_WATCH_EVERY_S):  # most do, and a look at the processes is slow
            return True
        started_s = used_s = self._cpu_s()
        idle_s = 0.0
        while not self._pipe.poll(_WATCH_EVERY_S):
            before_s, used_s = used_s, self._cpu_s()
            idle_s = idle_s + _WATCH_EVERY_S if used_s == before_s else 0.0
            if used_s - started_s > cpu_limit_s or idle_s > IDLE_LIMIT_S:
                return False
        return True

    def _family(self) -> list[psutil.Process]:
        """The worker, and any solver that it runs as a program."""
        with suppress(psutil.Error):
            worker = psutil.Process(self._process.pid)
            return [worker, *worker.children(recursive=True)]
        return []

    def _cpu_s(self) -> float:
        total_s = 0.0
        for process in self._family():
            with suppress(psutil.Error):
                used = process.cpu_times()
                total_s += used.user + used.system + used.children_user + used.children_system
        return total_s


def _serve(pipe: Any) -> None:
    """Says when each solve starts and stops, and then gives the outcome."""
    warnings.simplefilter("ignore")  # the outcome says it
    for formulation in FORMULATIONS.values():
        formulation(INSTANCES[0])  # so that no time to build includes loading code
    with suppress(EOFError):
        while True:
            trial = pipe.recv()
            if trial.solver in OWN_SOLVERS:
                # What it compiles depends on the horizon. A mixed-integer instance would take too long for this.
                first = INSTANCES[0] if trial.instance.has_integers else trial.instance
                with suppress(Exception):
                    _scheduled(trial._replace(instance=first), lambda _: None)
            pipe.send(outcome(trial, pipe.send))


def outcome(trial: Trial, tell: Tell = lambda _: None) -> dict[str, Any]:
    """The trial's row. Its outcome is "optimal", "inexact", "time-out" or "failed"."""
    solve_once = _scheduled if trial.solver in OWN_SOLVERS else _adapted
    runs: list[dict[str, Any]] = []
    try:
        while len(runs) < REPEATS and sum(run["solve s"] for run in runs) < REPEAT_S:
            runs.append(solve_once(trial, tell))
    except Exception as error:
        return {"outcome": "failed", "reason": textwrap.shorten(str(error) or repr(error), 90)}
    row = runs[-1] | {"solve s": CpuTime(run["solve s"] for run in runs)}
    if row["solve s"] >= trial.limit_s:
        return row | {"outcome": "time-out", "bill $": None, "violation": None, "reason": None}
    if row["outcome"] != "optimal":
        return row
    error = (row["bill $"] - trial.instance.best_known_bill) / abs(trial.instance.best_known_bill)
    allowed = INTEGER_TOLERANCE if trial.instance.has_integers else TOLERANCE
    is_exact = abs(error) <= allowed and row.get("violation", 0) <= TOLERANCE
    return row | {"outcome": "optimal" if is_exact else "inexact", "error": error}


@lru_cache(maxsize=1)
def _built(instance: Instance, formulation: str) -> tuple[Arrays, CpuTime]:
    return measure(partial(FORMULATIONS[formulation], instance))


def _solved(solve: Callable[[], Any], tell: Tell) -> tuple[Any, CpuTime]:
    tell("started")
    measured = measure(solve)
    tell("stopped")
    return measured


def _adapted(trial: Trial, tell: Tell) -> dict[str, Any]:
    arrays, build_s = _built(trial.instance, trial.formulation)
    answer, solve_s = _solved(adapter(trial.solver)(arrays, trial.options), tell)
    rows, variables = arrays.matrix.shape
    row = {"variables": variables, "rows": rows, "nonzeros": arrays.matrix.nnz, "build s": build_s}
    row |= {"solve s": solve_s, "iterations": answer.iterations, "version": answer.version}
    if not answer.is_optimal:
        return row | {"outcome": "failed", "reason": textwrap.shorten(answer.status, 90)}
    bill = float(arrays.cost @ answer.x + arrays.offset)
    return row | {"outcome": "optimal", "bill $": bill, "violation": arrays.violation(answer.x)}


def _scheduled(trial: Trial, tell: Tell) -> dict[str, Any]:
    """The time is all of `precool.schedule`, with building the problem and simulating its answer."""
    solve = partial(
        precool.schedule, trial.instance.scenario(), solver=trial.solver, solver_options=trial.options
    )
    result, solve_s = _solved(solve, tell)
    if trial.solver not in ("auto", result.solver):
        raise RuntimeError(f"It left the problem to {result.solver}.")
    row = {key: result.statistics.get(key) for key in ("iterations", "variables", "rows", "nonzeros")}
    row |= {"solve s": solve_s, "version": version_of("precool"), "bill $": result.bill}
    if result.status != "optimal":
        return row | {"outcome": "failed", "reason": "It did not prove its answer optimal."}
    return row | {"outcome": "optimal"}
