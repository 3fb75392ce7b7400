"""The rows of data under a header, and the further tables that may stand below them."""

import re
from collections import defaultdict
from difflib import SequenceMatcher
from itertools import islice
from typing import NamedTuple

from precool.readers.tables.layout import cells_of, count_values, filled_width, with_units

BLANK = re.compile(r"[\s,;|\"]*+$|\s*+```")

_COMMENT = re.compile(r"\s*+#(?!\d|[A-Z/0]+[!?]?(?:[,;\t]|$))")
_TOTAL = re.compile(
    r"\W*+(?:(?:grand |sub-?|daily |monthly )?totals?|sum|summe|gesamt\w*|totaal|totale)\b", re.I
)
_DATE_OR_TIME = re.compile(r"\d++(?:[-/.:]\d++)++")
_MOST_TITLE_LINES = 3


class Block(NamedTuple):
    headers: tuple[str, ...]
    title: str


def find_blocks(
    lines: list[str], first: int, block: Block, heading: list[str], separator: str, *, titled: bool
) -> dict[Block, list[int]]:
    """The positions of each table's rows, from line `first`. The first table has the lines of `heading`.

    Tables with the same header and title are one, as where files were joined. Without `titled`, titles are not
    looked for, and only a header that starts like the first one starts another table.
    """
    corner = heading[0].partition(separator)[0] + separator if heading else "\n"
    bodies: dict[Block, list[int]] = defaultdict(list, {block: []})
    units_line, may_split = -1, titled and len(block.headers) > 1 and bool(heading)
    for at in range(first, len(lines)):
        line = lines[at]
        if BLANK.match(line) or _COMMENT.match(line) or at == units_line or line in heading[1:]:
            continue
        if line in heading:
            headers = next(iter(bodies)).headers
        elif (line.startswith(corner) and corner != separator and BLANK.match(lines[at - 1])) or (
            may_split
            and not line.lstrip("\"' ")[:1].isdigit()
            and _is_header(lines, at, heading[0], separator)
        ):
            header = with_units(list(cells_of(lines[at : at + 2], separator)), 0)
            headers, units_line = tuple(header.names), at + header.data_row - 1
        else:
            bodies[block].append(at)
            continue
        body, above = bodies[block], list[list[str]]()
        while may_split and body and len(above) < _MOST_TITLE_LINES:
            if count_values(row := next(cells_of([lines[body[-1]]], separator))):
                break
            above.insert(0, row)
            body.pop()
        block = Block(headers, title_of(above) or block.title)
    return {block: _without_totals(lines, body) for block, body in bodies.items() if body}


def title_of(rows: list[list[str]]) -> str:
    """The words above a header, without the dates by which the titles of like tables differ."""
    titles = [" ".join(row)[:200] for row in rows[-_MOST_TITLE_LINES:] if not count_values(row)]
    return " ".join(_DATE_OR_TIME.sub("", " ".join(titles)).split())


def _is_header(lines: list[str], at: int, first_header: str, separator: str) -> bool:
    """Words over values, set apart from the rows above or much like the first header. A remark is neither."""
    apart = any(BLANK.match(line) or separator not in line for line in lines[max(at - 2, 0) : at])
    if not apart and (lines[at].count(":") > first_header.count(":") or lines[at][-1:].isdigit()):
        return False
    row, *below = islice(cells_of(lines[at : at + 3], separator), 3)
    if count_values(row) or not (data := next((cells for cells in below if count_values(cells)), None)):
        return False
    if filled_width(row) < max(2, filled_width(data)):
        return False
    return apart or SequenceMatcher(None, lines[at][:200], first_header[:200]).ratio() > 0.6


def _without_totals(lines: list[str], body: list[int]) -> list[int]:
    readings = [at for at in body if not _TOTAL.match(lines[at])]
    # Where most rows start with "Total", it names what they measure.
    return readings if 2 * len(readings) >= len(body) else body
