"""Tables, JSON and progress on a terminal, and CSV for a spreadsheet. Users' text stays text."""

import json
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TextIO, cast

import pandas as pd

from precool.models.base.errors import printable
from precool.models.base.preferences import HALF_A_CENT
from precool.views.streams import PlainStream, unfiltered

_PROSE_WIDTH = 100


@dataclass(frozen=True)
class TextTable:
    """A table for the terminal and the report alike. `remarks` are sentences to go beneath."""

    headers: list[str]
    rows: list[list[str]]
    remarks: list[str]
    text_columns: int = 1

    def show(self) -> None:
        print_table(self.headers, self.rows, self.text_columns)
        if self.remarks:
            print()
            print_prose(*self.remarks)


def hour_rows(cells: Mapping[int, list[str]]) -> list[list[str]]:
    """A row for each run of hours whose cells are alike."""
    runs = [(list(hours), alike) for alike, hours in groupby(cells, key=cells.__getitem__)]
    return [[f"{hours[0]:02d}:00–{hours[-1] + 1:02d}:00", *alike] for hours, alike in runs]


def print_prose(*sentences: str) -> None:
    print(textwrap.fill(printable(" ".join(sentences)), _PROSE_WIDTH, break_on_hyphens=False))


def dollars(amount: float) -> str:
    return f"{'-' if round(amount, 2) < 0 else ''}${abs(amount):,.2f}"


def saving(bill: float, baseline_bill: float) -> str:
    """Such as "$1.21 (3.1%)"; negative for a bill above the baseline."""
    saved = baseline_bill - bill
    return dollars(saved) + (f" ({saved / baseline_bill:z.1%})" if baseline_bill > HALF_A_CENT else "")


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are aligned left, and the figures after them right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        table.add_column(
            printable(header), justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(printable, row))
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 400)
    with console.capture() as drawn:
        console.print(table)
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()), file=unfiltered(sys.stdout))


def print_columns(rows: Sequence[Mapping[str, str]], text_columns: int = 1) -> None:
    """Rows by their headers, without the columns that are empty throughout."""
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    print_table(headers, ([row[header] for header in headers] for row in rows), text_columns)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    """Gives a function of (done, total) that draws on standard error, where that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(file=unfiltered(sys.stderr))
    if not console.is_terminal:
        yield lambda done, total: None
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None)
        # Rich has put its own stream in place, which prints above the bar and would obey escape codes.
        with redirect_stderr(cast(TextIO, PlainStream(sys.stderr))):
            yield lambda done, total: bar.update(task, completed=done, total=total)


def csv_text(frame: pd.DataFrame) -> str:
    """The columns, with unrounded numbers, and no text that a spreadsheet would run as a formula."""

    def as_text(cell: Any) -> Any:
        return (
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
        )

    texts = {name: frame[name].map(as_text) for name in frame.select_dtypes(exclude="number")}
    return str(frame.assign(**texts).rename(columns=as_text).to_csv(index=False, lineterminator="\n"))
