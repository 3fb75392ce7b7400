"""LP solvers on the named instances, each given the same arrays, with performance profiles (Dolan and Moré)."""

import itertools
import math
import shutil
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from statistics import geometric_mean

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.formulations import FORMULATIONS, write_mps
from benchmarks.instances import Instance, graded
from benchmarks.machine import machine
from benchmarks.report import Report, Row, new_figure
from benchmarks.trial import OWN_SOLVERS, TOLERANCE, Trial, Worker

SOLVERS = ("highs-simplex", "highs-ipm", "piqp", "clarabel", "ipopt", "riccati")
#: These join where their programs are installed.
PROGRAMS = {"glpk": "glpsol", "cbc": "cbc"}
TIME_LIMIT_S, FULL_TIME_LIMIT_S = 4.0, 30.0
COLUMNS = (
    *("outcome", "bill $", "error", "violation", "build s", "solve s", "iterations"),
    *("variables", "rows", "nonzeros", "version", "options", "reason"),
)
FORMATS = {"bill $": ".5f", "error": "+.0e", "violation": ".0e", "build s": ".4f", "solve s": ".4f"}
FACTORS = {"fastest": 1, "within 2×": 2, "within 10×": 10, "within 100×": 100}

#: By formulation and then by solver, for each instance.
Ratios = Mapping[str, Mapping[str, list[float]]]


def run(report: Report) -> None:
    instances = graded(report)
    if report.mps is not None:
        _write_instances(report, instances, report.mps)
    solvers = report.solvers or (*SOLVERS, *(name for name, file in PROGRAMS.items() if shutil.which(file)))
    if strangers := set(report.solver_options) - {"", *solvers}:
        report.check(False, f"There are options for {', '.join(sorted(strangers))}. Add that to --solvers.")
        return
    limit_s = report.time_limit_s or (FULL_TIME_LIMIT_S if report.full else TIME_LIMIT_S)
    trials = [
        Trial(instance, formulation, solver, limit_s, report.options_of(solver))
        for formulation, instance, solver in itertools.product(report.formulations, instances, solvers)
        if formulation == "compact" or solver not in OWN_SOLVERS
    ]
    with closing(Worker()) as worker:
        rows = [_row(trial, worker) for trial in report.progress(trials, "Comparing solvers")]
    report.table(
        "solvers",
        f"Each solver on the same arrays, with a limit of {limit_s:g} s",
        rows,
        FORMATS,
        detail=True,
    )
    for row in rows:
        is_lower = (row["error"] or 0) < -TOLERANCE and (row["violation"] or 0) < 1e-9
        report.check(not is_lower, f"{row['instance']}: {row['solver']} beats the best known bill.")

    ratios = {
        formulation: performance_ratios([row for row in rows if row["formulation"] == formulation])
        for formulation in dict.fromkeys(row["formulation"] for row in rows)
    }
    title = f"Performance profiles of the time to solve: how many of {len(instances)} instances"
    report.table("solvers_profile", title, _profile(ratios))
    if ratios:
        report.figure("solvers_profile", _figure(ratios))
    if len(ratios) == len(FORMULATIONS):
        title = "The blocks as a multiple of the compact formulation: geometric means, where both are solved"
        formats = dict.fromkeys(("variables", "nonzeros", "build s", "solve s"), ".1f")
        report.table("solvers_formulations", title, _formulations(rows, solvers), formats)
    report.table("solvers_machine", "Measured on", [machine()], detail=True)


def _write_instances(report: Report, instances: Sequence[Instance], folder: Path) -> None:
    for instance in report.progress(instances, "Writing the instances"):
        instance.write_scenario(folder)
        write_mps(instance.scenario(), folder, instance.name)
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


def _profile(ratios: Ratios) -> list[Row]:
    return [
        {"formulation": formulation, "solver": solver}
        | {label: sum(ratio <= factor for ratio in own) for label, factor in FACTORS.items()}
        | {"solved": sum(map(math.isfinite, own))}
        for formulation, of_solvers in ratios.items()
        for solver, own in of_solvers.items()
    ]


def _formulations(rows: Sequence[Row], solvers: Sequence[str]) -> list[Row]:
    compared: list[Row] = []
    for solver in solvers:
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


def _figure(ratios: Ratios) -> Figure:
    figure = new_figure(1.5 + 5 * len(ratios), 4.5)
    everything = [ratio for of_solvers in ratios.values() for own in of_solvers.values() for ratio in own]
    widest = 2 * max(filter(math.isfinite, everything), default=1)
    solvers, lines = list(dict.fromkeys(itertools.chain(*ratios.values()))), {}
    panels = figure.subplots(1, len(ratios), sharey=True, squeeze=False)[0]
    for axes, (formulation, of_solvers) in zip(panels, ratios.items(), strict=True):
        for solver, own in of_solvers.items():
            factors, index = [1, *sorted(filter(math.isfinite, own)), widest], solvers.index(solver)
            shares = [sum(ratio <= factor for ratio in own) / len(own) for factor in factors]
            style = {"color": f"C{index}", "linestyle": ("-", "--", "-.", ":")[index % 4]}
            (lines[solver],) = axes.step(factors, shares, where="post", **style)
        axes.set(xscale="log", xlim=(1, widest), ylim=(-0.02, 1.02), title=f"Formulation: {formulation}")
        axes.set_xlabel("Time to solve, as a multiple of the fastest solver's")
    panels[0].set_ylabel("Share of instances solved")
    figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
    return figure
