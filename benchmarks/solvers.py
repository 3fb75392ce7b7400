"""LP solvers on instances from three days to a month, with a performance profile (Dolan and Moré)."""

import itertools
import math
import multiprocessing
import shutil
import textwrap
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.figure import Figure

from benchmarks.cases import random_weather
from benchmarks.report import Report, Row, new_figure
from benchmarks.timing import timed, warm_up
from precool import InputError, Scenario
from precool.models import bill_block, house_block

TIME_LIMIT_S, FULL_TIME_LIMIT_S = 4.0, 60.0
#: For a solver to stop by itself and hand back its answer, before its process is ended.
GRACE_S = 1.5
START_LIMIT_S = 120.0
#: The kind of house, the days, and the step in minutes.
INSTANCES = (
    ("paper", 3, 60),
    ("exact", 3, 15),
    ("paper", 7, 15),
    ("heated", 14, 60),
    ("paper", 31, 60),
    ("exact", 31, 60),
)
MORE_INSTANCES = (
    ("heated", 7, 15),
    ("heated", 31, 60),
    ("paper", 31, 15),
    ("exact", 31, 15),
    ("heated", 31, 15),
)
_EXACT = {
    "wall": "exact",
    "envelope_resistance_k_w": 0.003,
    "air_capacity_kwh_k": 0.8,
    "solar_aperture_m2": 3,
}
HOUSES: dict[str, dict[str, Any]] = {
    "paper": {},
    "exact": {"building": _EXACT, "hvac": {"cooling_cop": [[28, 4.2], [46, 2.4]], "cooling_capacity_kw": 14}},
    "heated": {
        "building": _EXACT | {"initial_c": 20},
        "hvac": {"heating_cop": [[-25, 1.5], [8, 3.6]], "heating_capacity_kw": 25},
        "comfort": {"min_c": [17] * 6 + [20] * 16 + [17] * 2, "max_c": 24},
        "tariff": {"on_peak_hours": [6, 10]},
    },
}


def run(report: Report) -> None:
    chosen = INSTANCES[:2] if report.short else INSTANCES + MORE_INSTANCES * report.full
    instances = {
        f"{kind}_{days}d_{minutes}min": instance(kind, days, minutes) for kind, days, minutes in chosen
    }
    if report.mps is not None:
        for name in report.progress(instances, "Writing MPS files"):
            write_mps(instances[name], report.mps / f"{name}.mps")
    solvers = report.solvers or ("auto", "highs", "piqp", *["glpk"] * bool(shutil.which("glpsol")))
    limit_s = report.time_limit_s or (FULL_TIME_LIMIT_S if report.full else TIME_LIMIT_S)
    runs = [(name, solver) for name in instances for solver in solvers]
    with closing(Worker()) as worker:
        rows: list[Row] = [
            {"instance": name, "solver": solver, "outcome": "", "bill $": None, "seconds": None}
            | worker.solve(instances[name], solver, limit_s)
            for name, solver in report.progress(runs, "Comparing solvers")
        ]
    formats = {"bill $": ".5f", "seconds": ".3f"}
    report.table("solvers", f"From scenario to simulated bill, with a limit of {limit_s:g} s", rows, formats)
    ratios = performance_ratios(rows)
    factors = {"fastest": 1, "within 2×": 2, "within 10×": 10, "within 100×": 100}
    profile = [
        {"solver": solver}
        | {label: sum(ratio <= factor for ratio in own) for label, factor in factors.items()}
        | {"solved": sum(map(math.isfinite, own))}
        for solver, own in ratios.items()
    ]
    report.table("solvers_profile", f"Performance profile: how many of {len(instances)} instances", profile)
    report.figure("solvers_profile", _figure(ratios))


def instance(kind: str, days: int, step_minutes: int) -> Scenario:
    """On seeded weather, so that it is the same with or without the real data."""
    start, mean_c = (pd.Timestamp("2015-01-01"), -3) if kind == "heated" else (pd.Timestamp("2015-07-01"), 35)
    horizon = {"start": start, "days": days, "step_minutes": step_minutes}
    weather = random_weather(np.random.default_rng(0), start, days, mean_c)
    return Scenario.model_validate(HOUSES[kind] | {"horizon": horizon, "weather": weather})


def write_mps(scenario: Scenario, path: Path) -> None:
    """Free MPS, to be minimised. Its optimum is the bill in dollars."""
    model = pyo.ConcreteModel(path.stem)
    model.house = house_block(scenario)
    model.meter = bill_block(scenario, model.house.grid_kw)
    model.bill = pyo.Objective(expr=model.meter.total)
    # Some readers, such as GLPK's, do not know the section that states the sense.
    model.write(str(path), "mps", io_options={"symbolic_solver_labels": True, "skip_objective_sense": True})


class Worker:
    """Solves in another process, so that a solver which crashes or ignores its limit costs only its own row."""

    def __init__(self) -> None:
        self._process: Any = None
        self._pipe: Any = None

    def solve(self, scenario: Scenario, solver: str, limit_s: float) -> dict[str, Any]:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, far_end = context.Pipe()
            self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
            self._process.start()
            far_end.close()
        try:
            self._pipe.send((scenario, solver, limit_s))
            if self._pipe.poll(START_LIMIT_S) and self._pipe.recv() and self._pipe.poll(limit_s + GRACE_S):
                return dict(self._pipe.recv())
            outcome = {"outcome": "time-out"}
        except (EOFError, OSError):
            outcome = {"outcome": "failed", "reason": "The solver's process died."}
        self.close()
        return outcome

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._pipe.close()
            self._process = None


def _serve(pipe: Any) -> None:
    """Answers each request twice: as the clock starts, and with the outcome."""
    warnings.simplefilter("ignore")  # the outcome says it
    warm = set()
    with suppress(EOFError):
        while True:
            scenario, solver, limit_s = pipe.recv()
            if solver not in warm:
                warm.add(solver)
                with suppress(Exception):  # the solve itself reports it
                    warm_up("lp", solver=solver)
                    timed(
                        instance("paper", 14, 60), "lp", solver=solver, time_limit_s=1
                    )  # auto's other engine
            pipe.send("started")
            pipe.send(_outcome(scenario, solver, limit_s))


def _outcome(scenario: Scenario, solver: str, limit_s: float) -> dict[str, Any]:
    started = time.perf_counter()
    try:
        result, seconds = timed(scenario, "lp", solver=solver, time_limit_s=limit_s)
    except Exception as error:
        if time.perf_counter() - started >= limit_s and not isinstance(error, InputError):
            return {"outcome": "time-out"}
        return {"outcome": "failed", "reason": textwrap.shorten(str(error) or repr(error), 90)}
    outcome = "time-out" if seconds > limit_s else "optimal" if result.status == "optimal" else "not proved"
    return {"outcome": outcome, "bill $": result.bill, "seconds": seconds}


def performance_ratios(rows: Sequence[Row]) -> dict[str, list[float]]:
    """Each solver's time on each instance over the fastest one's; infinite where it proved no optimum."""
    solved = [row for row in rows if row["outcome"] == "optimal"]
    ratios: dict[str, list[float]] = {row["solver"]: [] for row in rows}
    for row in rows:
        times_s = [each["seconds"] for each in solved if each["instance"] == row["instance"]]
        ratios[row["solver"]].append(row["seconds"] / min(times_s) if row in solved else math.inf)
    return ratios


def _figure(ratios: Mapping[str, list[float]]) -> Figure:
    figure = new_figure(7, 4.5)
    axes = figure.subplots()
    widest = 2 * max((ratio for own in ratios.values() for ratio in own if ratio < math.inf), default=1)
    for (solver, own), style in zip(ratios.items(), itertools.cycle(("-", "--", "-.", ":")), strict=False):
        factors = [1, *sorted(filter(math.isfinite, own)), widest]
        shares = [sum(ratio <= factor for ratio in own) / len(own) for factor in factors]
        axes.step(factors, shares, where="post", label=solver, linestyle=style)
    axes.set(xscale="log", xlim=(1, widest), ylim=(-0.02, 1.02), title="Performance profile")
    axes.set(xlabel="Time, as a multiple of the fastest solver's", ylabel="Share of instances solved")
    axes.legend()
    return figure
