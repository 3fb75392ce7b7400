"""The tables in a file of any kind."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from precool.models.base.errors import InputError, note, warn
from precool.readers.tables import layout
from precool.readers.tables.formats.archives import unpacked
from precool.readers.tables.formats.green_button import green_button_tables, is_xml
from precool.readers.tables.formats.json_records import is_json, json_tables
from precool.readers.tables.formats.nem12 import nem12_separator, nem12_tables
from precool.readers.tables.formats.workbook import is_workbook, sheet_lines
from precool.readers.tables.layout import split_lines
from precool.readers.tables.table import Table, parse_tables
from precool.readers.text import decode, read_bytes, without_wrapping

TABLE_LIMIT = 2000

_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".jsonl", ".xml", ".epw")


#: Gives the table of a format that the caller knows, or None, from a file's lines and path.
OwnFormat = Callable[[list[str], Path], Table | None]


def tables_in(path: Path, own_format: OwnFormat | None = None) -> list[Table]:
    """The tables of a file, or of every file in an archive."""
    tables = []
    errors = {}
    for member, content in unpacked(path):
        try:
            tables += _tables(member, content, own_format)
        except InputError as error:
            errors[member] = error
        if len(tables) > TABLE_LIMIT:
            raise InputError(
                f"{path} has more tables than the limit of {TABLE_LIMIT:,}. Keep the part you need."
            )
    # Archives come with notes and style sheets, but a month of readings must not go missing unseen.
    damaged = [error for member, error in errors.items() if member.suffix.lower() in _DATA_SUFFIXES]
    if not tables:
        empty = InputError(
            f"{path} has no table or list of readings. Check what was downloaded, or get it as CSV."
        )
        raise next(iter([*damaged, *errors.values()]), empty)
    for problem in damaged:
        warn(f"Left out a file of the archive. {problem}")
    return tables


def _tables(path: Path, content: bytes, own_format: OwnFormat | None) -> list[Table]:
    if is_workbook(content):
        sheets = sheet_lines(content, path)
        return [
            replace(table, title=f"{name} {table.title}") if len(sheets) > 1 else table
            for name, (lines, separator) in sheets.items()
            for table in _tables_of_lines(lines, separator, path, own_format)
        ]
    text = decode(content, path)
    if is_xml(document := without_wrapping(text)):
        return green_button_tables(document, path)
    if is_json(document):
        return json_tables(document, path)
    return _tables_of_lines(split_lines(text, path), None, path, own_format)


def _tables_of_lines(
    lines: list[str], separator: str | None, path: Path, own_format: OwnFormat | None
) -> list[Table]:
    if own_format and (own := own_format(lines, path)) is not None:
        return [own]
    if nem12 := nem12_separator(lines):
        return nem12_tables(lines, nem12, path)
    return parse_tables(lines, separator, path)


def read_table(path: Path, *, naming: str | None = None) -> Table:
    """The first table in a file. `naming` is a header, in lower case, that marks the header row if it is there."""
    content = read_bytes(path)
    if is_workbook(content):
        lines, separator = next(iter(sheet_lines(content, path).values()))
    elif re.match(r"\s*(?:<[?!a-zA-Z]|\{\s*\"|\[\s*[\[{])", text := decode(content, path)):
        raise InputError(f"{path} is XML, HTML or JSON, not a table. Download it as CSV.")
    else:
        lines = layout.split_lines(text, path)
        separator = None
    first, *others = parse_tables(lines, separator, path, naming=naming, titled=False)
    if others:
        note(f"{path.name}: left out the second table, from line {others[0].lines[0] - 1}.")
    return first
