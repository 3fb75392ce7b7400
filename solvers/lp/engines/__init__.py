"""Engines: each takes a `Program` and `Limits`, and yields an answer for every setting that succeeds."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from precool.models.algebra.program import Program
from precool.models.base.arrays import Floats
from precool.models.base.errors import SolverError

#: Up to this many rows HiGHS takes milliseconds and gives a vertex; beyond, PIQP is many times faster.
HIGHS_ROWS = 300
#: An answer with integers is proved once no other can be lower by more than this share.
RELATIVE_GAP = 1e-6

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Answer:
    """The values of a program's variables, and what the solver tells of them."""

    x: Floats
    solver: str
    proved: bool = True
    shadow_prices: Floats | None = None  # of the inequality rows, in order; from PIQP only
    iterations: int = 0
    reduced_costs: Floats | None = None  # from a dive's simplex method only
    bound: float = -math.inf  # with integers: no answer has a lower objective


@dataclass(frozen=True)
class Limits:
    """The seconds that all solves together may take from now, and the user's options for the engine."""

    seconds: float = math.inf
    options: Mapping[str, Any] = field(default_factory=dict)
    started: float = field(default_factory=time.monotonic)

    @property
    def left_s(self) -> float:
        return max(0.0, self.started + self.seconds - time.monotonic())

    def waited_for(self, work: Callable[[], Outcome]) -> Outcome | None:
        """For work that has no clock of its own. It runs in a thread, which is left behind when the time is up."""
        if self.left_s > threading.TIMEOUT_MAX:
            return work()
        done: Future[Outcome] = Future()

        def run() -> None:
            try:
                done.set_result(work())
            except Exception as error:
                done.set_exception(error)

        if self.left_s:
            threading.Thread(target=run, daemon=True).start()
        with suppress(TimeoutError):
            return done.result(self.left_s)
        return None


Engine = Callable[[Program, Limits], Iterator[Answer]]


def objective(program: Program, x: Floats) -> float:
    """The program's objective at x."""
    # Not a matrix product, whose last bits would depend on the machine's BLAS.
    return float((program.cost * x).sum()) + program.offset


def require_linear(program: Program, engine: str) -> None:
    """An engine that has no integers would otherwise answer with their fractions."""
    if program.integers is not None:
        raise SolverError(f"{engine} cannot solve a program with integer variables.")
