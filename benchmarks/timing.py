"""The benchmarks' one timer.

Every time is CPU time, user and system, of this process and of the child processes that ended meanwhile. Unlike the
clock, it does not grow while other programs hold the processor.
"""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple, Self, TypeVar

import precool
from precool import Result, Scenario

Outcome = TypeVar("Outcome")


class CpuTime(float):
    """The median of some repeats' CPU seconds. It is a float that remembers them, so a table can show the spread."""

    samples_s: tuple[float, ...]

    def __new__(cls, samples_s: Iterable[float]) -> Self:
        samples_s = tuple(samples_s)
        made = super().__new__(cls, median(samples_s))
        made.samples_s = samples_s
        return made

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self.samples_s,)

    @property
    def spread(self) -> float | None:
        """Half the range from the quickest repeat to the slowest, as a share of the median. None for one repeat."""
        if len(self.samples_s) < 2 or not self:
            return None
        return (max(self.samples_s) - min(self.samples_s)) / 2 / self

    def per(self, count: float) -> "CpuTime":
        """The time of each of `count` pieces of the work."""
        return CpuTime(each / count for each in self.samples_s)


def cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def measure(work: Callable[[], Outcome], repeats: int = 1) -> tuple[Outcome, CpuTime]:
    """What the work last returned, and its time. Call it once beforehand if it may load or compile code."""
    samples_s = []
    for _ in range(repeats):
        started = cpu_seconds()
        outcome = work()
        samples_s.append(cpu_seconds() - started)
    return outcome, CpuTime(samples_s)


def in_turn(rounds: int, *works: Callable[[], Any]) -> list[tuple[Any, CpuTime]]:
    """`measure` for works that are compared. They take turns, so that a slow spell of the machine hits all alike."""
    runs = [[measure(work) for work in works] for _ in range(rounds)]
    return [(own[-1][0], CpuTime(seconds for _, seconds in own)) for own in zip(*runs, strict=True)]


def timed(scenario: Scenario, method: str, *, repeats: int = 1, **options: Any) -> tuple[Result, CpuTime]:
    """`measure` for `precool.schedule`: from the scenario to its simulated bill."""
    return measure(lambda: precool.schedule(scenario, method, **options), repeats)


def warm_up(method: str, **options: Any) -> None:
    """Run a method once, so that no later time includes loading or compiling it."""
    precool.schedule(Scenario().updated({"horizon.days": 1}), method, **options)


class ProcessRun(NamedTuple):
    outcome: Any
    seconds: CpuTime
    #: Of the largest single process, where the work starts others.
    peak_mb: float


# A process's peak memory starts at its parent's, so a small process stands between this one and the one measured.
_GO_BETWEEN = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"\\n{used.ru_utime + used.ru_stime} {used.ru_maxrss}", end="")
sys.exit(status)
"""


def run_python(*arguments: str, environment: Mapping[str, str] | None = None) -> ProcessRun:
    """A whole Python process, from its start. The outcome is what it printed."""
    command = [sys.executable, "-S", "-c", _GO_BETWEEN, sys.executable, *arguments]
    ran = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", check=False)
    if ran.returncode:
        raise RuntimeError(ran.stderr)
    printed, _, usage = ran.stdout.rpartition("\n")
    seconds, max_rss = map(float, usage.split())
    return ProcessRun(printed, CpuTime([seconds]), _megabytes(max_rss))


def in_new_process(work: Callable[..., Any], *arguments: Any) -> ProcessRun:
    """One call in a process that has imported the work's module, and has solved nothing yet."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_with_memory, work, *arguments).result()


def _with_memory(work: Callable[..., Any], *arguments: Any) -> ProcessRun:
    outcome, seconds = measure(lambda: work(*arguments))
    import resource

    own, children = (
        resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    if (status := Path("/proc/self/status")).exists():  # Linux's ru_maxrss would count the parent's memory
        own = int(status.read_text().partition("VmHWM:")[2].split()[0])
    return ProcessRun(outcome, seconds, _megabytes(max(own, children)))


def _megabytes(max_rss: float) -> float:
    return max_rss / (2**20 if sys.platform == "darwin" else 2**10)
