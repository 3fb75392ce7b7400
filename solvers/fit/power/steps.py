"""A log of electricity on steps of a quarter hour, and the hours of it that a fit can use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.errors import InputError
from precool.models.timeseries.logs import Channel, PowerLog
from precool.models.timeseries.stepwise import DAY_S, HOUR_S, LONGEST_FILLED_GAP_S

STEPS_AN_HOUR, STEPS_A_DAY = 4, 96
STEP_HOURS, _STEP_S = 1 / STEPS_AN_HOUR, HOUR_S / STEPS_AN_HOUR
_FEWEST_HOURS = 24
#: Of a longer log, the end is used.
MOST_DAYS = 400
_LONGEST_UNREAD_ROOM_S = 2 * HOUR_S
#: After a gap in the temperatures, the masses are unknown for about this long.
_SETTLING_S = 6 * HOUR_S
#: People and sun warm a house by about this much, so it needs cooling on a day that is less cold than that.
FREE_WARMING_K = 6.0
_ENOUGH_COOLING_DAYS = 7


@dataclass(frozen=True, eq=False)
class PowerSteps:
    """Every array but `usable` has a value for each step. The steps make whole hours."""

    seconds: Floats
    room_c: Floats  # as the step ends, which is how the simulator has it
    first_room_c: float
    outdoor_c: Floats
    sun_w_m2: Floats | None
    electric_kw: Floats | None
    meter_kw: Floats | None
    running: Floats | None  # the share of full power, in the mode that is fitted
    cooling: bool  # or heating: one mode is fitted
    usable: Mask  # for each hour

    @cached_property
    def hour_of_day(self) -> Ints:
        return (self.seconds % DAY_S // HOUR_S).astype(np.int64)

    @cached_property
    def usable_steps(self) -> Mask:
        return self.usable.repeat(STEPS_AN_HOUR)

    @cached_property
    def day_of_usable_hour(self) -> Ints:
        return (self.seconds[::STEPS_AN_HOUR][self.usable] // DAY_S).astype(np.int64)

    @property
    def days(self) -> float:
        return float(self.usable.sum() / 24)

    def hourly(self, values: Floats) -> Floats:
        """The means of the usable hours. A unit that cycles is steady over one."""
        return np.asarray(values.reshape(-1, STEPS_AN_HOUR, *values.shape[1:]).mean(axis=1)[self.usable])


def on_power_steps(log: PowerLog) -> PowerSteps:
    powers = [each for each in (log.electric_kw, log.meter_kw) if each is not None]
    if (interval_s := max(each.interval_s for each in powers)) > HOUR_S * 1.01:
        raise InputError(
            f"{log.name}: the electricity has a reading every {interval_s / HOUR_S:g} hours. "
            "A fit needs one every hour or more often: ask the utility for its interval data."
        )
    weather = [each for each in (log.outdoor_c, log.sun_w_m2) if each is not None]
    end = min(each.seconds[-1] + each.interval_s for each in (*powers, log.indoor_c, *weather))
    first = max(end - MOST_DAYS * DAY_S, *(each.seconds[0] for each in (*powers, log.indoor_c, *weather)))
    # An hourly meter's hours may not be the clock's.
    past_s = powers[-1].seconds[0] % HOUR_S // _STEP_S * _STEP_S if interval_s > HOUR_S / 2 else 0
    first = np.ceil((first - past_s) / HOUR_S) * HOUR_S + past_s
    hours = first + HOUR_S * np.arange(max((end - first) // HOUR_S, 0))
    known = _clear_of(hours, log.indoor_c.gaps(_LONGEST_UNREAD_ROOM_S), _SETTLING_S)
    for each in weather:
        known &= _clear_of(hours, each.gaps(LONGEST_FILLED_GAP_S), _SETTLING_S)
    for each in powers:
        known &= _clear_of(hours, _unmetered(each), 0)
    _require_hours(log, known)

    seconds = first + _STEP_S * np.arange(hours.size * STEPS_AN_HOUR)
    sun_w_m2, electric_kw, meter_kw, running = (
        None if each is None else each.means(seconds, _STEP_S)
        for each in (log.sun_w_m2, log.electric_kw, log.meter_kw, log.running)
    )
    room_c, outdoor_c = log.indoor_c.at(seconds + _STEP_S), log.outdoor_c.at(seconds)
    cools = _cools(seconds, outdoor_c - room_c, running)[::STEPS_AN_HOUR]
    cooling = (cools & known).sum() >= min(24 * _ENOUGH_COOLING_DAYS, known.sum() / 2)
    usable = known & (cools == cooling)
    _require_hours(log, usable)
    return PowerSteps(
        seconds=seconds,
        room_c=room_c,
        first_room_c=float(log.indoor_c.at(seconds[:1])[0]),
        outdoor_c=outdoor_c,
        sun_w_m2=sun_w_m2,
        electric_kw=electric_kw,
        meter_kw=meter_kw,
        running=None if running is None else np.maximum(-running if cooling else running, 0),
        cooling=bool(cooling),
        usable=usable,
    )


def _require_hours(log: PowerLog, usable: Mask) -> None:
    if usable.sum() < _FEWEST_HOURS:
        raise InputError(
            f"{log.name} has {usable.sum()} hours with both temperatures and electricity, and a fit needs "
            f"{_FEWEST_HOURS} at the very least. Check that their dates overlap, and log for two weeks."
        )


def _unmetered(power: Channel) -> Floats:
    """The times with no reading of power, as gaps × 2. A logger that writes only changes may be silent for hours."""
    if not power.lost_s(np.zeros((0, 2))):
        return power.gaps(LONGEST_FILLED_GAP_S)
    before = np.flatnonzero(np.diff(power.seconds) > power.interval_s + _STEP_S)
    return np.column_stack([power.seconds[before] + power.interval_s, power.seconds[before + 1]])


def _clear_of(hours: Floats, gaps: Floats, after_s: float) -> Mask:
    """Whether each hour, by its start, misses every gap and the time after it."""
    begun = np.searchsorted(gaps[:, 0], hours + HOUR_S, side="left")
    return np.asarray(begun == np.searchsorted(gaps[:, 1] + after_s, hours, side="right"))


def _cools(seconds: Floats, hotter_outdoors_k: Floats, running: Floats | None) -> Mask:
    """Whether each step's day is one of cooling: by what ran on it, or else by its weather."""
    _, day, counts = np.unique(seconds // DAY_S, return_inverse=True, return_counts=True)
    by_weather = np.bincount(day, hotter_outdoors_k) / counts > -FREE_WARMING_K
    ran = np.zeros(counts.size) if running is None else np.bincount(day, running)
    return np.asarray(np.where(ran == 0, by_weather, ran < 0)[day])
