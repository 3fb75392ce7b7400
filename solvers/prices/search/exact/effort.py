"""How long the exact search takes: an estimate before it starts, and its progress.

Work is counted, not timed, so that a study is refused or finished alike on every machine. The seconds are those of
one core of an AMD EPYC.
"""

from collections.abc import Callable, Sequence

from precool.models.base.errors import InputError
from precool.models.devices.house.arrays import LOAD_SLICES
from precool.models.timeseries.clock import Clock
from precool.solvers.prices.population.kinds import CustomerKind

#: A study is refused if it is expected to take longer.
LONGEST_S = 1200
#: Once it has begun, it is given up only when it proves this many times too long.
_PATIENCE = 2
_REGION_S = 3e-4

#: A kind of house, and the steps over which it is solved.
Size = tuple[CustomerKind, Clock]


def expected_solves(kind: CustomerKind, clock: Clock) -> float:
    """About how many LPs list its pieces. Days that repeat and a band that cannot be held take fewer."""
    return float(len(clock) ** 1.9 * _slices(kind) ** 0.6)


def solve_s(kind: CustomerKind, clock: Clock) -> float:
    """About how long one of those takes."""
    return float(1.5e-4 + 1.3e-6 * len(clock) * _slices(kind) ** 0.5)


def _slices(kind: CustomerKind) -> int:
    hvac = kind.scenario.hvac
    if hvac.cooling_cop_drop_per_kw:
        return LOAD_SLICES
    return 2 if hvac.backup_capacity_kw else 1


def require_time(kinds: Sequence[Size]) -> None:
    """Raise an `InputError` with the estimate, if that is too long."""
    if (seconds := sum(expected_solves(*each) * solve_s(*each) for each in kinds)) > LONGEST_S:
        raise _refusal(kinds, f"would take about {_duration(seconds)}")


class Effort:
    """Reports progress, and raises an `InputError` with a new estimate if the first proves far too short."""

    def __init__(self, kinds: Sequence[Size], progress: Callable[[float, float], None]) -> None:
        self._kinds = kinds
        self._progress = progress
        self._expected_s = [expected_solves(*each) * solve_s(*each) for each in kinds]
        self._finished = 0
        self._finished_s = 0.0
        self._current_s = 0.0
        self._calls = 0

    def add_solve(self) -> None:
        self._add(solve_s(*self._kinds[self._finished]))

    def add_region(self) -> None:
        self._add(_REGION_S)

    def finish_kind(self) -> None:
        self._finished += 1
        self._finished_s += self._current_s
        self._current_s = 0.0

    def _add(self, seconds: float) -> None:
        self._current_s += seconds
        self._calls += 1
        if self._calls % 100 != 1:
            return
        # The kinds still to come are taken to miss their estimates as the finished ones did.
        pace = self._finished_s / sum(self._expected_s[: self._finished]) if self._finished else 1
        current_s, *later_s = [pace * each for each in self._expected_s[self._finished :]] or [0.0]
        total_s = self._finished_s + max(current_s, 1.05 * self._current_s) + sum(later_s)
        if total_s > _PATIENCE * LONGEST_S:
            raise _refusal(self._kinds, f"proves to need at least {_duration(total_s)}")
        self._progress(self._finished_s + self._current_s, total_s)


def _refusal(kinds: Sequence[Size], estimate: str) -> InputError:
    houses = "1 kind of house" if len(kinds) == 1 else f"{len(kinds):,} kinds of house"
    steps = max(len(clock) for _, clock in kinds)
    return InputError(
        f"The exact search {estimate} for {houses} over {steps:,} steps, and its limit is {_duration(LONGEST_S)}. "
        "Shorten the horizon, lengthen the step, merge kinds that are alike, or leave the search at auto."
    )


def _duration(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3600)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:,.0f} {unit}"
    return f"{seconds / 60:.0f} minutes"
