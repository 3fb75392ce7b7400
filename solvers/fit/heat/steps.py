"""A log of heat, put on the even steps that a fit needs."""

from dataclasses import dataclass, replace

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.errors import InputError
from precool.models.timeseries.logs import FEWEST_READINGS, Log
from precool.models.timeseries.stepwise import HOUR_S, LONGEST_FILLED_GAP_S

MOST_STEPS = 200_000
#: Rows are averaged into longer steps, of an hour at most, to stay near this many.
_ENOUGH_STEPS = 4500
#: After longer than this with no record of the heat, the temperature of the mass is unknown again.
_LONGEST_BRIDGED_S = 2 * HOUR_S


@dataclass(frozen=True, eq=False)
class Steps:
    """A log in stretches of even steps. The building starts each stretch in an unknown state."""

    step_hours: float
    row_steps: float  # how long a row of the log lasts, in steps
    # For each step:
    seconds: Floats
    outdoor_c: Floats  # at its start
    mean_outdoor_c: Floats
    heat_kw: Floats
    sun_w_m2: Floats
    # For each stretch:
    firsts: Ints
    first_c: Floats
    after_long_gap: Mask
    # For each indoor reading:
    positions: Floats  # in steps
    indoor_c: Floats

    @property
    def days(self) -> float:
        return (self.seconds.size - self.firsts.size) * self.step_hours / 24

    @property
    def reading_seconds(self) -> Floats:
        steps, fractions = np.divmod(self.positions, 1)
        return np.asarray(self.seconds[steps.astype(int)] + fractions * self.step_hours * HOUR_S)

    @property
    def stretch_of_reading(self) -> Ints:
        return np.searchsorted(self.firsts, self.positions, side="right") - 1

    def first_readings(self, count: int) -> "Steps":
        """A copy for a holdout: it has all the weather and heat, but only the first `count` indoor readings."""
        stretches = int(self.stretch_of_reading[count - 1]) + 1
        return replace(
            self,
            firsts=self.firsts[:stretches],
            first_c=self.first_c[:stretches],
            after_long_gap=self.after_long_gap[:stretches],
            positions=self.positions[:count],
            indoor_c=self.indoor_c[:count],
        )


def on_steps(log: Log) -> Steps:
    """The parts of the log in which weather and heat are known, with short gaps filled."""
    spans = _known_spans(log)
    row_s = log.heat_kw.interval_s
    known_s = float(np.sum(spans[:, 1] - spans[:, 0]))
    step_s = row_s * max(1, min(np.ceil(known_s / row_s / _ENOUGH_STEPS), HOUR_S // row_s))
    if known_s / step_s > MOST_STEPS:
        raise InputError(f"{log.name} is longer than the limit of {MOST_STEPS:,} hours. Keep a part of it.")
    seconds = []
    firsts = []
    first_c = []
    after_long_gap = []
    positions = []
    indoor_c = []
    count = 0
    previous_end = -np.inf
    for start, end in spans:
        start, offsets, readings_c = _readings_by_step(log, start, end, step_s)
        if offsets.size < 3:
            continue
        # A simulation that is not told the state again runs on through a short gap.
        long_gap = start - previous_end > LONGEST_FILLED_GAP_S
        bridge = 0 if long_gap else max(0, round((start - previous_end) / step_s) - 1)
        seconds.append(start + step_s * np.arange(-bridge, int(offsets[-1]) + 2))
        firsts.append(count + bridge)
        after_long_gap.append(long_gap)
        # The first reading tells of the time before the stretch, so it serves only as a guess at the state.
        first_c.append(readings_c[0])
        positions.append(count + bridge + offsets[1:])
        indoor_c.append(readings_c[1:])
        count = count + seconds[-1].size
        previous_end = seconds[-1][-1]
    if (readings := sum(map(len, positions)) + len(firsts)) < FEWEST_READINGS:
        raise InputError(
            f"{log.name} has {readings} usable indoor readings with outdoor temperature and heat beside them. "
            f"A fit needs {FEWEST_READINGS} at the very least: log for a week or more."
        )
    starts = np.concatenate(seconds)
    return Steps(
        step_hours=step_s / HOUR_S,
        row_steps=row_s / step_s,
        seconds=starts,
        outdoor_c=log.outdoor_c.at(starts),
        mean_outdoor_c=np.mean([log.outdoor_c.at(starts + step_s * n / 8) for n in (1, 3, 5, 7)], axis=0),
        heat_kw=log.heat_kw.means(starts, step_s),
        sun_w_m2=log.sun_w_m2.means(starts, step_s) if log.sun_w_m2 else np.zeros(count),
        firsts=np.array(firsts),
        first_c=np.array(first_c),
        after_long_gap=np.array(after_long_gap),
        positions=np.concatenate(positions),
        indoor_c=np.concatenate(indoor_c),
    )


def long_gaps(log: Log) -> Floats:
    """The times that are left out of a fit, as gaps × 2."""
    return np.asarray(_known_spans(log).ravel()[1:-1].reshape(-1, 2))


def _known_spans(log: Log) -> Floats:
    """The starts and ends of the times in which every input is known or can be interpolated."""
    gaps = [log.heat_kw.gaps(_LONGEST_BRIDGED_S), *(each.gaps(LONGEST_FILLED_GAP_S) for each in log.inputs)]
    first = max(each.seconds[0] for each in log.inputs)
    end = min(each.seconds[-1] + each.interval_s for each in log.inputs)
    unknown = np.concatenate([*gaps, [[-np.inf, first], [end, np.inf]]])
    unknown = unknown[np.argsort(unknown[:, 0], kind="stable")]
    spans = np.column_stack([np.maximum.accumulate(unknown[:-1, 1]), unknown[1:, 0]])
    return np.asarray(spans[spans[:, 1] > spans[:, 0]])


def _readings_by_step(log: Log, start: float, end: float, step_s: float) -> tuple[float, Floats, Floats]:
    """Where the first step starts, and the mean place and value of the readings in each step that has any."""
    rows = slice(*np.searchsorted(log.indoor_c.seconds, [start, end]))
    seconds = log.indoor_c.seconds[rows]
    readings_c = log.indoor_c.values[rows]
    if not seconds.size:
        return start, seconds, readings_c
    # Steps start where rows of heat do.
    start = log.heat_kw.seconds[np.searchsorted(log.heat_kw.seconds, seconds[0], side="right") - 1]
    offsets = np.round((seconds - start) / step_s, 6)
    _, step, counts = np.unique(offsets.astype(int), return_inverse=True, return_counts=True)
    return start, np.bincount(step, offsets) / counts, np.bincount(step, readings_c) / counts
