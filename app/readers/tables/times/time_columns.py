"""Which columns of a table tell the time."""

import re
from dataclasses import dataclass

from precool.readers.tables.columns import matching, named_column
from precool.readers.tables.dates import parse_clock, split_stamp
from precool.readers.tables.headings import stated_period_s
from precool.readers.tables.table import Option, Table
from precool.readers.tables.units import unit_in

ENDING = (
    r"\b(?:end|ending|ends|ende|until|bis|fin|fine|hasta|tot|eind\w*|slut\w*|koniec|he)\b"
    r"|\bto$|^to\b|^end(?:time|date|zeit)"
)
STARTING = r"\b(?:start\w*|begin\w*|from|von|van|vanaf|fra|fran|debut|inicio|inizio|desde)\b"
SERIAL_DAY = r"[2-7]\d[,. ]?\d{3}(?:[.,]0*)?"

_TIME = r"date|time|stamp|zeit|datum|fecha|yymmdd|\b(?:start|end|from|epoch|unix|dt|ts|t|utc|period|interval|day)\b"
_CLOCK = r"^(?:start )?(?:time|zeit|uhrzeit|hhmm)\b(?! ?zone)"
#: When a row was written or altered, which is its time only if it has no other.
BOOKKEEPING = (
    r"revis|creat|generat|modif|publish|issued|changed|reported|(?<!last )updat|printed|download|exported|emisi"
    r"|erstellt"
)
_UTC = r"\b(?:utc|gmt)\b"
_COMPACT_DATE = r"(?:19|2[01])\d\d[01]\d[0-3]\d(?:[.,]0+)?"
_PERIOD = (
    r"^(?:settlement |trading |delivery |time )?"
    r"(?:period[eo]?|interval|slot|quarter(?:.hour)?|half.hour|ptu|isp|position|cuarto)(?: (?:no|number|id|index))?\W*$"
)
_PARTS = {
    "year": r"^(?:year|yr|yyyy|jahr|annee|ano)\b(?! of)",
    "month": r"^(?:month|mo|mon|mm|monat|mois|mes)$",
    "day": r"^(?:day|dy|dd|tag|jour|dia)(?: of month)?$",
    "hour": r"^(?:(?:start|end|delivery|opr) )?"
    r"(?:hour|hr|hh|he|stunde|heure|hora|ora|uur|godzina|tunti|timme)\b(?!s| of (?:the )?year)",
    "minute": r"^(?:minute|min|mi)$",
}


@dataclass(frozen=True)
class TimeColumns:
    """A `date` column, which may hold the clock time too, or `parts` by name, or one column of a `number`."""

    date: int | None
    clock: int | None
    number: int | None
    parts: dict[str, int]

    @property
    def used(self) -> list[int]:
        return [at for at in (self.date, self.clock, self.number, *self.parts.values()) if at is not None]


def find_time_columns(table: Table, option: Option, *, prefer_utc: bool = False) -> TimeColumns:
    """`option` is the user's choice. With `prefer_utc`, full stamps in UTC come before those on a local clock."""
    numeric = [at for at, kind in enumerate(table.kinds) if kind == "number"]
    clocks = [at for at, kind in enumerate(table.kinds) if kind == "clock"]
    dates = [at for at, kind in enumerate(table.kinds) if kind in ("stamp", "date")]
    named_times = matching(table, _TIME, numeric, unless=r"run|zone|length|duration|daily|°")
    dates += [at for at in named_times if _all_match(table, at, _COMPACT_DATE)]
    parts = {
        name: found[0] for name, pattern in _PARTS.items() if (found := matching(table, pattern, numeric))
    }
    period = None if clocks or "hour" in parts else _period_column(table, numeric)
    if not dates and (clocks or "hour" in parts or period is not None or matching(table, _CLOCK, numeric)):
        dates = [
            at
            for at in matching(table, r"dat[eua]|fecha|\bday\b", numeric)
            if _all_match(table, at, SERIAL_DAY)
        ]
        if not {"month", "day"} <= parts.keys():
            unitless = [at for at in numeric if at not in named_times and not unit_in(table.headers[at])]
            dates = dates or [at for at in unitless if _all_match(table, at, _COMPACT_DATE)]
    if (chosen := named_column(table, option)) in clocks:
        clocks = [chosen]
    elif chosen is not None and chosen not in parts.values():
        if chosen in numeric and chosen not in dates:
            return TimeColumns(None, None, chosen, {})
        dates = [chosen]
    elif prefer_utc:
        in_utc = matching(table, _UTC, dates, unless=f"{BOOKKEEPING}|{ENDING}")
        dates = [
            at for at in in_utc if has_clock(table, at) and all(row[at] for row in table.sample)
        ] or dates
    date = _best(table, dates)
    if date is not None and not clocks and "hour" not in parts and not has_clock(table, date):
        full = [at for at in matching(table, "", dates, unless=BOOKKEEPING) if has_clock(table, at)]
        date = _best(table, full or [date])
    if date is not None and has_clock(table, date):
        return TimeColumns(date, None, None, {})
    if date is None and not {"month", "day"} <= parts.keys():
        unnamed = [at for at in numeric[:1] if not table.headers[at] and len(numeric) > 1]
        return TimeColumns(None, None, _best(table, named_times or unnamed), {})
    if date is not None:
        parts = {name: at for name, at in parts.items() if name in ("hour", "minute")}
    # A spreadsheet may show a clock time as 1330, 13.30 or a fraction of the day.
    clocks = clocks or matching(table, _CLOCK, set(numeric) - {date})
    if (clock := _best(table, clocks)) is not None:
        parts = {name: at for name, at in parts.items() if name not in ("hour", "minute")}
    elif period is not None and (
        date is None or _repeats(table, date) or stated_period_s(table.headers[period])
    ):
        parts["period"] = period
    return TimeColumns(date, clock, None, parts)


def time_of_day_column(table: Table) -> int | None:
    """The column of clock times, or else of a day's hours or periods."""
    numeric = [at for at, kind in enumerate(table.kinds) if kind == "number"]
    clocks = [at for at, kind in enumerate(table.kinds) if kind == "clock"]
    hours = [at for at in matching(table, _PARTS["hour"], numeric) if not _exceeds(table, at, 25)]
    return next(iter(clocks + hours), _period_column(table, numeric))


def _period_column(table: Table, numeric: list[int]) -> int | None:
    """The column that numbers a day's periods. One of their length has a like header, but a single value."""
    stated = [at for at in numeric if stated_period_s(table.headers[at])]
    counting = [
        at
        for at in matching(table, _PERIOD, numeric)
        if len({row[at] for row in table.sample}) >= 23 and not _exceeds(table, at, 300)
    ]
    return next(iter(stated + counting), None)


def _exceeds(table: Table, column: int, limit: int) -> bool:
    return any(row[column].isdecimal() and int(row[column][:9]) > limit for row in table.sample)


def _repeats(table: Table, column: int) -> bool:
    return len({row[column] for row in table.sample[:4]}) < len(table.sample[:4])


def _best(table: Table, columns: list[int]) -> int | None:
    """The likeliest column of times: filled and varying, no end of an interval, local rather than UTC, a start."""

    def rank(at: int) -> tuple[int, ...]:
        cells = [row[at] for row in table.sample]
        return (
            2 * cells.count("") > len(cells),
            bool(matching(table, BOOKKEEPING, [at])),
            len(set(cells)) == 1,
            bool(matching(table, ENDING, [at])),
            bool(matching(table, _UTC, [at])),
            not matching(table, STARTING, [at]),
            at,
        )

    return min(columns, key=rank, default=None)


def has_clock(table: Table, column: int) -> bool:
    """Whether a column has times of day. A spreadsheet gives a plain date 00:00, so that does not count."""
    clocks = (parse_clock(split_stamp(row[column])[1]) for row in table.sample)
    return len({clock.seconds for clock in clocks if clock} - {0}) > 0


def _all_match(table: Table, column: int, pattern: str) -> bool:
    return all(re.fullmatch(pattern, row[column]) for row in table.sample if row[column][:1].isdigit())
