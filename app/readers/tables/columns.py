"""Which column holds what, and in which unit."""

import difflib
import re
from collections.abc import Collection, Iterable

from precool.models.base.errors import InputError
from precool.readers.tables.cells import is_missing, parse_number
from precool.readers.tables.flows import LABEL_MARK, flow_of
from precool.readers.tables.table import Option, Table, quoted
from precool.readers.tables.units import KWH_PER_UNIT, unit_in, unit_named, words_of

_UNIT_HEADER = (
    r"^(?:units?|uom|(?:mass)?einheit|eenheid|unite|unidad|unita|enhet|jednost?ka)\W*$|unit of measure\w*$"
)

_PLAIN_VALUE = r"value|state|wert|volume|energ|power|pri[cjx]|temp"
_UNIT_SETTINGS = ("units", "unit", "uom", "reading uom", "einheit", "unite")
_MOST_LISTED = 12
_MOST_TERMS = 50
_LONG_NUMBER = re.compile(r"[1-9](?:\d{10,}(?:[.,]0+)?|(?:[.,]\d+)?[eE]\+?(?:0?9|0?[1-9]\d))")
_SIGN = re.compile(r"(\+|(?<![^\s)\]])[-−–](?=\s)|(?<![^)\]])[-−–])")

#: Columns, each with +1 or -1.
Sum = list[tuple[int, int]]


def named_column(table: Table, option: Option) -> int | None:
    """The column that the user named: by its header in any case, with or without its unit, or by number."""
    if not (found := named_columns(table, option)):
        return None
    found = matching(table, r"\| state\b", found) or found
    return only(
        table, found, f"{option.name} = {quoted(str(option.value))}", Option(f"its number in {option.name}")
    )


def named_columns(table: Table, option: Option) -> list[int]:
    """Every column that the user's name fits. "Import" also fits "Import | kWh", which was made from rows."""
    if option.value is None:
        return []
    wanted = str(option.value)
    for names in (
        [[header] for header in table.headers],
        [header.split(LABEL_MARK) for header in table.headers],
    ):
        for form, text in (
            (str.strip, wanted.strip()),
            (words_of, words_of(wanted)),
            (_before_brackets, re.sub(r" ?[(\[][^()\[\]]*[)\]]?$", "", words_of(wanted))),
        ):
            if found := [at for at, each in enumerate(names) if text in map(form, each)]:
                return found
    if re.fullmatch(r"[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(table.headers):
        return [int(wanted) - 1]
    nearest = difflib.get_close_matches(wanted[:200], [header[:200] for header in table.headers], n=1)
    cure = (
        f"Did you mean {quoted(nearest[0])}?"
        if nearest
        else f"It has {listed(table, range(len(table.headers)))}."
    )
    raise InputError(f"{table.path} has no column {quoted(wanted)}, which {option.name} names. {cure}")


def named_sum(table: Table, option: Option) -> Sum:
    """The terms of a user's sum of columns, such as "T1 + T2 - Export". Empty if the option names just one.

    A header may have a sign in it, as "A+" has, so each term is the longest text that names a column.
    """
    pieces = _SIGN.split(f"{option.value or ''}".strip(), _MOST_TERMS)
    if len(pieces) == 1 or _names_a_column(table, "".join(pieces)):
        return []
    # Signs stand at the even places, and the texts between them at the odd ones.
    pieces = ["+", *pieces] if pieces[0] else pieces[1:]
    terms = []
    while pieces:
        ends = range(len(pieces), 0, -2)
        end = next((end for end in ends if _names_a_column(table, "".join(pieces[1:end]))), 2)
        name = "".join(pieces[1:end]).strip()
        if not name:
            raise InputError(f'{option.name} has a sign with no column after it. Write it like "A + B - C".')
        column = only(table, named_columns(table, option._replace(value=name)), quoted(name), option)
        terms.append((+1 if pieces[0] == "+" else -1, column))
        pieces = pieces[end:]
    return terms


def _names_a_column(table: Table, text: str) -> bool:
    try:
        return bool(text.strip() and named_columns(table, Option("", text.strip())))
    except InputError:
        return False


def matching(
    table: Table, pattern: str, among: Iterable[int] | None = None, *, unless: str = r"(?!)"
) -> list[int]:
    """The columns whose headers, as `words_of` gives them, have `pattern` in them and not `unless`."""
    words = {
        at: words_of(table.headers[at]) for at in (range(len(table.headers)) if among is None else among)
    }
    return [at for at, text in words.items() if re.search(pattern, text) and not re.search(unless, text)]


def number_columns(table: Table, besides: Collection[int] = ()) -> list[int]:
    """The columns that hold numbers, or that have a name and hold too few to tell."""
    return [
        at
        for at, kind in enumerate(table.kinds)
        if at not in besides and (kind == "number" or (kind == "blank" and table.headers[at]))
    ]


def filled(table: Table, columns: list[int]) -> list[int]:
    """The columns with any reading. A sample of the rows may miss all of a column that is mostly blank."""
    return [at for at in columns if table.kinds[at] != "blank" or any(table.texts(at))]


def without_unit(table: Table, columns: Iterable[int]) -> list[int]:
    """The columns whose header names no unit, or only a currency. One that just numbers the rows is left out."""
    top = table.sample[:24]
    counts = [[str(start + row) for row in range(len(top))] for start in (0, 1)]
    return [
        at
        for at in columns
        if unit_in(table.headers[at]) in (None, "$")
        and (at or table.headers[at] or len(table.headers) == 1 or [row[at] for row in top] not in counts)
    ]


def is_identifier(table: Table, column: int) -> bool:
    """Whether a column holds meters' numbers: a few of one length, under a header that names no quantity.

    A few numbers too large for any reading count too, since a spreadsheet rounds long ones to 8.7E+12.
    """
    header = table.headers[column].rpartition(LABEL_MARK)[2]
    if unit_in(header):
        return False
    texts = {row[column].lstrip("'") for row in table.sample} - {""}
    few = 1 + len(table.sample) / 4
    if len(texts) <= few and any(map(_LONG_NUMBER.fullmatch, texts)):
        return True
    if flow_of(header) != "other" or re.match(_PLAIN_VALUE, words_of(header)):
        return False
    lengths = set(map(len, texts))
    most = few if min(lengths, default=0) > 4 else 4
    return len(texts) <= most and len(lengths) == 1 and all(map(str.isdigit, texts))


def only(table: Table, columns: list[int], what: str, option: Option) -> int:
    """The one column that could hold `what`. Where there are several or none, the user must choose."""
    columns = [at for at in columns if table.kinds[at] != "blank"] or columns
    if len(columns) == 1:
        return columns[0]
    if columns:
        raise InputError(
            f"{table.path}: {what} could be in {listed(table, columns)}. Choose one with {option.name}."
        )
    raise InputError(
        f"{table.path}: found no column of {what} among {listed(table, range(len(table.headers)))}. "
        f"Name it with {option.name}."
    )


def listed(table: Table, columns: Iterable[int]) -> str:
    names = [quoted(table.headers[at]) if table.headers[at] else f"column {at + 1}" for at in columns]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def stated_unit(table: Table, column: int) -> str | None:
    """The unit that the file gives a column: in its header, in its cells, in a column of units, or above."""
    if unit := unit_in(table.headers[column]):
        return unit
    numbers = (parse_number(row[column]) for row in table.sample)
    if unit := next((number.unit for number in numbers if number and number.unit), None):
        return unit
    if (beside := unit_column(table, column)) is not None:
        units = {unit_in(text) or "unknown" for text in set(table.texts(beside)) if not is_missing(text)}
        if len(units) > 1:
            raise InputError(f"{table.path}: {table.name(beside)} has several units. Keep the rows of one.")
        return next(iter(units), None)
    above = table.setting(f"{words_of(table.headers[column])} units")
    above = above or next(filter(None, map(table.setting, _UNIT_SETTINGS)), "")
    return unit_named(above)


def unit_column(table: Table, column: int) -> int | None:
    """The column of units that is named after this one, as temperatureUnit is, or else the nearest."""
    stem = re.escape(words_of(table.headers[column]).removesuffix(".value"))
    found = matching(table, rf"^{stem}\W(?:units?|uom)(?: code)?$") or unit_columns(table)
    return min(found, key=lambda at: abs(at - column - 0.5), default=None)


def unit_columns(table: Table) -> list[int]:
    """The columns that give other columns' units: those headed "unit", or else those with only kWh and the like."""
    words = (at for at, kind in enumerate(table.kinds) if kind == "text")
    return matching(table, _UNIT_HEADER) or [
        at
        for at in words
        if all(unit_named(text) in KWH_PER_UNIT for text in {row[at] for row in table.sample})
    ]


def chosen_unit(table: Table, column: int, option: Option, known: Collection[str]) -> str | None:
    """The user's unit, or else the file's. None if neither gives one."""
    cure = f"Use one of {', '.join(known)}."
    if option.value is not None:
        if (unit := unit_named(str(option.value))) not in known:
            raise InputError(
                f"{option.name} = {quoted(str(option.value))} is no unit for {table.path}. {cure}"
            )
        return unit
    unit = stated_unit(table, column) or _unit_in_title(table, known)
    if unit is not None and unit not in known:
        raise InputError(
            f"{table.path}: {table.name(column)} seems to be in none of {', '.join(known)}. "
            f"Choose another column, or give its unit with {option.name}."
        )
    return unit


def _unit_in_title(table: Table, known: Collection[str]) -> str | None:
    """The unit in a title that ends like "in °F" or "(kWh)"."""
    titles = (row[0][-200:].strip() for row in table.preamble if not "".join(row[1:]).strip())
    endings = (re.search(r"(?:\bin |[(\[])([^()\[]+?)[.)\]]?$", title) for title in titles)
    units = {unit for ending in endings if ending and (unit := unit_named(ending[1])) in known}
    return units.pop() if len(units) == 1 else None


def _before_brackets(header: str) -> str:
    return re.sub(r" ?[(\[].*", "", words_of(header))
