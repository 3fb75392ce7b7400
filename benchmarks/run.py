"""Run the benchmarks: `python -m benchmarks.run --help`."""

import argparse
import importlib
import json
import math
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.instances import BY_NAME
from benchmarks.report import Report

#: Each is the module of that name in this folder.
PARTS = {
    "paper": "the paper's Tables III to V and its figures, beside its own schedules and ours",
    "cross": "DP against LP against NLP",
    "convergence": "the DP as its grid grows, and the wall as it gains nodes",
    "solvers": "LP solvers on the named instances, each given the same arrays",
    "methods": "methods, ours or your own, on those instances",
    "prices": "the utility's prices: the paper's Table V",
    "tariffs": "real tariffs",
    "control": "closed-loop control and thermostat programmes",
    "fit": "fitting a house to its log",
    "programme": "with --full: the programme's search against a longer one",
    "speed": "time and memory",
    "home": "the whole home: speed, growth and control",
    "rates": "only when named: rate design's speed and gaps, beside the first release",
    "fidelity": "only when named: promised against real savings, in the house simulator OCHRE",
}
DEFAULT_PARTS = tuple(name for name in PARTS if name not in ("rates", "fidelity"))
#: The parts that each of these options is for.
_PARTS_OF = {
    **dict.fromkeys(("solvers", "solver_option", "formulations", "time_limit", "mps"), ("solvers",)),
    "methods": ("methods",),
    "instances": ("solvers", "methods"),
}


def _names(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
    if not names:
        raise argparse.ArgumentTypeError("give one name or more, with commas between")
    return names


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give a positive number of seconds")


def _solver_option(text: str) -> tuple[str, str, Any]:
    """The solver's name or "", the key, and the value: a number, true or false, or else text."""
    name, _, value = text.partition("=")
    solver, _, key = name.rpartition(":")
    if not key or not value:
        raise argparse.ArgumentTypeError("give KEY=VALUE for all solvers, or SOLVER:KEY=VALUE for one")
    try:
        return solver, key, json.loads(value)
    except ValueError:
        return solver, key, value


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.run",
        description="Exits with 1 if a check fails. PRECOOL_DATA names the folder of real weather and tariffs.",
        epilog="parts:\n" + "\n".join(f"  {name:13}{subject}" for name, subject in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--only", type=_names, default=DEFAULT_PARTS, metavar="NAME,NAME", help="run only these parts")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--full", action="store_true", help="more and larger cases")
    length.add_argument("--short", action="store_true", help="fewer cases, for continuous integration")
    add("--out", type=Path, metavar="FOLDER", help="save tables as CSV and figures as PNG")
    names: dict[str, Any] = {"type": _names, "default": (), "metavar": "NAME,NAME"}
    add("--instances", **names, help="the instances on which to compare solvers or methods")
    add("--methods", **names, help="the methods to compare; one may be package.module:function")
    add("--solvers", **names, help="the LP solvers to compare; one may be package.module:function")
    add(
        "--solver-option",
        type=_solver_option,
        action="append",
        metavar="[SOLVER:]KEY=VALUE",
        help="may be repeated",
    )
    add("--formulations", **names, help="compact, blocks, or by default both")
    add("--time-limit", type=_seconds, metavar="SECONDS", help="for each of those solves")
    add("--mps", type=Path, metavar="FOLDER", help="write the instances as scenarios and MPS files")
    arguments = parser.parse_args(argv)
    for kind, given, known in (
        ("part", arguments.only, PARTS),
        ("instance", arguments.instances, BY_NAME),
        ("formulation", arguments.formulations, Report.formulations),
    ):
        for name in given:
            if name not in known:
                parser.error(f"no {kind} is named {name}. Choose from {', '.join(known)}.")
    for option, parts in _PARTS_OF.items():
        if getattr(arguments, option) and not set(parts) & set(arguments.only):
            parser.error(f"--{option.replace('_', '-')} is for the part named {parts[0]}. Add it to --only.")
    for folder in filter(None, (arguments.out, arguments.mps)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {folder}: {error.strerror}. Choose another place.")
    return arguments


def _run_part(name: str, report: Report) -> None:
    """A part that breaks is a failure, and the others still run."""
    started = time.perf_counter()
    try:
        importlib.import_module(f"benchmarks.{name}").run(report)
    except Exception as error:
        traceback.print_exc()
        report.check(False, f"{name} stopped: {error!r}")
    print(f"{name} took {time.perf_counter() - started:.1f} s", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _arguments(argv)
    solver_options: dict[str, dict[str, Any]] = {}
    for solver, key, value in arguments.solver_option or ():
        solver_options.setdefault(solver, {})[key] = value
    report = Report(
        full=arguments.full,
        short=arguments.short,
        out=arguments.out,
        solvers=arguments.solvers,
        methods=arguments.methods,
        instances=arguments.instances,
        formulations=arguments.formulations or Report.formulations,
        solver_options=solver_options,
        time_limit_s=arguments.time_limit,
        mps=arguments.mps,
    )
    for position, name in enumerate(arguments.only, start=1):
        print(f"[{position}/{len(arguments.only)}] {name}: {PARTS[name]}", file=sys.stderr, flush=True)
        _run_part(name, report)
    for failure in report.failures:
        print(f"FAILED: {failure}", file=sys.stderr)
    return 1 if report.failures else 0


if __name__ == "__main__":
    sys.exit(main())
