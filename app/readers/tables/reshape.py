"""From the tables of a file to one table, with a row for each time and a column for each channel."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.clock_changes import repeated_hours
from precool.models.timeseries.stepwise import HOUR_S, usual_spacing
from precool.readers.tables.columns import (
    is_identifier,
    listed,
    matching,
    named_columns,
    number_columns,
    unit_column,
    unit_columns,
)
from precool.readers.tables.downloads import on_homes_clock, on_its_clock
from precool.readers.tables.flows import LABEL_MARK
from precool.readers.tables.headings import time_headings
from precool.readers.tables.labels import PART_HEADERS, SENSOR, label_columns, spelt_alike
from precool.readers.tables.layout import check_size
from precool.readers.tables.resample import on_one_grid
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.days import Calendar
from precool.readers.tables.times.respell import with_plain_times
from precool.readers.tables.times.stamps import Stamps, read_stamps
from precool.readers.tables.times.time_columns import find_time_columns, has_clock
from precool.readers.tables.units import unit_in

#: Of a table's columns of numbers, those that could hold what the caller reads.
Wanted = Callable[[Table, list[int]], list[int]]

_SUMMARY = r"total|\bsum|gesamt|totaal|\b(?:min|max|avg|average|mean|peak)"
# Columns whose words, such as "cooling", are readings and not labels.
_ACTION = r"hvac action$|^compressor mode$"
_SUMMARY_PACE_S = 6 * HOUR_S


def timed_table(
    path: Path, tables: list[Table], calendar: Calendar, zone: ZoneInfo | None, wanted: Wanted, column: Option
) -> Stamps:
    """A file's readings with one row for each time, on the clock that it names. `column` is the user's choice."""

    def named_or_wanted(table: Table, numeric: list[int]) -> list[int]:
        found = set(wanted(table, numeric))
        with suppress(InputError):
            found |= set(named_columns(table, column))
        return [at for at in numeric if at in found]

    def stamp(table: Table) -> Stamps:
        return on_its_clock(read_stamps(table, calendar, zone), zone)

    return on_homes_clock(one_row_each(path, tables, stamp, named_or_wanted), zone)


def one_row_each(path: Path, tables: list[Table], stamp: Callable[[Table], Stamps], wanted: Wanted) -> Stamps:
    """Join a file's tables, and give each channel a column. `stamp` reads the times of one table."""
    parts = _with_readings([with_plain_times(_melted(table)) for table in tables], stamp, wanted)
    parts = _without_summaries(path, parts, wanted) if len(parts) > 1 else parts
    stamps = parts[0] if len(parts) == 1 else _stacked(path, parts)
    table = stamps.table
    numeric = number_columns(table, stamps.columns)
    changes = bool(matching(table, SENSOR) and matching(table, "^state$"))
    numeric = sorted({*numeric, *matching(table, "^state$")}) if changes else numeric
    values = wanted(table, numeric) or numeric
    values = [at for at in values if not is_identifier(table, at)] or values
    labels = label_columns(stamps, values) if values else []
    carried = [at for at in sorted({*numeric, *matching(table, _ACTION)}) if at not in labels]
    if not carried or (not labels and len(parts) == 1):
        return stamps
    # A state holds from the moment of its change.
    stamps = replace(stamps, starting=True) if changes else stamps
    readings = _readings(stamps, labels, values, carried)
    return stamps if readings.empty else _pivoted(stamps, on_one_grid(readings, stamps, changes))


def _with_readings(tables: list[Table], stamp: Callable[[Table], Stamps], wanted: Wanted) -> list[Stamps]:
    """The tables that have times and wanted columns. If none has, the likeliest, for an error to name."""
    timed = []
    parts = []
    for table in tables if len(tables) > 1 else []:
        if (times := find_time_columns(table, Option(""))).used:
            timed.append((table, times))
    useful = [(table, times) for table, times in timed if wanted(table, number_columns(table, times.used))]
    for table, times in useful or timed:
        # Numbers that prove to be no times, such as coordinates, are no damage.
        with suppress(InputError) if times.number is not None else nullcontext():
            parts.append(stamp(table))
    return parts or [stamp(max(tables, key=len))]


def _melted(table: Table) -> Table:
    """The table in long form, if times head its columns: with a row for each of those times."""
    unnamed = not any(table.headers) and table.kinds[0] == "date"
    numbered = ["date", *map(str, range(1, len(table.headers)))]
    if (headings := time_headings(numbered if unnamed else table.headers)) is None:
        return table
    spread = {at for columns in headings.columns.values() for at in columns}
    others = [at for at in range(len(table.headers)) if at not in spread]
    if headings.name != "time" and any(
        table.kinds[at] == "clock" or has_clock(table, at) for at in range(min(spread))
    ):
        return table  # Its rows have times, so the numbers in its headers count something else.
    totals = matching(table, _SUMMARY, [at for at in others if table.kinds[at] == "number"])
    kept = [at for at in others if at < min(spread) or (at > max(spread) and table.kinds[at] == "text")]
    kept = [at for at in kept if at not in totals]
    check_size(len(table) * len(headings.times), len(kept) + len(headings.columns), table.path)
    # A day's total tells that the cells are energy, and perhaps in which unit.
    unit = next((f" ({unit})" for at in totals if (unit := unit_in(table.headers[at]))), "")
    plain = ("energy" if matching(table, "total|sum", totals) else "value") + unit
    lines = []

    def rows() -> Iterator[list[str]]:
        for row in range(len(table)):
            cells = table.row(row)
            times = headings.times[: headings.usual_count]
            readings = list(zip(*([cells[at] for at in of] for of in headings.columns.values()), strict=True))
            if any(reading[0].strip("0.,-") for reading in readings[len(times) :]):
                times = headings.times
            for time, reading in zip(times, readings, strict=False):
                if any(reading):
                    lines.append(table.lines[row])
                    yield [*(cells[at] for at in kept), time, *reading]

    names = [words if unit_in(words) or len(headings.columns) > 1 else plain for words in headings.columns]
    melted = Table.of(table.path, [], rows(), separator=table.separator)
    headers = [*(table.headers[at] for at in kept), headings.name, *names]
    return replace(table, headers=headers, rows=melted.rows, lines=np.array(lines)) if lines else table


def _without_summaries(path: Path, parts: list[Stamps], wanted: Wanted) -> list[Stamps]:
    """Leave out daily or hourly summaries of finer tables, and tables on another kind of clock."""
    # A file that stops in the middle of a day does not show that its days end at 24:00, as the others do.
    ending = [part.table.headers for part in parts if part.ending]
    parts = [replace(part, ending=part.table.headers in ending) for part in parts]
    paces = np.array([usual_spacing(part.seconds) for part in parts])
    firsts, lasts = np.array([(part.seconds.min(), part.seconds.max()) for part in parts]).T
    contents = [_content(part, wanted) for part in parts]
    main = parts[max(np.flatnonzero(paces <= max(paces.min(), HOUR_S)), key=lambda at: len(parts[at].table))]
    kept = []
    for at, part in enumerate(parts):
        finer = np.flatnonzero(1.5 * paces < paces[at]).tolist()
        if paces[at] < _SUMMARY_PACE_S:
            finer = [other for other in finer if contents[at] <= contents[other]]
        shared = np.minimum(lasts[finer], lasts[at]) - np.maximum(firsts[finer], firsts[at])
        repeats = (shared >= 0).any() and 2 * shared.clip(0).sum() >= lasts[at] - firsts[at]
        lone = len(part.table) == 1 and part.table.headers != main.table.headers
        what = f"{path.name}: left out the table of {listed(part.table, range(len(part.table.headers))[:3])}"
        if (repeats and not matching(part.table, SENSOR)) or lone:
            note(f"{what}, as another has finer readings.")
        elif _kind_of_times(part) != _kind_of_times(main):
            warn(f"{what}, whose times are of another kind than those of the longest.")
        else:
            kept.append(part)
    return kept or [main]


def _kind_of_times(stamps: Stamps) -> tuple[bool, bool, ZoneInfo | None]:
    return stamps.offsets_s is None, stamps.ending, stamps.named_clock.zone if stamps.named_clock else None


def _content(stamps: Stamps, wanted: Wanted) -> set[str]:
    """What a table is about: the headers of its readings, and the words in its rows."""
    table = stamps.table
    words = {text for at, kind in enumerate(table.kinds) if kind == "text" for text in set(table.texts(at))}
    return words | {table.headers[at] for at in wanted(table, number_columns(table, stamps.columns))}


def _stacked(path: Path, parts: list[Stamps]) -> Stamps:
    """The tables as one. Columns of the same name are merged, and two more tell which table a row is from."""
    columns = [_columns_by_name(part) for part in parts]
    headers = list(dict.fromkeys(header for of in columns for header in of))
    check_size(sum(len(part.table) for part in parts), len(headers), path)
    origins = [_origin(path, part) for part in parts]
    common = set.intersection(*map(set, origins))

    def rows() -> Iterator[list[str]]:
        for part, places, words in zip(parts, columns, origins, strict=True):
            name = " ".join(word for word in words if word not in common) or "-"
            origin = [" ".join(re.sub(r"\d", "", name).split()), f"part {name}"]
            for cells in map(part.table.row, range(len(part.table))):
                yield [cells[places[header]] if header in places else "" for header in headers] + origin

    first = parts[0]
    table = Table.of(
        path,
        [*headers, *PART_HEADERS],
        rows(),
        np.concatenate([part.table.lines for part in parts]),
        preamble=first.table.preamble,
        separator=first.table.separator,
        counts=first.table.counts,
    )
    offsets = [part.offsets_s for part in parts if part.offsets_s is not None]
    clock_s = np.concatenate([part.clock_s for part in parts])
    return replace(
        first,
        table=table,
        columns=[],
        clock_s=clock_s,
        offsets_s=np.concatenate(offsets) if offsets else None,
    )


def _columns_by_name(part: Stamps) -> dict[str, int]:
    names = {at: header for at, header in enumerate(part.table.headers) if at not in part.columns}
    counts = Counter(names.values())
    return {name if counts[name] == 1 else f"{name} {at + 1}": at for at, name in names.items()}


def _origin(path: Path, part: Stamps) -> list[str]:
    """The words of a table's file in the archive, of its title, and of the headers of its times."""
    table = part.table
    texts = [os.path.relpath(table.path, path), table.title, *(table.headers[at] for at in part.columns)]
    return re.findall(r"[^\W_]+", " ".join(texts))


def _readings(stamps: Stamps, labels: list[int], values: list[int], columns: list[int]) -> pd.DataFrame:
    """A row for each filled cell, with the name of its channel: the row's labels, its header and its unit."""
    table = stamps.table
    check_size(len(table), len(columns), table.path)
    named = [spelt_alike(table.texts(at)) for at in labels if at not in unit_columns(table)]
    prefixes = pd.Series(
        [LABEL_MARK.join([*filter(None, texts), ""]) for texts in zip(*named, strict=True)]
        or [""] * len(table)
    )
    times = {"seconds": stamps.seconds, "clock_s": stamps.clock_s, "line": table.lines}
    frames = []
    for at in columns:
        names = prefixes + table.headers[at]
        beside = unit_column(table, at)
        if at in values and beside is not None and unit_in(table.headers[at]) is None:
            names += [f" ({unit})" if unit else "" for unit in table.texts(beside)]
        frame = pd.DataFrame({"channel": names, "text": table.texts(at), **times})
        frames.append(frame[frame.text != ""])
    return pd.concat(frames, ignore_index=True)


def _pivoted(stamps: Stamps, readings: pd.DataFrame) -> Stamps:
    """The readings in wide form: a column for each channel and a row for each time.

    A time has a second row only where the clocks went back, or where a channel has two different readings.
    """
    keys = ["channel", "seconds"]
    readings = readings.sort_values("seconds", kind="stable")
    again = readings.duplicated([*keys, "text"])
    if again.any() and stamps.offsets_s is None:
        by_channel = readings.groupby("channel").seconds
        again &= ~by_channel.transform(lambda each: repeated_hours(each.to_numpy())).astype(bool)
    readings = readings[~again]
    readings = readings.assign(turn=readings.groupby(keys).cumcount())
    rows = readings.groupby(["seconds", "turn"])[["clock_s", "line"]].first()
    headers = list(readings.sort_index().channel.unique())
    check_size(len(rows), len(headers), stamps.table.path)
    cells = readings.pivot(index=["seconds", "turn"], columns="channel", values="text")[headers].fillna("")
    written = Table.of(
        stamps.table.path, headers, cells.to_numpy().tolist(), separator=stamps.table.separator
    )
    table = replace(stamps.table, headers=headers, rows=written.rows, lines=rows.line.to_numpy())
    clock_s = rows.clock_s.to_numpy()
    offsets_s = (
        None if stamps.offsets_s is None else clock_s - rows.index.get_level_values("seconds").to_numpy()
    )
    return replace(stamps, table=table, columns=[], clock_s=clock_s, offsets_s=offsets_s)
