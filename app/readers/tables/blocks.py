"""The rows of data under a header, and the further tables that may stand below them."""

import re
from collections import defaultdict
from difflib import SequenceMatcher
from typing import NamedTuple

from precool.readers.tables.cells import kind_of
from precool.readers.tables.flows import flow_of
from precool.readers.tables.layout import Header, cells_of, count_values, filled_width, with_units

BLANK = re.compile(r"[\s,;|\"]*+$|\s*+```")

_COMMENT = re.compile(r"\s*+#(?!\d|[A-Z/0]+[!?]?(?:[,;\t]|$))")
_TOTAL = re.compile(
    r"\W*+(?:(?:grand |sub-?|daily |monthly )?totals?|sum|summe|gesamt\w*|totaal|totale)\b", re.I
)
_DATE_OR_TIME = re.compile(r"\d++(?:[-/.:]\d++)++")
_MOST_TITLE_LINES = 20


class Block(NamedTuple):
    headers: tuple[str, ...]
    title: str


def find_blocks(
    lines: list[str], top: list[int], header: Header, separator: str, *, titled: bool
) -> dict[Block, list[int]]:
    """The positions of each table's rows. `header` is the first table's, and counts its rows among `top`.

    Tables with the same header and title are one, as where files were joined. Without `titled`, titles are not
    looked for, and only a header that starts like the first one starts another table.
    """
    heading = [lines[at] for at in top[header.row : header.data_row]]
    corner = heading[0].partition(separator)[0] if heading else ""
    first = block = Block(tuple(header.names), "")
    bodies: dict[Block, list[int]] = defaultdict(list)
    units_line = -1
    titled = titled and len(first.headers) > 1 and bool(heading)
    for at in range(top[header.data_row] if header.data_row < len(top) else len(lines), len(lines)):
        line = lines[at]
        if BLANK.match(line) or _COMMENT.match(line) or at == units_line or line in heading[1:]:
            continue
        wordy = titled and not line.lstrip("\"' ")[:1].isdigit()
        if line in heading:
            headers = first.headers
        elif (corner and line.startswith(corner + separator) and BLANK.match(lines[at - 1])) or (
            wordy and _is_header(lines, at, heading[0], separator)
        ):
            names = with_units(list(cells_of(lines[at : at + 2], separator)), 0)
            headers = tuple(names.names)
            units_line = at + names.data_row - 1
        else:
            bodies[block].append(at)
            if not (wordy and _is_lone_title(lines, at, separator)):
                continue
            headers = block.headers
        above = _take_title(lines, bodies[block], separator) if titled else []
        if above and first in bodies:
            # What else stands above the first table is about the whole file.
            own_title = _title([lines[row] for row in top[: header.row][-len(above) :]], separator)
            if own_title:
                bodies = defaultdict(list, {first._replace(title=own_title): bodies.pop(first), **bodies})
        block = Block(headers, _title(above, separator) or block.title)
    return {block: _without_totals(lines, body) for block, body in bodies.items() if body}


def _is_header(lines: list[str], at: int, first_header: str, separator: str) -> bool:
    """Whether a line heads a new table: words over values, set apart or much like the first header."""
    apart = any(BLANK.match(line) or separator not in line for line in lines[max(at - 2, 0) : at])
    if not apart and (lines[at].count(":") > first_header.count(":") or lines[at][-1:].isdigit()):
        return False
    row, *below = cells_of(lines[at : at + 3], separator)
    if count_values(row) or not (data := next((cells for cells in below if count_values(cells)), None)):
        return False
    if (
        filled_width(row) < max(2, filled_width(data))
        or _is_title(data)
        or first_header in lines[at + 1 : at + 3]
    ):
        return False
    return apart or SequenceMatcher(None, lines[at][:200], first_header[:200]).ratio() > 0.6


def _is_lone_title(lines: list[str], at: int, separator: str) -> bool:
    """Whether a line is a direction such as "Export", over readings with no header of their own."""
    if not BLANK.match(lines[at - 1]):
        return False
    row, *below = cells_of(lines[at : at + 2], separator)
    return filled_width(row) == 1 and flow_of(row[0]) != "other" and sum(map(count_values, below)) > 1


def _is_title(row: list[str]) -> bool:
    """Whether a row is words, or a setting such as "Meter,12345"."""
    return kind_of(row[0]) == "text" and count_values(row) <= 1


def _take_title(lines: list[str], body: list[int], separator: str) -> list[str]:
    """Remove from the end of a table the lines that belong above the next one."""
    above: list[str] = []
    while body and len(above) < _MOST_TITLE_LINES and _is_title(next(cells_of([lines[body[-1]]], separator))):
        above.insert(0, lines[body.pop()])
    return [line for line in above if not _TOTAL.match(line)]


def _title(lines: list[str], separator: str) -> str:
    """A table's title as one text, without dates, so that the tables of different days share it."""
    text = " ".join(cell[:200] for row in cells_of(lines, separator) for cell in row)
    return " ".join(_DATE_OR_TIME.sub("", text).split())


def _without_totals(lines: list[str], body: list[int]) -> list[int]:
    readings = [at for at in body if not _TOTAL.match(lines[at])]
    # Where most rows start with "Total", it names what they measure.
    return readings if 2 * len(readings) >= len(body) else body
