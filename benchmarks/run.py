"""Run the benchmarks: `python -m benchmarks.run --help`."""

import argparse
import importlib
import math
import sys
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from benchmarks.report import Report

#: Each is the module of that name in this folder.
PARTS = {
    "paper": "the paper's Tables III and IV and its figures, beside ours",
    "cross": "DP against LP against NLP",
    "convergence": "the DP as its grid grows, and the wall as it gains nodes",
    "solvers": "LP solvers on instances from three days to a month",
    "prices": "the utility's prices: the paper's Table V",
    "tariffs": "real tariffs",
    "control": "closed-loop control and thermostat programmes",
    "fit": "fitting a house to its log",
    "programme": "with --full: the programme's search against a longer one",
    "speed": "time and memory",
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


def _arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.run",
        description="Exits with 1 if a check fails. PRECOOL_DATA names the folder of real weather and tariffs.",
        epilog="parts:\n" + "\n".join(f"  {name:13}{subject}" for name, subject in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--only", type=_names, default=tuple(PARTS), metavar="NAME,NAME", help="run only these parts")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--full", action="store_true", help="more and larger cases")
    length.add_argument("--short", action="store_true", help="fewer cases, for continuous integration")
    add("--out", type=Path, metavar="FOLDER", help="save tables as CSV and figures as PNG")
    add("--solvers", type=_names, default=(), metavar="NAME,NAME", help="the LP solvers to compare")
    add("--time-limit", type=_seconds, metavar="SECONDS", help="for each solve in that comparison")
    add("--mps", type=Path, metavar="FOLDER", help="write that comparison's instances as MPS files")
    arguments = parser.parse_args(argv)
    for name in arguments.only:
        if name not in PARTS:
            parser.error(f"no part is named {name}. Choose from {', '.join(PARTS)}.")
    if "solvers" not in arguments.only and (arguments.solvers or arguments.time_limit or arguments.mps):
        parser.error("--solvers, --time-limit and --mps are for the part named solvers. Add it to --only.")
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
    report = Report(
        full=arguments.full,
        short=arguments.short,
        out=arguments.out,
        solvers=arguments.solvers,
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
