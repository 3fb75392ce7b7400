"""Where net metering's surplus kWh go between one true-up and the next."""

import numpy as np

from precool.models.base.arrays import Ints
from precool.models.tariffs.charges import Carryover
from precool.models.tariffs.rate import Rate
from precool.models.timeseries.clock import Month


def build_carryover(
    rate: Rate, months: tuple[Month, ...], group_month: Ints, group_period: Ints, true_up_month: int
) -> Carryover:
    """A surplus goes to the next group of its own period, unless the true-up or the horizon's end comes first."""
    places = zip(group_month.tolist(), group_period.tolist(), strict=True)
    groups = {(months[month].serial, period): group for group, (month, period) in enumerate(places)}
    into = np.full(len(groups), -1)
    is_unsettled = np.zeros(len(groups), dtype=bool)
    for (first, first_period), group in groups.items():
        period = first_period
        true_up = first + (true_up_month - 1 - first) % 12
        for serial in range(first + 1, min(true_up, months[-1].serial) + 1):
            period = _period_in(rate, serial, len(months[0].seasons), period)
            if (serial, period) in groups:
                into[group] = groups[serial, period]
                break
        else:
            is_unsettled[group] = true_up > months[-1].serial
    return Carryover(into, np.zeros(len(groups)), is_unsettled)


def _period_in(rate: Rate, serial: int, seasons: int, period: int) -> int:
    """What a period of the month before becomes in this one: itself, or the period that takes most of its hours.

    `seasons` is the number of calendar months that a billing month touches.
    """
    timetable = rate.energy_timetable
    if period in timetable[:, (serial + np.arange(seasons)) % 12]:
        return period
    its_hours = timetable[:, (serial - 1) % 12] == period
    return int(np.bincount(timetable[:, serial % 12][its_hours]).argmax())
