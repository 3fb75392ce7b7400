"""What a household does with its thermostat while its log is written."""

from collections.abc import Callable

import numpy as np
import pandas as pd

#: Gives the set point at a time, in °C.
Habit = Callable[[pd.Timestamp], float]


def programme(weekdays: dict[int, float], weekends: dict[int, float] | None = None) -> Habit:
    """Each set point holds from its hour to the next one's."""

    def set_c(time: pd.Timestamp) -> float:
        day = weekends if weekends and time.weekday() >= 5 else weekdays
        return day[max((hour for hour in day if hour <= time.hour), default=max(day))]

    return set_c


def by_hand(seed: int, lowest_c: int, night_c: float) -> Habit:
    """Someone turns the dial about three times a day, to at most 4 K above `lowest_c`."""

    def set_c(time: pd.Timestamp) -> float:
        random = np.random.default_rng([seed, time.dayofyear])
        hours = random.choice(np.arange(6, 24), 3, replace=False)
        chosen_c = random.integers(2 * lowest_c, 2 * lowest_c + 9, 3) / 2
        return programme({0: night_c} | dict(zip(hours, chosen_c, strict=True)))(time)

    return set_c


def ramps(hours: list[int], set_c: list[float]) -> Habit:
    """The set point glides from each of these to the next, as a thermostat does that spares the strips."""
    return lambda time: float(np.interp(time.hour + time.minute / 60, hours, set_c, period=24))


COOLING = {
    "out by day": programme({7: 27.5, 16: 24.5, 23: 24}, {8: 25, 23: 24}),
    "cool nights": programme({6: 26, 21: 23}),
    "by hand": by_hand(seed=7, lowest_c=23, night_c=24.5),
}
HEATING = {
    "out by day": programme({6: 21, 8: 18, 16: 21, 23: 19}, {7: 21.5, 23: 19}),
    "slow ramps": ramps([4, 12, 19, 22], [19, 22, 22, 19]),
    "by hand": by_hand(seed=7, lowest_c=19, night_c=20),
}
