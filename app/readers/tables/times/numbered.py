"""The time of day where a file numbers the hours or the shorter periods of each day.

Markets and meters count on through a change of the clocks, so that one day a year ends at hour 23 and one at 25.
"""

from zoneinfo import ZoneInfo

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.timeseries.clock_changes import edge_instants, wall_times, zone_with_day_of
from precool.models.timeseries.stepwise import DAY_S, HOUR_S
from precool.readers.tables.headings import periods_an_hour, stated_period_s
from precool.readers.tables.table import Table, quoted


def hour_times(table: Table, column: int, day_numbers: Floats, zone: ZoneInfo | None) -> Floats:
    """Each row's hour in seconds after midnight. Hours that are counted from 1 give the times of their ends."""
    hours = table.numbers(column)
    if np.nanmax(hours, initial=0) >= 100 and not (hours % 100).any():
        hours = hours / 100
    if (bad := ~((hours >= 0) & (hours <= 25))).any():
        row = int(bad.argmax())
        raise table.error(row, f"{quoted(table.row(row)[column])} is not an hour of the day. Use 0 to 24.")
    first_s = HOUR_S if hours.min() >= 1 else 0.0
    return _on_the_clock(table, hours * HOUR_S - first_s, HOUR_S, day_numbers, zone, bool(first_s)) + first_s


def counts_periods(table: Table, column: int) -> bool:
    """Whether a column that is called the hour numbers shorter periods, such as 1 to 96."""
    numbers = table.numbers(column)
    return (periods_an_hour(float(np.nanmax(numbers, initial=0))) or 1) > 1 and np.unique(numbers).size > 25


def period_starts(table: Table, column: int, day_numbers: Floats, zone: ZoneInfo | None) -> Floats:
    """The start of each row's period, in seconds after midnight."""
    numbers = table.numbers(column)
    if (bad := ~((numbers >= 0) & (numbers % 1 == 0))).any():
        row = int(bad.argmax())
        raise table.error(row, f"{quoted(table.row(row)[column])} is not the number of a period. Correct it.")
    places = numbers - min(numbers.min(), 1)
    if (length_s := stated_period_s(table.headers[column])) is None:
        if (per_hour := periods_an_hour(places.max() + 1)) is None:
            raise table.error(
                int(numbers.argmax()),
                f"{table.name(column)} runs to {numbers.max():g}, which are not the periods of a day, as 24, 48 or "
                "96 are. Give each row its time of day.",
            )
        length_s = HOUR_S / per_hour
    return _on_the_clock(table, places * length_s, length_s, day_numbers, zone, True)


def _on_the_clock(
    table: Table,
    elapsed_s: Floats,
    length_s: float,
    day_numbers: Floats,
    zone: ZoneInfo | None,
    counted: bool,
) -> Floats:
    """Seconds since midnight as the clock shows them. Unless `counted`, they may be clock times already."""
    days, day_of_row = np.unique(day_numbers, return_inverse=True)
    hours = np.zeros(days.size)
    np.maximum.at(hours, day_of_row, (elapsed_s + length_s) / HOUR_S)
    if not counted and (hours == 25).sum() > max(1, days.size / 2):
        return elapsed_s  # Every day runs from 0:00 to 24:00.
    clock_s = elapsed_s.copy()
    for day in np.flatnonzero((hours == 23) | (hours == 25)):
        rows = np.flatnonzero(day_of_row == day)
        midnight_s = days[day] * DAY_S
        changing = zone_with_day_of(hours[day], midnight_s, zone)
        # A day that lacks the skipped hour's number already follows the clock.
        lacks_rows = np.unique(elapsed_s[rows]).size * length_s < 23 * HOUR_S
        if changing is not None and not lacks_rows:
            start_s = edge_instants(np.array([midnight_s]), changing)[0]
            clock_s[rows] = wall_times(start_s + elapsed_s[rows], changing) - midnight_s
        elif hours[day] == 25 and counted:
            raise table.error(
                int(rows[elapsed_s[rows].argmax()]),
                "this day has 25 hours, but not as one has when the clocks go back. Correct it.",
            )
    return clock_s
