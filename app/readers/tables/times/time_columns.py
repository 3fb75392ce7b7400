"""Which columns of a table tell the time."""

import re
from dataclasses import dataclass

from precool.readers.tables.columns import matching, named_column
from precool.readers.tables.dates import parse_clock, split_stamp
from precool.readers.tables.table import Option, Table

ENDING = (
    r"\b(?:end|ending|ends|ende|until|bis|fin|fine|hasta|tot|eind\w*|slut\w*|koniec|he)\b"
    r"|\bto$|^to\b|^end(?:time|date|zeit)"
)
STARTING = r"\b(?:start\w*|begin\w*|from|von|van|vanaf|fra|fran|debut|inicio|inizio|desde)\b"
SERIAL_DAY = r"[2-7]\d[,. ]?\d{3}(?:[.,]0*)?"

_TIME = r"date|time|stamp|zeit|datum|fecha|\b(?:start|end|from|epoch|unix|dt|ts|t|utc|period|interval|day)\b"
_CLOCK = r"^(?:start )?(?:time|zeit|uhrzeit|hhmm)\b(?! ?zone)"
# When a row was written or altered, which is its time only if it has no other.
_BOOKKEEPING = r"revis|creat|generat|modif|publish|issued|changed|reported|(?<!last )updat"
_PARTS = {
    "year": r"^(?:year|yr|yyyy|jahr|annee|ano)\b(?! of)",
    "month": r"^(?:month|mo|mon|mm|monat|mois|mes)$",
    "day": r"^(?:day|dy|dd|tag|jour|dia)(?: of month)?$",
    "hour": r"^(?:(?:start|end|delivery|opr) )?(?:hour|hr|hh|he|stunde|heure|hora)\b(?!s| of (?:the )?year)",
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


def find_time_columns(table: Table, option: Option) -> TimeColumns:
    numeric = [at for at, kind in enumerate(table.kinds) if kind == "number"]
    clocks = [at for at, kind in enumerate(table.kinds) if kind == "clock"]
    dates = [at for at, kind in enumerate(table.kinds) if kind in ("stamp", "date")]
    named_times = matching(table, _TIME, numeric, unless=r"run|zone|length|duration|daily|°")
    dates += [at for at in named_times if _all_match(table, at, r"(?:19|2[01])\d\d[01]\d[0-3]\d")]
    parts = {
        name: found[0] for name, pattern in _PARTS.items() if (found := matching(table, pattern, numeric))
    }
    if not dates and (clocks or "hour" in parts or matching(table, _CLOCK, numeric)):
        dates = [
            at
            for at in matching(table, r"dat[eua]|fecha|\bday\b", numeric)
            if _all_match(table, at, SERIAL_DAY)
        ]
    if (chosen := named_column(table, option)) in clocks:
        clocks = [chosen]
    elif chosen is not None and chosen not in parts.values():
        if chosen in numeric and chosen not in dates:
            return TimeColumns(None, None, chosen, {})
        dates = [chosen]
    date = _best(table, dates)
    if date is not None and not clocks and "hour" not in parts and not has_clock(table, date):
        full = [at for at in matching(table, "", dates, unless=_BOOKKEEPING) if has_clock(table, at)]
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
    return TimeColumns(date, clock, None, parts)


def _best(table: Table, columns: list[int]) -> int | None:
    """One that is filled and varies, then a start before an end, and the local clock before UTC."""

    def rank(at: int) -> tuple[bool, bool, bool, bool, bool, int]:
        cells = [row[at] for row in table.sample]
        return (
            2 * cells.count("") > len(cells),
            bool(matching(table, _BOOKKEEPING, [at])),
            len(set(cells)) == 1,
            bool(matching(table, ENDING, [at])),
            bool(matching(table, r"\b(?:utc|gmt)\b", [at])),
            at,
        )

    return min(columns, key=rank, default=None)


def has_clock(table: Table, column: int) -> bool:
    """A spreadsheet gives a plain date the time 00:00, so that does not count."""
    clocks = (parse_clock(split_stamp(row[column])[1]) for row in table.sample)
    return len({clock.seconds for clock in clocks if clock} - {0}) > 0


def _all_match(table: Table, column: int, pattern: str) -> bool:
    return all(re.fullmatch(pattern, row[column]) for row in table.sample if row[column][:1].isdigit())
