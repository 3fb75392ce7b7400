"""A meter's running totals: telling one from energy in each interval, and the energy between its readings."""

import re
from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.timeseries.stepwise import HOUR_S
from precool.readers.tables.units import words_of

_SURELY = r"cumul|kumul|register|lifetime|counter|(?:zahler|meter|teller)stand|\bindex\b|\b[12]\.8\.\d"
_PERHAPS = r"meter read|\btotal\b|\btoday\b|\bdaily\b"
# No household draws this much, so it is a total's level, or the jump to a new meter's.
_HUGE_KW = 100.0


@dataclass(frozen=True)
class Total:
    """Readings taken as a running total, without the drop-outs of its logger. `rows` are their positions."""

    seconds: Floats
    levels: Floats
    rows: Ints
    dropped: Ints

    @classmethod
    def of(cls, seconds: Floats, values: Floats) -> "Total":
        known = np.flatnonzero(~np.isnan(values))
        rows = known[np.unique(seconds[known], return_index=True)[1]]
        sound = ~_dropouts(values[rows])
        return cls(seconds[rows[sound]], values[rows[sound]], rows[sound], rows[~sound])

    @property
    def steps(self) -> Floats:
        return np.diff(self.levels)

    @property
    def never_falls(self) -> bool:
        return self.steps.size > 0 and not (self.steps < 0).any()

    def stands_high(self, times: float = 20) -> bool:
        """Whether its level is far above its changes."""
        changes = np.abs(self.steps[self.steps != 0])
        return bool(
            np.median(np.abs(self.levels)) > times * (np.quantile(changes, 0.9) if changes.size else 0)
        )

    def runs_both_ways(self, header: str) -> bool:
        """Whether this is a net meter's total, which falls while the house exports but stays far above its changes."""
        named = re.search(rf"\bnet|{_SURELY}", words_of(header))
        return bool(
            named and (self.steps < 0).sum() > max(5, self.steps.size // 200) and self.stands_high(500)
        )

    def is_plain(self, header: str, kwh_per_unit: float = 1.0) -> bool:
        """Whether the readings and their header leave no doubt that this is a running total."""
        steps = self.steps
        words = words_of(header)
        if steps.size < 2 or self.runs_both_ways(header):
            return steps.size >= 2
        rises = steps[steps > 0]
        falls = np.flatnonzero(steps < 0)
        to_zero = self.levels[falls + 1] < self.levels[falls] / 4
        daily = to_zero.all() and (np.diff(self.seconds[falls]) > 20 * HOUR_S).all()
        if falls.size > steps.size // 200 + self.stands_high() and not daily:
            return False
        if rises.size < max(6, 4 * falls.size):
            level_kw = np.median(self.levels) * kwh_per_unit * HOUR_S / np.median(np.diff(self.seconds))
            seldom = rises.size > 0 and self.stands_high() and level_kw > _HUGE_KW / 2
            return not falls.size and bool(seldom or re.search(_SURELY, words))
        # A made-up ramp rises evenly, and a meter does not.
        uneven = rises.size >= 20 and np.ptp(rises) > 1e-6
        return bool(self.stands_high() or uneven or re.search(f"{_SURELY}|{_PERHAPS}", words))

    def rises(self, header: str, kwh_per_unit: float = 1.0) -> Floats:
        """The energy from each reading to the next. After a reset it is the new reading, and at a new meter NaN."""
        steps = self.steps
        hours = np.diff(self.seconds) / HOUR_S
        rates = np.abs(steps[steps != 0] / hours[steps != 0])
        usual = np.median(rates) if rates.size > 2 else 0.0
        steps = steps if self.runs_both_ways(header) else self._one_way_rises(hours)
        return np.where(np.abs(steps) / hours > max(_HUGE_KW / kwh_per_unit, 1000 * usual), np.nan, steps)

    def _one_way_rises(self, hours: Floats) -> Floats:
        """The rises of a total that cannot fall, through its resets and its small steps back."""
        steps = self.steps
        after = self.levels[1:]
        restarted = (after < self.levels[:-1] / 4) & (after <= 2 * steps.max())
        # A total that is read as it returns to 0 hides its last interval, for which the one before stands in.
        since = np.where((after == 0) & (hours == np.roll(hours, 1)), np.roll(steps, 1).clip(0), after)
        # Sensors that are added up report out of turn, and their sum steps back a little.
        slight = ~restarted & (steps >= -np.median(np.abs(steps)))
        steps = np.where((steps >= 0) | slight, steps, np.where(restarted, since, np.nan))
        if not (steps < 0).any():
            return steps
        highest = np.maximum.accumulate(np.nancumsum(np.insert(steps, 0, 0)))
        return np.where(np.isnan(steps), np.nan, np.diff(highest))


def total_through(seconds: Floats, values: Floats, header: str) -> tuple[Floats, Floats] | None:
    """Times and levels with no reset between them, if these readings are a running total."""
    total = Total.of(seconds, values)
    if not total.is_plain(header):
        return None
    return total.seconds, total.levels[0] + np.concatenate([[0], np.nancumsum(total.rises(header))])


def _dropouts(values: Floats) -> Mask:
    """Which readings are a logger's faults: zeros among high readings, and a few outliers from both neighbours."""
    zeros = values == 0
    others = values[values != 0]
    if others.size < 3:
        return np.zeros(values.size, dtype=bool)
    changes = np.abs(np.diff(others))
    high = 20 * np.quantile(changes[changes > 0], 0.9, method="lower") if changes.any() else 10
    dropped: Mask = zeros & (np.quantile(others, 0.01) > high)
    rest = values[~dropped]
    run = np.cumsum(np.diff(rest, prepend=np.nan) != 0) - 1
    levels = rest[np.diff(run, prepend=-1) > 0]
    before = levels[:-2]
    level = levels[1:-1]
    after = levels[2:]
    odd = np.zeros(levels.size, dtype=bool)
    odd[1:-1] = (after >= before) & ((level < before) | (level > after))
    if odd.sum() <= max(2, rest.size // 20):
        dropped[~dropped] = odd[run] & (np.bincount(run)[run] <= np.where(rest == 0, rest.size, 3))
    return dropped
