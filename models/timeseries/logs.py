"""A building's log as the readers give it and the fits take it: channels, each at times of its own."""

from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.timeseries.stepwise import Stepwise

FEWEST_READINGS = 12


@dataclass(frozen=True, eq=False)
class Channel:
    """One quantity of a log, with no missing values, at distinct times in order."""

    seconds: Floats
    values: Floats

    @property
    def interval_s(self) -> float:
        """The usual time between rows, however many are missing."""
        spacing = np.diff(self.seconds)
        short, middle = np.quantile(spacing, [0.2, 0.5], method="lower")
        return float(short if _are_multiples(spacing, short) else middle)

    def gaps(self, longer_than_s: float) -> Floats:
        """The start and the end of each long time with no rows, as gaps × 2."""
        interval_s = self.interval_s
        before = np.flatnonzero(np.diff(self.seconds) > max(longer_than_s + interval_s, 3.5 * interval_s))
        return np.column_stack([self.seconds[before] + interval_s, self.seconds[before + 1]])

    def lost_s(self, besides: Floats) -> float:
        """For how long rows are missing from an even pace, outside the given gaps."""
        spacing = np.diff(self.seconds)
        interval_s = self.interval_s
        if not _are_multiples(spacing, interval_s):
            return 0.0
        inside = np.searchsorted(besides.ravel(), self.seconds[:-1] + (spacing + interval_s) / 2) % 2 == 1
        return float(np.sum(spacing[(spacing > 1.5 * interval_s) & ~inside] - interval_s))

    def at(self, seconds: Floats) -> Floats:
        return np.asarray(np.interp(seconds, self.seconds, self.values))

    def means(self, firsts: Floats, length_s: float) -> Floats:
        """The mean over each period. A value holds until the next, and rows lost from an even pace are interpolated."""
        starts = self.seconds
        spacing = np.diff(self.seconds)
        interval_s = self.interval_s
        values = self.values
        if _are_multiples(spacing, interval_s):
            lost = np.flatnonzero(spacing > 1.5 * interval_s)
            starts = np.insert(starts, lost + 1, starts[lost] + interval_s)
            values = np.insert(values, lost + 1, (values[lost] + values[lost + 1]) / 2)
        return Stepwise(starts, values, max(starts[-1], firsts[-1]) + length_s).means(firsts, length_s)


def _are_multiples(spacing: Floats, interval: float) -> bool:
    return bool(np.mean(np.abs(spacing / interval - np.round(spacing / interval)) < 0.1) > 0.9)


@dataclass(frozen=True, eq=False)
class Log:
    """A log for the fit to heat.

    Temperatures are readings at their times. Heat given to the room, and sunshine, hold from theirs.
    """

    name: str
    indoor_c: Channel
    outdoor_c: Channel
    heat_kw: Channel
    sun_w_m2: Channel | None = None

    @property
    def inputs(self) -> list[Channel]:
        return [self.outdoor_c, self.heat_kw, *([self.sun_w_m2] if self.sun_w_m2 else [])]


@dataclass(frozen=True, eq=False)
class PowerLog:
    """A log for the fit to electricity. Its times are on the wall clock, which a household and its tariff follow.

    Temperatures and humidity are readings at their times, and the others hold from theirs. There is
    `electric_kw`, the HVAC's own, or `meter_kw`, the whole house's, or both.
    """

    name: str
    indoor_c: Channel
    outdoor_c: Channel
    sun_w_m2: Channel | None = None
    electric_kw: Channel | None = None
    meter_kw: Channel | None = None
    running: Channel | None = None  # the share of full power: positive when it heats
    indoor_rh: Channel | None = None  # from 0 to 1
    dew_point_c: Channel | None = None
