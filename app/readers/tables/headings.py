"""Headers that are times, in a table with a row for each day or for each sensor."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from precool.models.timeseries.stepwise import DAY_S, HOUR_S
from precool.readers.tables.cells import kind_of
from precool.readers.tables.dates import parse_clock

_CLOCK = re.compile(r"\d{1,2}[:.h]\d\d(?::\d\d)?(?: ?[ap]\.?m\b\.?)?|\d{1,2} ?[ap]\.?m\b\.?", re.IGNORECASE)
_COUNT = re.compile(r"(?<!\d)\d{1,4}(?!\d)")
_STATED_PERIOD = re.compile(r"(\d+)[- ]minute period", re.IGNORECASE)
_FEWEST = 6
_PER_HOUR = (1, 2, 4, 6, 12)


@dataclass(frozen=True)
class TimeHeadings:
    """`times` under the header `name`, and for the other words of the headings, the column of each time."""

    name: str
    times: list[str]
    columns: dict[str, list[int]]
    #: How many of the times an ordinary day has, if there are more for the day when the clocks go back.
    usual_count: int | None = None


def time_headings(row: list[str]) -> TimeHeadings | None:
    """Dates, clock times such as "1:00 AM kWh", or the numbers of a day's intervals such as "HE 2"."""
    if len(row) <= _FEWEST:
        return None
    kinds = [kind_of(cell) for cell in row]
    if dated := [at for at, kind in enumerate(kinds) if kind in ("stamp", "date")]:
        if len(dated) < _FEWEST or "number" in kinds:
            return None
        return TimeHeadings("time", [row[at].strip() for at in dated], {"": dated})
    for pattern in (_CLOCK, _COUNT):
        by_words: dict[str, dict[int, str]] = defaultdict(dict)
        for at, cell in enumerate(row):
            if found := pattern.search(cell[:80]):
                by_words[" ".join(pattern.sub(" ", cell[:80]).split()).strip("-–_ ")][at] = found[0]
        marks = list(max(by_words.values(), key=len, default={}).values())
        columns = {words: list(of) for words, of in by_words.items() if len(of) == len(marks)}
        if len(marks) >= 2 * _FEWEST and (headings := _numbered(marks, columns) or _clocked(marks, columns)):
            return headings
    return None


def periods_an_hour(count: float) -> int | None:
    """For a day with so many periods, which may be the day of 23 or of 25 hours. None if no day has."""
    return next((each for each in _PER_HOUR if count in (23 * each, 24 * each, 25 * each)), None)


def stated_period_s(header: str) -> float | None:
    """The length of the periods that a column numbers, if its header is like "30-minute period"."""
    match = _STATED_PERIOD.fullmatch(header)
    return 60.0 * int(match[1]) if match and int(match[1]) else None


def _numbered(marks: list[str], columns: dict[str, list[int]]) -> TimeHeadings | None:
    per_hour = periods_an_hour(len(marks))
    numbers = [int(mark) if mark.isdigit() else -1 for mark in marks]
    if per_hour is None or numbers not in (list(range(first, first + len(marks))) for first in (0, 1)):
        return None
    places = [str(place + 1) for place in range(len(marks))]
    return TimeHeadings(f"{60 // per_hour}-minute period", places, columns, 24 * per_hour)


def _clocked(marks: list[str], columns: dict[str, list[int]]) -> TimeHeadings | None:
    clocks = [parse_clock(mark.zfill(4) if mark.isdigit() else mark) for mark in marks]
    seconds = np.array([clock.seconds if clock else np.nan for clock in clocks])
    step = np.median(np.diff(seconds))
    if not (step > 0 and (np.diff(seconds) == step).mean() > 0.8 and np.ptp(seconds) >= DAY_S / 2):
        return None
    ending = 0 < seconds[0] <= step and (seconds[-1] + 60) % DAY_S <= 60
    if ending:
        seconds[seconds == 0] = DAY_S
    return TimeHeadings("end time" if ending else "start time", list(map(_written, seconds)), columns)


def _written(seconds: float) -> str:
    return f"{int(seconds // HOUR_S):02}:{int(seconds % HOUR_S // 60):02}"
