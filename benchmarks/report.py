"""What a benchmark part is given: its settings, and the ways to show and check what it finds.

A part is a module with `def run(report: Report) -> None`. Results go to standard output, and progress and
failures to standard error.
"""

import os
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

Item = TypeVar("Item")
Row = Mapping[str, Any]


def data_folder() -> Path | None:
    """The folder of real weather, tariffs and logs, which is no part of the project."""
    folder = Path(os.environ.get("PRECOOL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    return folder.resolve() if folder.is_dir() else None


def new_figure(width_in: float = 9, height_in: float = 5) -> Figure:
    """A figure that needs no screen."""
    return Figure(figsize=(width_in, height_in), dpi=130, layout="constrained")


@dataclass
class Report:
    full: bool = False
    #: Less than the default, for continuous integration.
    short: bool = False
    #: The folder for CSV and PNG files.
    out: Path | None = None
    data: Path | None = field(default_factory=data_folder)
    #: What the parts `solvers` and `methods` compare, and on which instances. With none named, their own choice.
    solvers: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    instances: tuple[str, ...] = ()
    formulations: tuple[str, ...] = ("compact", "blocks")
    #: By the solver's name; those under "" are for all.
    solver_options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    time_limit_s: float | None = None
    #: The folder for the instances' files.
    mps: Path | None = None
    failures: list[str] = field(default_factory=list)

    def options_of(self, solver: str) -> dict[str, Any]:
        return {**self.solver_options.get("", {}), **self.solver_options.get(solver, {})}

    def data_file(self, name: str, purpose: str) -> Path | None:
        """A file or folder in the real data. If it is absent, says that `purpose` is skipped, and why."""
        if self.data is not None and (self.data / name).exists():
            return self.data / name
        self.note(f"Skipped {purpose}: it needs {name} in the folder that PRECOOL_DATA names.")
        return None

    def note(self, text: str) -> None:
        print(f"\n{text}", flush=True)

    def table(
        self, name: str, title: str, rows: Iterable[Row], formats: Mapping[str, str] | None = None
    ) -> None:
        """Print rows that map a column to its value, and save them unrounded as NAME.csv.

        `formats` gives a column's format, such as ".2f" or "+.2%". A value that is None or absent is left blank.
        """
        rows = list(rows)
        columns = list(dict.fromkeys(column for row in rows for column in row))
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in columns:
            is_text = any(isinstance(row.get(column), str) for row in rows)
            table.add_column(column, justify="left" if is_text else "right", overflow="fold")
        for row in rows:
            table.add_row(*(_cell(row.get(column), (formats or {}).get(column)) for column in columns))
        console = Console(
            markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 400
        )
        with console.capture() as drawn:
            console.print(table)
        self.note("\n".join([title, *(line.rstrip() for line in drawn.get().splitlines())]))
        if self.out is not None:
            frame = pd.DataFrame(rows, columns=columns, dtype=object)
            frame.to_csv(self.out / f"{name}.csv", index=False, lineterminator="\n")

    def figure(self, name: str, figure: Figure) -> None:
        """Save as NAME.png."""
        if self.out is not None:
            figure.savefig(self.out / f"{name}.png")

    def progress(self, items: Collection[Item], description: str) -> Iterator[Item]:
        """The items, with a bar on a terminal and one line elsewhere. Do not nest two."""
        console = Console(stderr=True)
        if not console.is_terminal:
            print(f"{description} ({len(items)}) ...", file=sys.stderr, flush=True)
            yield from items
            return
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(
            *columns,
            console=console,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
            refresh_per_second=2,
        ) as bar:
            yield from bar.track(items, description=description)

    def check(self, holds: bool, failure: str) -> None:
        """Unless it holds, the run goes on, but ends with this message and a non-zero exit status."""
        if not holds:
            self.failures.append(failure)


def _cell(value: Any, spec: str | None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return format(value, spec or (".4g" if isinstance(value, float) else ""))
