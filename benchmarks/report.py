"""What a benchmark part is given: its settings, and the ways to show and check what it finds.

A part is a module with `def run(report: Report) -> None`, listed in `PARTS` of `run.py`. It shows its findings with
`table`, `figure` and `note`, judges them with `check` and `aim`, and sums them up with `conclude`. Results go to
standard output, and progress and failures to standard error.
"""

import importlib.util
import os
import sys
import textwrap
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from benchmarks.tables import WIDTH, Table
from benchmarks.tables import Row as Row

Item = TypeVar("Item")

_HOW_TO_GET = {"cvxpy": "uv run --group references", "cyipopt": "see docs/nlp.md"}


def data_folder() -> Path | None:
    """The folder of real weather, tariffs and logs, which is no part of the project."""
    folder = Path(os.environ.get("PRECOOL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    return folder.resolve() if folder.is_dir() else None


def new_figure(width_in: float = 9, height_in: float = 5) -> Figure:
    """A figure that needs no screen."""
    return Figure(figsize=(width_in, height_in), dpi=130, layout="constrained")


def wrapped(text: str, first: str = "", indent: str = "") -> str:
    """The text in lines that fit. The first begins with `first`, and the others with `indent`."""
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False)


@dataclass
class Report:
    """The command's settings, and what one part has found."""

    full: bool = False
    #: Less than the default, for continuous integration.
    short: bool = False
    #: The folder for CSV and PNG files.
    out: Path | None = None
    #: Whether `--only` names the part. Then its tables of detail are printed too, and it may take longer.
    is_named: bool = True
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

    #: Notes, tables and the files of figures, in the order in which they came.
    findings: list[str | Table | Path] = field(default_factory=list, init=False)
    conclusion: str = field(default="", init=False)
    checks: int = field(default=0, init=False)
    failures: list[str] = field(default_factory=list, init=False)
    missed_aims: list[str] = field(default_factory=list, init=False)
    #: For each reason, what was left out for it.
    skipped: dict[str, list[str]] = field(default_factory=dict, init=False)

    def options_of(self, solver: str) -> dict[str, Any]:
        return {**self.solver_options.get("", {}), **self.solver_options.get(solver, {})}

    def data_file(self, name: str, purpose: str) -> Path | None:
        """A file or folder in the real data. If it is absent, records that `purpose` is skipped."""
        if self.data is not None and (self.data / name).exists():
            return self.data / name
        self.skip(purpose, "needs PRECOOL_DATA" if self.data is None else f"needs {name} in PRECOOL_DATA")
        return None

    def has_library(self, name: str, purpose: str) -> bool:
        """Whether an optional library is installed. If not, records that `purpose` is skipped."""
        if importlib.util.find_spec(name) is None:
            self.skip(purpose, f"needs {name}: {_HOW_TO_GET[name]}")
            return False
        return True

    def skip(self, what: str, reason: str) -> None:
        """The verdict will say "skipped: what (reason)"."""
        if what not in self.skipped.setdefault(reason, []):
            self.skipped[reason].append(what)

    def note(self, text: str) -> None:
        self.findings.append(text)
        print(f"\n{wrapped(text)}", flush=True)

    def table(
        self,
        name: str,
        title: str,
        rows: Iterable[Row],
        formats: Mapping[str, str] | None = None,
        *,
        detail: bool = False,
    ) -> None:
        """Print rows that map a column to its value, and save them unrounded as NAME.csv.

        `formats` gives a column's format, such as ".2f" or "+.2%". A value that is None or absent is left blank, and
        a `CpuTime` is shown with its spread. A table of `detail` is saved, but the default run does not print it.
        """
        table = Table(name, title, list(rows), formats or {})
        if self.out is not None:
            table.save(self.out)
        if table.rows:
            self.findings.append(table)
            if self.is_named or not detail:
                print(f"\n{wrapped(title)}\n{table.drawn()}", flush=True)

    def figure(self, name: str, figure: Figure) -> None:
        """Save as NAME.png."""
        if self.out is not None:
            figure.savefig(self.out / f"{name}.png")
            self.findings.append(self.out / f"{name}.png")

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
        """For a result. Unless it holds, the run goes on, but ends with this message and exit status 1."""
        self.checks += 1
        if not holds:
            self.failures.append(failure)

    def aim(self, is_met: bool, miss: str) -> None:
        """For a speed, which depends on the machine. The verdict tells of a miss, but the run does not fail."""
        if not is_met:
            self.missed_aims.append(miss)

    def conclude(self, finding: str) -> None:
        """The part's line in the verdict: its main figure in plain words, in at most 75 characters if it can be."""
        self.conclusion = finding
