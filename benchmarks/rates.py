"""How fast and how good rate design is: whole commands in new processes, beside the first release's."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import precool
from benchmarks import rivals
from benchmarks.cases import PHOENIX_FILE
from benchmarks.prices import random_customers, varied_customers
from benchmarks.report import Report, Row
from benchmarks.speed import check_bills, in_turn

#: The git revision to compare with, unless PRECOOL_RELEASE names another.
RELEASE = "8680b4c"
HOURLY = ("design.form=hourly",)
SUMMER = ("horizon.start=2015-06-01", "horizon.days=92", "design.form=periods", "design.periods=[7,12,16,21]")
_FORMATS = {"s": ".1f", "CPU s": ".1f", "peak MB": ".0f", "cost $": ",.0f", "over bound": ".3%"}
# The two searches differ only in their number of trials, so the time between them is that of the trials alone.
_ROUND = """
import sys, time, precool
scenario, runs = precool.Scenario(utility={"peak": "all-day"}), []
for search in ("printed", "printed", "pattern"):
    started = time.perf_counter()
    trials = precool.optimal_prices(scenario, sys.argv[1], search=search).evaluations
    runs.append((time.perf_counter() - started, trials))
print((runs[2][0] - runs[1][0]) / (runs[2][1] - runs[1][1]))
"""


@dataclass(frozen=True)
class Command:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    answer: Any

    @property
    def over_bound(self) -> float:
        return float(self.answer["production_cost"] / self.answer["lower_bound"] - 1)


class Bench:
    def __init__(self, report: Report, folder: Path) -> None:
        self.report, self.folder, self.rows = report, folder, list[Row]()

    def python(self, *arguments: str, tree: Path | None = None) -> Command:
        """With `tree`, the package that lies there. What the process prints is JSON."""
        environment = os.environ | ({"PYTHONPATH": str(tree)} if tree else {})
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
            started = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *arguments], env=environment, stdout=out, stderr=errors
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            out.seek(0)
            errors.seek(0)
            if process.returncode:
                raise RuntimeError(errors.read().decode())
            peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            return Command(seconds, usage.ru_utime + usage.ru_stime, peak_mb, json.load(out))

    def file_of(self, customers: pd.DataFrame) -> str:
        customers.to_csv(self.folder / "customers.csv", index=False)
        return str(self.folder / "customers.csv")

    def prices(self, work: str, customers: pd.DataFrame, *settings: str, tree: Path | None = None) -> Command:
        print(f"{work} ...", file=sys.stderr, flush=True)
        flags = [f"--set={each}" for each in ("utility.peak=all-day", *settings)]
        ran = self.python(
            "-m", "precool", "prices", "--json", "--customers", self.file_of(customers), *flags, tree=tree
        )
        figures = {
            "s": ran.seconds,
            "CPU s": ran.cpu_seconds,
            "peak MB": ran.peak_mb,
            "cost $": ran.answer["production_cost"],
        }
        self.rows.append({"work": work, "kinds": len(customers), **figures, "over bound": ran.over_bound})
        self.report.check(ran.over_bound >= 0, f"{work}: the cost is below the bound")
        return ran


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(report, Path(folder))
        bench.prices("hourly, compiling if need be", random_customers(40), *HOURLY, "horizon.days=1")
        targets = (
            [] if report.short else [*_against_release(bench), *_varied(bench), *_on_real_weather(bench)]
        )
    report.table("rates_runs", "precool prices, the whole command", bench.rows, _FORMATS)
    if targets:
        report.table("rates", "Rate design against its targets", targets)


def _target(work: str, figure: float, spec: str, least: float, aim: float | None) -> Row:
    """More is better where the aim is above the least that will do."""
    sign = 1 if aim is not None and aim > least else -1
    met = (
        "the aim"
        if aim is not None and sign * figure >= sign * aim
        else "yes"
        if sign * figure >= sign * least
        else "NO"
    )
    figures = {"measured": figure, "at least": least, "aim": aim}
    return {
        "work": work,
        **{key: format(each, spec) for key, each in figures.items() if each is not None},
        "met": met,
    }


def _release_in(folder: Path, report: Report) -> Path | None:
    """The release's sources from this clone's history, laid out as they install."""
    revision = os.environ.get("PRECOOL_RELEASE", RELEASE)
    command = [
        "git",
        "-C",
        str(Path(__file__).parents[1]),
        "archive",
        revision,
        "app",
        "models",
        "solvers",
        "dp",
    ]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        report.note(
            f"Skipped the comparison with the release: git finds no {revision}. PRECOOL_RELEASE may name it."
        )
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as sources:
        sources.extractall(folder, filter="data")
    package = (folder / "app").rename(folder / "precool")
    for name in ("models", "solvers", "dp"):
        (folder / name).rename(package / name)
    return folder


def _against_release(bench: Bench) -> Iterator[Row]:
    thousand = random_customers(1000)
    three = bench.prices("three prices", thousand)
    some, many = (bench.prices("hourly", each, *HOURLY) for each in (thousand, random_customers(10_000)))
    yield _target("hourly for 10,000 kinds: cost over the bound", many.over_bound, ".2%", 0.003, 0.001)
    yield _target("ten times the kinds: times as long", many.seconds / some.seconds, ".1f", 10, None)
    yield _target("ten times the kinds: times the memory", many.peak_mb / some.peak_mb, ".1f", 10, None)
    if tree := _release_in(bench.folder / "release", bench.report):
        hundred = bench.file_of(random_customers(100))
        ours, theirs = (bench.python("-c", _ROUND, hundred, tree=each).answer for each in (None, tree))
        yield _target(
            f"a round over 100 houses, {1000 * ours:.1f} ms: times as fast as warm HiGHS",
            theirs / ours,
            ".1f",
            5,
            20,
        )
        released = bench.prices("three prices, the release", thousand, tree=tree)
        dearer = three.answer["production_cost"] / released.answer["production_cost"] - 1
        yield _target(
            "three prices for 1,000 kinds: times as fast", released.seconds / three.seconds, ".1f", 10, 30
        )
        yield _target("their cost over the release's", dearer, "+.3%", 0.0005, None)
        yield _target(
            "hourly for 10,000 kinds: share of the release's time",
            many.seconds / released.seconds,
            ".2f",
            0.5,
            0.15,
        )


def _varied(bench: Bench) -> Iterator[Row]:
    varied = bench.prices("hourly, varied", varied_customers(300, seed=7), *HOURLY)
    yield _target("hourly for 300 varied kinds: cost over the bound", varied.over_bound, ".2%", 0.01, 0.004)


def _on_real_weather(bench: Bench) -> Iterator[Row]:
    if not (weather := bench.report.data_file(PHOENIX_FILE, "the month and the summer")):
        return
    horizon = {"horizon.start": "2015-07-01", "horizon.days": 31, "horizon.step_minutes": 15}
    month = precool.load_scenario(None, horizon | {"weather.file": weather})
    inputs = rivals.Inputs.of(month)
    (ours_s, ours), (pyomo_s, pyomo_bill) = in_turn(
        3, (20, lambda: precool.schedule(month, solver="riccati")), (1, lambda: rivals.pyomo_bill(inputs))
    )
    check_bills(bench.report, "the month", ours.bill, pyomo_bill)
    bench.report.check(ours.solver == "riccati", "the Riccati solver left the month to another")
    yield _target(
        f"a month in quarter hours, {1000 * ours_s:.1f} ms: times as fast as Pyomo",
        pyomo_s / ours_s,
        ".0f",
        120,
        250,
    )
    summer = bench.prices("periods, 92 days", random_customers(1000), *SUMMER, f"weather.file={weather}")
    yield _target("1,000 kinds over 92 days: seconds", summer.seconds, ".0f", 600, 120)
    yield _target("1,000 kinds over 92 days: MB", summer.peak_mb, ".0f", 2000, None)
