"""Run the benchmarks: `python -m benchmarks.run --help`."""

import argparse
import importlib
import json
import math
import shlex
import sys
import textwrap
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.instances import BY_NAME
from benchmarks.machine import machine
from benchmarks.page import write_page
from benchmarks.report import Report, wrapped
from benchmarks.tables import Table
from benchmarks.timing import cpu_seconds
from benchmarks.verdict import Verdict

COMMAND = "python -m benchmarks.run"
#: Each is the module of that name in this folder. `report.py` says what it is given.
_BY_DEFAULT = {
    "paper": "the paper's Tables III to V and its figures, beside its own schedules and ours",
    "cross": "DP against LP against NLP",
    "convergence": "the DP as its grid grows, and the wall as it gains nodes",
    "solvers": "solvers on the named instances, each given the same arrays",
    "methods": "methods, ours or your own, on those instances",
    "prices": "the utility's prices: the paper's Table V",
    "tariffs": "bills and schedules under rates in the form of the Utility Rate Database",
    "control": "closed-loop control and thermostat programmes",
    "fit": "fitting a house to its log",
    "programme": "the programme's search against a longer one",
    "speed": "time and memory",
    "home": "the whole home: speed, growth and control",
}
_ONLY_WHEN_NAMED = {
    "rates": "how much of a tariff's promised saving arrives, and the speed of rate design",
    "exact": "the default search for three prices against the exact optimum",
    "riccati": "fitted houses on the Riccati solver, against the other solvers",
    "blocks": "the Pyomo blocks in larger studies",
    "fidelity": "promised against real savings, in house simulators that we did not write",
    "peers": "the same problems in EMHASS and PyPSA, which it installs",
}
PARTS = _BY_DEFAULT | _ONLY_WHEN_NAMED
DEFAULT_PARTS = tuple(_BY_DEFAULT)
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


def _listed(parts: dict[str, str]) -> str:
    return "\n".join(f"  {name:13}{subject}" for name, subject in parts.items())


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog=COMMAND,
        description="Ends with a verdict on each part, and exits with 1 if a check fails.\n"
        "PRECOOL_DATA may name a folder of real weather and tariffs, which add cases.",
        epilog=f"parts:\n{_listed(_BY_DEFAULT)}\n\nparts that run only when named:\n{_listed(_ONLY_WHEN_NAMED)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "--only",
        type=_names,
        default=DEFAULT_PARTS,
        metavar="NAME,NAME",
        help="run only these parts, and print their detail too",
    )
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--full", action="store_true", help="more and larger cases")
    length.add_argument("--short", action="store_true", help="fewer cases, for continuous integration")
    add(
        "--out", type=Path, metavar="FOLDER", help="save tables as CSV, figures as PNG, and all in index.html"
    )
    names: dict[str, Any] = {"type": _names, "default": (), "metavar": "NAME,NAME"}
    add("--instances", **names, help="the instances on which to compare solvers or methods")
    add("--methods", **names, help="the methods to compare; one may be package.module:function")
    add("--solvers", **names, help="the solvers to compare; one may be package.module:function")
    add(
        "--solver-option",
        type=_solver_option,
        action="append",
        metavar="[SOLVER:]KEY=VALUE",
        help="may be repeated",
    )
    add("--formulations", **names, help="compact, blocks, or by default both")
    add("--time-limit", type=_seconds, metavar="SECONDS", help="of CPU, for each of those solves")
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


def _show_warning(message: Warning | str, *_: Any) -> None:
    print(wrapped(str(message), "Warning: ", "  "), file=sys.stderr)


def _run_part(name: str, report: Report) -> Verdict:
    """A part that breaks is a failure, and the others still run."""
    started = cpu_seconds()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            importlib.import_module(f"benchmarks.{name}").run(report)
    except Exception as error:
        traceback.print_exc()
        report.check(False, textwrap.shorten(f"{name} stopped: {type(error).__name__}: {error}", 250))
    for failure in report.failures:
        print(wrapped(failure, "FAILED: ", "  "), file=sys.stderr)
    return Verdict(name, PARTS[name], report, cpu_seconds() - started)


def _new_report(arguments: argparse.Namespace) -> Report:
    solver_options: dict[str, dict[str, Any]] = {}
    for solver, key, value in arguments.solver_option or ():
        solver_options.setdefault(solver, {})[key] = value
    return Report(
        full=arguments.full,
        short=arguments.short,
        out=arguments.out,
        is_named=arguments.only is not DEFAULT_PARTS,
        solvers=arguments.solvers,
        methods=arguments.methods,
        instances=arguments.instances,
        formulations=arguments.formulations or Report.formulations,
        solver_options=solver_options,
        time_limit_s=arguments.time_limit,
        mps=arguments.mps,
    )


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _arguments(argv)
    measured_on = machine()
    print(wrapped("; ".join(f"{name} {value}" for name, value in measured_on.items()), "Measured on: ", "  "))
    print("Times are CPU seconds. One that was repeated is the median, ± half the range of its repeats.")
    verdicts = []
    for position, name in enumerate(arguments.only, start=1):
        print(f"\n[{position}/{len(arguments.only)}] {name}: {PARTS[name]}", flush=True)
        verdicts.append(_run_part(name, _new_report(arguments)))
    if arguments.out is not None:
        command = f"{COMMAND} {shlex.join(sys.argv[1:] if argv is None else argv)}"
        Table("machine", "Measured on", [measured_on], {}).save(arguments.out)
        write_page(arguments.out / "index.html", command, measured_on, verdicts)
        print(f"\nEvery table and figure is in {arguments.out / 'index.html'}")
    elif arguments.only is DEFAULT_PARTS:
        print("\nFor every table and figure, add --out FOLDER.")
    print(f"\nVerdict, after {sum(verdict.cpu_s for verdict in verdicts):.0f} s of CPU")
    print("\n".join(verdict.drawn() for verdict in verdicts))
    return int(any(verdict.report.failures for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
