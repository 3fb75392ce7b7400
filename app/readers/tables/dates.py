"""Dates and clock times as people and programs write them, one cell at a time."""

import re
import unicodedata
from typing import NamedTuple

_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_MONTH_BY_PREFIX = {prefix: month for month, names in enumerate(_MONTHS, 1) for prefix in names.split()}
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?|^(?:mo|di|mi|do|fr|sa|so)\b\.?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})(?:\2 ?(\d{4}|\d{1,2}))?\.?", re.ASCII)
_COMPACT_DATE = re.compile(r"([12]\d{3})([01]\d)([0-3]\d)(?:[.,]0+)?", re.ASCII)
_NAMED_DATE = re.compile(
    r"(?:(\d{1,4})(?:st|nd|rd|th)?[-/. ]*)?([a-z]{3,10})[-/. ]*"
    r"(?:(\d{1,4})(?:st|nd|rd|th)?(?:[-/., ]+(\d{2,4}))?)?",
    re.ASCII,
)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? ?"
    r"(?:(?P<half>[ap])\.? ?m\b\.?|uhr|h\b)? ?"
    r"(?P<zone>(?:utc|gmt)? ?[-+]\d{1,2}(?::?\d\d)?|(?!to\b|bis\b)[a-z]{1,5}\b)?"
    r"(?: ?\[[\w/+-]+\]| ?\([a-z /]+\)| [a-z]{3,4})?(?: ?(?:- |–|to |bis ).*)?",
    re.ASCII,
)
_CLOCK_START = re.compile(r"(?<![\d:])\d{1,2}(?:[:h]\d\d| ?[AaPp]\.?[Mm]\b)")
_COMPACT_STAMP = re.compile(r"([12]\d{7})[:T_ ](\d\d(?:\d\d.*)?)")
_SPACED_STAMP = re.compile(r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[T ]+(\d\d?(?:[.h]?\d\d)*[Zh]?)")


class Date(NamedTuple):
    """A date as written. If `open_order`, `month` and `day` may be the other way round."""

    year: int | None
    month: int
    day: int
    open_order: bool = False


class TimeOfDay(NamedTuple):
    seconds: float
    zone: str


def plain(text: str) -> str:
    """Lower case, with no accents, odd spaces or full-width forms."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.replace("º", "°").replace("˚", "°").replace("−", "-"))
        text = "".join(char for char in text if not unicodedata.combining(char))
    return " ".join(text.casefold().split())


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the clock time of a cell. Either may be empty."""
    if text[13:14] == ":" and text[10] in "T " and text[4] == "-":
        return text[:10], text[11:]
    if text[:8].isdigit() and (whole := _COMPACT_STAMP.fullmatch(text)):
        return whole[1], whole[2]
    if clock := _CLOCK_START.search(text):
        date = text[: clock.start()]
        rest = text[clock.start() :]
        if not date and parse_date((parts := rest.rpartition(" "))[2]):
            return parts[2], parts[0].rstrip(",")
        return date.rstrip("Tt,_@- ").removesuffix(" a"), rest
    if whole := _SPACED_STAMP.fullmatch(text):
        return whole[1], whole[2]
    return text, ""


def parse_date(text: str) -> Date | None:
    if len(text) > 48:
        return None
    text = _WEEKDAY.sub("", plain(text)).replace(" de ", " ").strip(", ")
    if match := _COMPACT_DATE.fullmatch(text):
        return Date(int(match[1]), int(match[2]), int(match[3]))
    if match := _NUMERIC_DATE.fullmatch(text):
        first = match[1]
        second = int(match[3])
        third = match[4]
        if match[2] == "." and len(first) == len(third or "") == 1:
            return None  # A meter's code, such as 1.8.0.
        if len(first) > 2:
            return Date(int(first), second, int(third)) if third and first[0] != "0" else None
        return Date(int(third) if third else None, int(first), second, open_order=True)
    if match := _NAMED_DATE.fullmatch(text):
        return _named_date(match[2], [number for number in match.group(1, 3, 4) if number])
    return None


def parse_clock(text: str) -> TimeOfDay | None:
    """Seconds after midnight, which reach 86,400 at 24:00, and the zone or offset written after them."""
    match = _CLOCK.fullmatch(plain(text)) if len(text) < 80 else None
    if not match:
        return None
    hour = int(match["hour"])
    minute = int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if minute > 59 or second > 60 or hour > 24 or (hour == 24 and minute + second > 0):
        return None
    return TimeOfDay(3600 * hour + 60 * minute + second, match["zone"] or "")


def _named_date(name: str, numbers: list[str]) -> Date | None:
    month = _MONTH_BY_PREFIX.get(name[:4]) or _MONTH_BY_PREFIX.get(name[:3])
    if month is None or len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1:
        return Date(None, month, int(numbers[0])) if len(numbers[0]) <= 2 else None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return Date(int(year), month, int(day))
