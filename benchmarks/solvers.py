"""Solvers on the named instances, each given the same arrays, with performance profiles (Dolan and Moré)."""

import itertools
import math
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from benchmarks.formulations import FORMULATIONS, write_mps
from benchmarks.instances import Instance, graded
from benchmarks.machine import machine
from benchmarks.report import Report, Row, new_figure
from benchmarks.trial import TOLERANCE, Trial, Worker

SOLVERS = ("highs-simplex", "highs-ipm", "piqp", "clarabel", "ipopt", "riccati")
#: By default these take the mixed-integer instances instead.
INTEGER_SOLVERS = ("highs", "auto")
#: These join both where their programs are installed.
PROGRAMS = {"glpk": "glpsol", "cbc": "cbc"}
TIME_LIMIT_S = 4.0
FULL_TIME_LIMIT_S = 30.0
COLUMNS = (
    *("outcome", "bill $", "error", "violation", "build s", "solve s", "iterations"),
    *("variables", "rows", "nonzeros", "version", "options", "reason"),
)
FORMATS = {"bill $": ".5f", "error": "+.0e", "violation": ".0e", "build s": ".4f", "solve s": ".4f"}
FACTORS = {"fastest": 1, "within 2×": 2, "within 10×": 10, "within 100×": 100}

#: Each solver's time on each instance, as a multiple of the fastest one's, by the solver's name.
Ratios = Mapping[str, list[float]]


class Group(NamedTuple):
    """The solves that are compared in one profile."""

    problems: str  # "linear" or "mixed-integer"
    formulation: str


def run(report: Report) -> None:
    instances = graded(report)
    if report.mps is not None:
        _write_instances(report, instances, report.mps)
    limit_s = report.time_limit_s or (FULL_TIME_LIMIT_S if report.full else TIME_LIMIT_S)
    wanted = [
        Trial(instance, formulation, solver, limit_s, report.options_of(solver))
        for formulation, instance in itertools.product(report.formulations, instances)
        for solver in report.solvers or _default_solvers(report, instance)
    ]
    if strangers := set(report.solver_options) - {"", *(trial.solver for trial in wanted)}:
        report.check(False, f"There are options for {', '.join(sorted(strangers))}. Add that to --solvers.")
        return
    trials = [trial for trial in wanted if trial.is_possible]
    if not trials:
        report.check(False, "None of these solvers takes any of these instances in these formulations.")
        return
    with closing(Worker()) as worker:
        rows = [_row(trial, worker) for trial in report.progress(trials, "Comparing solvers")]
    title = f"Each solver on the same arrays, with a limit of {limit_s:g} s of CPU"
    report.table("solvers", title, rows, FORMATS, detail=True)
    for row in rows:
        is_lower = (row["error"] or 0) < -TOLERANCE and (row["violation"] or 0) < 1e-9
        report.check(not is_lower, f"{row['instance']}: {row['solver']} beats the best known bill.")

    groups: dict[Group, list[Row]] = {}
    for trial, row in zip(trials, rows, strict=True):
        problems = "mixed-integer" if trial.instance.has_integers else "linear"
        groups.setdefault(Group(problems, trial.formulation), []).append(row)
    profile = [row for group, own in groups.items() for row in _profile(group, own, limit_s)]
    title = "Performance profiles: on how many instances each solver is within a factor of the fastest"
    report.table("solvers_profile", title, profile, {"mean s": ".4f"})
    report.figure(
        "solvers_profile", _figure({group: performance_ratios(own) for group, own in groups.items()})
    )
    title = "The blocks as a multiple of the compact formulation: geometric means, where both are solved"
    formats = dict.fromkeys(("variables", "nonzeros", "build s", "solve s"), ".1f")
    report.table("solvers_formulations", title, _formulations(rows), formats, detail=True)
    report.table("solvers_machine", "Measured on", [machine()], detail=True)
    solved = sum(row["outcome"] == "optimal" for row in rows)
    report.conclude(f"{solved} of {len(rows)} solves reach the best known bill, and none beats it")


def _default_solvers(report: Report, instance: Instance) -> list[str]:
    installed = [name for name, file in PROGRAMS.items() if shutil.which(file)]
    if instance.has_integers:
        return [*INTEGER_SOLVERS, *installed]
    return [name for name in SOLVERS if name != "ipopt" or report.has_library("cyipopt", name)] + installed


def _write_instances(report: Report, instances: Sequence[Instance], folder: Path) -> None:
    for instance in report.progress(instances, "Writing the instances"):
        instance.write_scenario(folder)
        write_mps(instance, folder)
    index = pd.DataFrame(instances, pd.Index([instance.name for instance in instances], name="instance"))
    index.to_csv(folder / "best_known.csv", lineterminator="\n")


def _row(trial: Trial, worker: Worker) -> Row:
    label = {"formulation": trial.formulation, "instance": trial.instance.name, "solver": trial.solver}
    options = " ".join(f"{key}={value}" for key, value in trial.options.items())
    return label | dict.fromkeys(COLUMNS) | {"options": options} | worker.solve(trial, trial.limit_s)


def performance_ratios(rows: Sequence[Row]) -> dict[str, list[float]]:
    """Each solver's time on each instance over the fastest one's; infinite where it found no optimum."""
    solved = [row for row in rows if row["outcome"] == "optimal"]
    ratios: dict[str, list[float]] = {row["solver"]: [] for row in rows}
    for row in rows:
        times_s = [each["solve s"] for each in solved if each["instance"] == row["instance"]]
        ratios[row["solver"]].append(row["solve s"] / min(times_s) if row in solved else math.inf)
    return ratios


def _profile(group: Group, rows: Sequence[Row], limit_s: float) -> Iterator[Row]:
    """The mean time is geometric, and counts an instance that is not solved at the time limit."""
    for solver, ratios in performance_ratios(rows).items():
        own = [row for row in rows if row["solver"] == solver]
        times_s = [row["solve s"] if row["outcome"] == "optimal" else limit_s for row in own]
        yield (
            group._asdict()
            | {"solver": solver}
            | {label: sum(ratio <= factor for ratio in ratios) for label, factor in FACTORS.items()}
            | {"solved": sum(map(math.isfinite, ratios)), "of": len(own), "mean s": geometric_mean(times_s)}
        )


def _formulations(rows: Sequence[Row]) -> list[Row]:
    compared: list[Row] = []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        solved = [row for row in rows if row["solver"] == solver and row["outcome"] == "optimal"]
        compact, blocks = (
            {r["instance"]: r for r in solved if r["formulation"] == each} for each in FORMULATIONS
        )
        if both := compact.keys() & blocks.keys():
            means = {
                column: geometric_mean(blocks[name][column] / compact[name][column] for name in both)
                for column in ("variables", "nonzeros", "build s", "solve s")
            }
            compared.append({"solver": solver, "instances": len(both)} | means)
    return compared


def _figure(groups: Mapping[Group, Ratios]) -> Figure:
    """A panel for each group. A solver that cannot take an instance counts as not solving it."""
    problems = list(dict.fromkeys(group.problems for group in groups))
    formulations = list(dict.fromkeys(group.formulation for group in groups))
    solvers = list(dict.fromkeys(itertools.chain(*groups.values())))
    figure = new_figure(1.5 + 4.5 * len(formulations), 0.5 + 3 * len(problems))
    panels = figure.subplots(len(problems), len(formulations), sharey=True, squeeze=False)
    lines = {}
    for group, ratios in groups.items():
        axes = panels[problems.index(group.problems), formulations.index(group.formulation)]
        instances = max(map(len, ratios.values()))
        widest = 2 * max(filter(math.isfinite, itertools.chain(*ratios.values())), default=1)
        for solver, own in ratios.items():
            factors = [1, *sorted(filter(math.isfinite, own)), widest]
            shares = [sum(ratio <= factor for ratio in own) / instances for factor in factors]
            index = solvers.index(solver)
            style = {"color": f"C{index}", "linestyle": ("-", "--", "-.", ":")[index % 4]}
            (lines[solver],) = axes.step(factors, shares, where="post", **style)
        title = f"{group.problems.capitalize()} instances ({instances}), {group.formulation}"
        axes.set(xscale="log", xlim=(1, widest), ylim=(-0.02, 1.02), title=title)
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    figure.supxlabel("CPU time to solve, as a multiple of the fastest solver's", size="medium")
    figure.supylabel("Share of the instances solved", size="medium")
    figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
    return figure
