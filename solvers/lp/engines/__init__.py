"""Engines: each takes a `Program` and `Limits`, and yields an answer for every setting that succeeds."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from precool.models.algebra.program import Program
from precool.models.arrays import Floats

#: Up to this many rows HiGHS takes milliseconds and gives a vertex; beyond, PIQP is many times faster.
HIGHS_ROWS = 300


@dataclass(frozen=True, eq=False)
class Answer:
    x: Floats
    solver: str
    proved: bool = True
    shadow_prices: Floats | None = None  # of the inequality rows, in order; from PIQP only
    iterations: int = 0


@dataclass(frozen=True)
class Limits:
    """The seconds that all solves together may take from now, and the user's options for the engine."""

    seconds: float = math.inf
    options: Mapping[str, Any] = field(default_factory=dict)
    started: float = field(default_factory=time.monotonic)

    @property
    def left_s(self) -> float:
        return max(0.0, self.started + self.seconds - time.monotonic())


Engine = Callable[[Program, Limits], Iterator[Answer]]
