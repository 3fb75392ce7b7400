"""A benchmark's table: rounded for the terminal and the page, and whole for a CSV file."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import pandas as pd
import rich.table
from rich import box
from rich.console import Console

from benchmarks.timing import CpuTime

Row = Mapping[str, Any]

#: No printed line is longer.
WIDTH = 100
#: Text that is longer than this may be wrapped within its cell.
_LONGEST_UNWRAPPED = 32


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    rows: Sequence[Row]
    formats: Mapping[str, str]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    @property
    def shown_columns(self) -> list[str]:
        return [column for column in self.columns if any(self.cells(column))]

    def is_text(self, column: str) -> bool:
        return any(isinstance(row.get(column), str) for row in self.rows)

    def cells(self, column: str) -> list[str]:
        return [_cell(row.get(column), self.formats.get(column)) for row in self.rows]

    def rounded_rows(self, columns: Sequence[str]) -> Iterator[tuple[str, ...]]:
        return zip(*map(self.cells, columns), strict=True)

    def save(self, folder: Path) -> None:
        """NAME.csv, unrounded. A column of repeated times gains another, of their spreads."""
        frame = pd.DataFrame(self.rows, columns=self.columns, dtype=object)
        for column in self.columns:
            spreads = [getattr(row.get(column), "spread", None) for row in self.rows]
            if any(spread is not None for spread in spreads):
                frame.insert(frame.columns.get_loc(column) + 1, f"{column} spread", spreads)
        frame.to_csv(folder / f"{self.name}.csv", index=False, lineterminator="\n")

    def drawn(self) -> str:
        """As text. Columns that do not fit follow in a second block, after the rows' labels again."""
        return "\n\n".join(self._drawn_block(columns) for columns in self._blocks())

    def _blocks(self) -> Iterator[list[str]]:
        columns = self.shown_columns
        labels = list(takewhile(self.is_text, columns))[:3] or columns[:1]
        while self._least_width(labels) > WIDTH * 2 // 3:
            labels.pop()
        block = columns[: len(labels)]
        for column in columns[len(labels) :]:
            if self._least_width([*block, column]) > WIDTH:
                yield block
                block = list(labels)
            block.append(column)
        yield block

    def _least_width(self, columns: Sequence[str]) -> int:
        return sum(self._narrowest(column) + 2 for column in columns) - 2

    def _narrowest(self, column: str) -> int:
        """The header may wrap between its words."""
        return min(max(map(len, [*column.split(), *self.cells(column)])), _LONGEST_UNWRAPPED)

    def _drawn_block(self, columns: Sequence[str]) -> str:
        widths = {column: self._narrowest(column) for column in columns}
        spare = WIDTH - self._least_width(columns)
        # Spare room goes to wrapped cells first, and then to wrapped headers.
        for texts_of in (self.cells, lambda column: [column]):
            for column in columns:
                gained = min(spare, max(0, max(map(len, texts_of(column))) - widths[column]))
                widths[column] += gained
                spare -= gained
        table = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        for column, width in widths.items():
            justify = "left" if self.is_text(column) else "right"
            table.add_column(column, justify=justify, overflow="fold", width=width)
        for cells in self.rounded_rows(columns):
            table.add_row(*cells)
        drawn = io.StringIO()
        Console(file=drawn, markup=False, emoji=False, highlight=False, width=2 * WIDTH).print(table)
        return "\n".join(line.rstrip() for line in drawn.getvalue().splitlines())


def _cell(value: Any, spec: str | None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, CpuTime):
        seconds = format(value, spec or ".3g")
        return seconds if value.spread is None else f"{seconds} ±{value.spread:.0%}"
    return format(value, spec or (".4g" if isinstance(value, float) else ""))
