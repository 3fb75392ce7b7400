"""An .xlsx workbook's sheets of readings, as the lines of a CSV."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from precool.models.base.errors import InputError, note
from precool.readers.tables.flows import flow_of
from precool.readers.tables.layout import COLUMN_LIMIT, cells_of, check_row_count
from precool.readers.text import SIZE_LIMIT_MB

_SEPARATOR = ";"

_LONGEST_CELL = 1000


def is_workbook(content: bytes) -> bool:
    if not (content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content):
        return False
    try:  # An archive that holds a workbook uncompressed has that name in it too.
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return True


def sheet_lines(content: bytes, path: Path) -> dict[str, tuple[list[str], str | None]]:
    """The lines and, if known, the separator of the longest sheet, or of those named for imports and exports."""
    try:
        sheets = _sheets(content, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets out whatever a damaged file causes in zipfile, zlib or XML.
        raise InputError(f"{path} is not a readable .xlsx workbook. Save it again, or as CSV.") from error
    filled = {name: lines for name, lines in sheets.items() if any(lines)}
    if not filled:
        raise InputError(f"{path} is empty. Check that it was saved in full.")
    names = [max(filled, key=lambda name: sum(map(bool, filled[name])))]
    flows = {name: flow for name in filled if (flow := flow_of(name)) != "other"}
    if names[0] in flows and len(set(flows.values())) > 1:
        names = list(dict.fromkeys([*names, *flows]))
    elif len(filled) > 1:
        note(f"{path.name}: read its longest sheet, {names[0]!r}.")
    return {name: _separated(filled[name]) for name in names}


def _separated(lines: list[str]) -> tuple[list[str], str | None]:
    """A sheet's lines and separator. A CSV that was opened with the wrong one lies whole in the first column."""
    if all(len(cells) <= 1 for cells in cells_of(lines, _SEPARATOR)):
        return ["".join(cells) for cells in cells_of(lines, _SEPARATOR)], None
    return lines, _SEPARATOR


def _sheets(content: bytes, path: Path) -> dict[str, list[str]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > SIZE_LIMIT_MB * 10**6:
            raise InputError(f"{path} unpacks to more than the limit of {SIZE_LIMIT_MB} MB. Save it as CSV.")
    with warnings.catch_warnings():
        # They concern styles and extensions, which hold no readings.
        warnings.simplefilter("ignore")
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return {
            sheet.title: _lines(sheet, path) for sheet in book.worksheets if sheet.sheet_state == "visible"
        }


def _lines(sheet: Any, path: Path) -> list[str]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    lines: list[str] = []
    size = 0
    for row in sheet.iter_rows(values_only=True):
        lines.append(_SEPARATOR.join(map(_text, row[:COLUMN_LIMIT])).rstrip(_SEPARATOR))
        check_row_count(len(lines), path)
        if (size := size + len(lines[-1]) + len(row)) > SIZE_LIMIT_MB * 10**6:
            raise InputError(
                f"{path} holds more than the limit of {SIZE_LIMIT_MB} MB. Keep only the part you need."
            )
    return lines


def _text(value: object) -> str:
    if isinstance(value, str):
        return '"' + " ".join(value[:_LONGEST_CELL].split()).replace('"', '""') + '"' if value.strip() else ""
    if isinstance(value, float) and len(repr(value).partition(".")[2]) == 3 and "e" not in repr(value):
        return f"{value!r}0"  # So that 1.125 cannot be taken for a thousand.
    if isinstance(value, datetime) and value.year > 1900:
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    # A time of 24:00 comes as the first day of the spreadsheet's calendar.
    if isinstance(value, datetime):
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
