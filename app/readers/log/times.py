"""The time of each row of a log."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note
from precool.models.timeseries.series import time_zone
from precool.models.timeseries.stepwise import DAY_S
from precool.readers.log.options import LogOptions
from precool.readers.tables.columns import matching, number_columns
from precool.readers.tables.downloads import in_named_zone, on_homes_clock
from precool.readers.tables.reshape import one_row_each
from precool.readers.tables.table import Option, Table, quoted
from precool.readers.tables.times.days import Calendar
from precool.readers.tables.times.stamps import Stamps, read_stamps
from precool.readers.tables.times.time_columns import find_time_columns
from precool.readers.tables.units import TIME_UNITS

_COUNT = r"date|time|stamp|zeit|datum|epoch|unix|elapsed|^(?:ts?|secs?|seconds?|minutes?|hours?|days?)(?:$| ?[(\[])"
_COUNT += r"|^t (?:s|sec|min|h)$"
_LONGEST_S = 1e10


def read_times(path: Path, tables: list[Table], options: LogOptions) -> tuple[Stamps, bool]:
    """The log with a row for each time, and whether those are dates rather than time since a start."""
    dated = []

    def stamp(table: Table) -> Stamps:
        stamps, has_dates = _times_of(table, options)
        dated.append(has_dates)
        return stamps

    stamps = one_row_each(path, tables, stamp, lambda _, numeric: numeric)
    return on_homes_clock(stamps, time_zone(options.timezone)), all(dated)


def _times_of(table: Table, options: LogOptions) -> tuple[Stamps, bool]:
    column = options.option("time")
    found = find_time_columns(table, column)
    if column.value is None and (found.number is not None or not found.used):
        column = Option(column.name, str(_counting_column(table, column) + 1))
        found = find_time_columns(table, column)
    stamps = read_stamps(
        table,
        Calendar(options.option("date_order")),
        time_zone(options.timezone),
        column=column,
        elapsed=True,
    )
    if found.number is None:
        return stamps if options.timezone else in_named_zone(stamps), True
    counts = stamps.table.numbers(found.number)
    # A count that the reader did more to than scale it, or that it placed in UTC, was a date.
    scaled = any(np.allclose(stamps.clock_s, counts * length_s) for _, length_s in TIME_UNITS.values())
    stated = _stated_unit_s(stamps.table, found.number, options.option("time_unit"))
    if (stamps.offsets_s is not None and counts.min() > 3e8) or not (scaled or stated):
        return stamps, True
    seconds = counts * (stated or _likely_unit_s(stamps.table, found.number, counts, options))
    if (wild := ~(np.abs(seconds) < _LONGEST_S)).any():
        raise stamps.table.error(int(wild.argmax()), f"{counts[wild][0]:g} is no time. Correct it.")
    return replace(stamps, clock_s=np.round(seconds, 3), offsets_s=None), False


def _counting_column(table: Table, option: Option) -> int:
    """The column whose numbers are times. In a log, a "T" before other words is a temperature."""
    numeric = number_columns(table)
    named = matching(table, _COUNT, numeric, unless=r"run|zone|duration|heat|cool|°")
    if found := named or [at for at in numeric[:1] if not table.headers[at]]:
        return found[0]
    raise InputError(
        f"{table.path} has no column of times. Add one, with stamps like 2024-07-31 15:00 or with seconds, "
        f"or name it with {option.name}."
    )


def _stated_unit_s(table: Table, column: int, option: Option) -> float | None:
    named = table if option.value is None else replace(table, headers=[option.value] * len(table.headers))
    length_s = next(
        (length for words, length in TIME_UNITS.values() if matching(named, words, [column])), None
    )
    if length_s is None and option.value is not None:
        raise InputError(f"{option.name} must be one of {', '.join(TIME_UNITS)}, not {quoted(option.value)}.")
    return length_s


def _likely_unit_s(table: Table, column: int, counts: Floats, options: LogOptions) -> float:
    flag = options.name("time_unit")
    spacing = np.diff(np.unique(counts))
    if spacing.size and np.median(spacing) <= 60 and np.ptp(counts) < DAY_S:
        raise InputError(
            f"{table.path}: {table.name(column)} names no unit, and its steps of {np.median(spacing):g} could be "
            f"seconds, minutes or hours. Say which with {flag}: {', '.join(TIME_UNITS)}."
        )
    note(f"{table.path.name}: took {table.name(column)} to be in seconds. If not, set {flag}.")
    return 1.0
