"""Values that each hold until the next one, on an axis of seconds: the form in which series are worked on."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Mask

HOUR_S = 3600.0
DAY_S = 86400.0
LONGEST_FILLED_GAP_S = 6 * HOUR_S

_EPOCH = datetime(1970, 1, 1)
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_STEADY_RUN = 4


def seconds_of(index: pd.DatetimeIndex) -> Floats:
    """Seconds since 1970: in UTC for an aware index, on its own clock for a naive one."""
    whole, part = np.divmod(index.asi8, _TICKS_PER_SECOND[index.unit])
    return np.asarray(whole + part / _TICKS_PER_SECOND[index.unit], dtype=float)


def index_of(seconds: Floats) -> pd.DatetimeIndex:
    """The naive index that `seconds_of` turns into these seconds."""
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype(np.int64).view("datetime64[us]"))


def to_datetime(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(seconds))


def to_seconds(moment: datetime) -> float:
    return (moment - _EPOCH).total_seconds()


def usual_spacing(seconds: Floats) -> float:
    """The commonest time from one of these to the next, in any order. Infinite for a single time."""
    lengths, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    if not lengths.size:
        return np.inf
    # Where no length is common, as with a logger's jitter, the middle one stands for them.
    return float(
        lengths[counts.argmax()]
        if counts.max() > 0.3 * counts.sum()
        else np.median(np.repeat(lengths, counts))
    )


def interval_lengths(starts: Floats) -> Floats:
    """How long each row lasts, given distinct sorted starts: until the next, unless rows are missing there.

    The pace of a file may change, as when a meter is replaced, so a row is judged by the steady rows near it.
    """
    spacing = np.diff(starts)
    if not spacing.size:
        return np.full(starts.size, HOUR_S)
    if (spacing == spacing[0]).all():
        return np.full(starts.size, spacing[0])
    run = np.concatenate([[0], np.cumsum(np.diff(spacing) != 0)])
    steady = np.bincount(run)[run] >= _STEADY_RUN
    if steady.mean() < 0.2:
        usual = np.full(spacing.size, np.quantile(spacing, 0.75, method="higher"))
    else:
        latest_steady = np.maximum.accumulate(np.where(steady, np.arange(spacing.size), steady.argmax()))
        usual = spacing[latest_steady]
    lengths = np.where(steady | (spacing <= 1.5 * usual), spacing, usual)
    return np.append(lengths, usual[-1])


def integrals(edges: Floats, values: Floats, starts: Floats, ends: Floats) -> Floats:
    """The integral from each start to its end, where `values[i]` holds from `edges[i]` to `edges[i + 1]`.

    Before the first edge and after the last, the value is 0.
    """
    running = np.concatenate([[0.0], np.cumsum(values * np.diff(edges))])
    return np.asarray(np.interp(ends, edges, running) - np.interp(starts, edges, running))


def known_means(edges: Floats, values: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """For each period, the mean over the time in which `values` are not NaN, and that time's share of the period.

    The arguments are those of `integrals`. A period in which nothing is known has a mean of NaN.
    """
    total = integrals(edges, np.nan_to_num(values), starts, ends)
    known_s = integrals(edges, np.where(np.isnan(values), 0.0, 1.0), starts, ends)
    means = np.divide(total, known_s, out=np.full(total.size, np.nan), where=known_s > 0)
    return means, known_s / (ends - starts)


@dataclass(frozen=True)
class Stepwise:
    """`values[i]` holds from `starts[i]` until the next start, the last until `end`. NaN is missing."""

    starts: Floats
    values: Floats
    end: float

    @classmethod
    def from_rows(cls, starts: Floats, values: Floats) -> Self:
        """Rows with distinct sorted starts. Rows that are left out become missing values."""
        ends = starts + interval_lengths(starts)
        before_gap = np.flatnonzero(ends[:-1] < starts[1:] - 1e-3)
        return cls(
            np.insert(starts, before_gap + 1, ends[before_gap]),
            np.insert(values, before_gap + 1, np.nan),
            float(ends[-1]),
        )

    @property
    def first(self) -> float:
        return float(self.starts[0])

    @property
    def edges(self) -> Floats:
        return np.append(self.starts, self.end)

    def gaps(self) -> tuple[Floats, Floats]:
        """Where each run of missing values starts and ends."""
        changes = np.flatnonzero(np.diff(np.isnan(self.values), prepend=False, append=False))
        edges = self.edges[changes]
        return edges[::2], edges[1::2]

    def around(self, first: float, last: float) -> "Stepwise":
        """The part that decides the values from `first` to `last`: up to a reading on either side."""
        known = np.flatnonzero(~np.isnan(self.values))
        before, after = np.searchsorted(self.starts[known], [first, last], side="right")
        low = known[before - 1] if before else 0
        high = known[after] + 1 if after < known.size else self.starts.size
        end = self.starts[high] if high < self.starts.size else self.end
        return Stepwise(self.starts[low:high], self.values[low:high], float(end))

    def trimmed(self) -> "Stepwise":
        """Without the missing values at either end."""
        low, high = np.flatnonzero(~np.isnan(self.values))[[0, -1]] + [0, 1]
        return Stepwise(self.starts[low:high], self.values[low:high], float(self.edges[high]))

    def shifted(self, seconds: float) -> "Stepwise":
        return Stepwise(self.starts + seconds, self.values, self.end + seconds)

    def within(self, firsts: Floats, length: float) -> Mask:
        """Which values start in one of the sorted periods of this length."""
        return np.asarray(
            np.searchsorted(firsts, self.starts, side="right")
            > np.searchsorted(firsts + length, self.starts, side="right")
        )

    def interpolated(self, times: Floats) -> Floats:
        """The values as readings at their starts, joined by straight lines."""
        known = ~np.isnan(self.values)
        return np.asarray(np.interp(times, self.starts[known], self.values[known]))

    def means(self, firsts: Floats, length: float) -> Floats:
        """The mean over each period, with missing values interpolated."""
        edges = self.edges
        values = self.values
        if (missing := np.isnan(values)).any():
            # A gap is cut at each period, so that the periods in it lie on a line between its neighbours.
            centres = (edges[:-1] + edges[1:])[~missing] / 2
            cuts = firsts[(firsts > self.first) & (firsts < self.end)]
            edges = np.union1d(edges, cuts[missing[np.searchsorted(edges, cuts, side="right") - 1]])
            values = np.interp((edges[:-1] + edges[1:]) / 2, centres, values[~missing])
        means = integrals(edges, values, firsts, firsts + length) / length
        # A period inside one interval takes its value as it is, free of the running sum's rounding.
        holder = np.clip(np.searchsorted(edges, firsts, side="right") - 1, 0, values.size - 1)
        return np.where(firsts + length <= edges[holder + 1], values[holder], means)
