"""The same problems in EMHASS and in PyPSA, each in an environment of its own. The bills must agree.

Warm is compared with warm: both processes have solved such a problem before, and they take turns. Each time runs from
the problem's numbers to a table of its steps and its bill.
"""

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import precool
from benchmarks.peers import problems
from benchmarks.peers.problems import Problem
from benchmarks.ratios import check_bills
from benchmarks.report import Report, Row
from benchmarks.timing import CpuTime, measure

#: The releases that uv installs.
RELEASES = {"EMHASS": "emhass==0.18.7", "PyPSA": "pypsa==1.4.0"}

#: Sends a problem to a peer, and gives its `bill`, its `cpu_s` and its `version`.
Ask = Callable[[Problem], dict[str, Any]]


class Case(NamedTuple):
    peer: str
    problem: Callable[[int, int, int], Problem]
    days: int
    step_minutes: int
    #: How many times as fast we mean to be, by the kind of model. PyPSA keeps its model only if it is edited by hand.
    aims: dict[str, float]


CASES = (
    Case("EMHASS", problems.home, 2, 30, {"new": 8, "kept": 8}),
    Case("EMHASS", problems.home, 2, 15, {"new": 8, "kept": 8}),
    Case("PyPSA", problems.battery, 31, 60, {"new": 20}),
    Case("PyPSA", problems.battery, 365, 60, {"new": 6}),
)


def run(report: Report) -> None:
    cases = CASES[::2] if report.short else CASES
    formats = {"its s": ".3f", "our s": ".4f", "times as fast": ".1f", "bills differ": ".0e"}
    findings = []
    for peer in RELEASES:
        if (python := _python(peer)) is None:
            report.skip(peer, f"needs uv, or {_variable(peer)}")
            continue
        with _started(peer, python) as ask:
            own = report.progress([case for case in cases if case.peer == peer], peer)
            rows = [row for case in own for row in _compared(report, case, ask)]
        report.table(f"peers_{peer.lower()}", f"The same problems in {peer} and in precool", rows, formats)
        ratios = [row["times as fast"] for row in rows]
        findings.append(f"{min(ratios):.0f} to {max(ratios):.0f} times as fast as {peer}")
        report.conclude(f"equal bills; {', '.join(findings)}")


def _compared(report: Report, case: Case, ask: Ask) -> Iterator[Row]:
    """One row for building the model for each problem, and one for keeping it and changing its numbers."""
    rounds = 11 if report.full else 2 if report.short else 5
    first, *others = (case.problem(case.days, case.step_minutes, draw) for draw in range(rounds + 1))
    name = f"{case.peer}, {case.days} days in steps of {case.step_minutes} minutes"
    planner = precool.Planner(problems.scenario(first))
    ask(first | {"keeps_model": False})
    for model, schedule in (("new", precool.schedule), ("kept", planner.schedule)):
        _our_bill(schedule, first)
        theirs, ours = [], []
        for problem in others:
            theirs.append(ask(problem | {"keeps_model": model == "kept"}))
            ours.append(measure(partial(_our_bill, schedule, problem)))
        its_s = CpuTime(answer["cpu_s"] for answer in theirs)
        our_s = CpuTime(seconds for _, seconds in ours)
        their_bills = [answer["bill"] for answer in theirs]
        difference = check_bills(report, f"{name}, {model} model", [bill for bill, _ in ours], their_bills)
        if least := case.aims.get(model):
            miss = f"{name}, {model} model: {its_s / our_s:.1f} times as fast, not {least}"
            report.aim(its_s >= least * our_s, miss)
        yield {
            "peer": f"{case.peer} {theirs[0]['version']}",
            "model": model,
            "days": case.days,
            "step min": case.step_minutes,
            "its s": its_s,
            "our s": our_s,
            "times as fast": its_s / our_s,
            "bills differ": difference,
        }


def _our_bill(schedule: Callable[[precool.Scenario], precool.Result], problem: Problem) -> float:
    result = schedule(problems.scenario(problem))
    if result.steps.empty or result.status != "optimal":  # this also makes the table, as the peers do
        raise RuntimeError(f"precool ended with the status {result.status}.")
    return result.bill


def _variable(peer: str) -> str:
    return f"PRECOOL_{peer.upper()}_PYTHON"


def _python(peer: str) -> list[str] | None:
    """The command of a Python that has the peer: the one that its variable names, or else one made by uv."""
    if named := os.environ.get(_variable(peer)):
        return [named]
    if uv := shutil.which("uv"):
        return [
            uv,
            "run",
            "--quiet",
            "--no-project",
            "--isolated",
            "--python=3.11",
            f"--with={RELEASES[peer]}",
            "python",
        ]
    return None


@contextmanager
def _started(peer: str, python: list[str]) -> Iterator[Ask]:
    # -E keeps our PYTHONPATH out of the peer's environment.
    command = [*python, "-E", str(Path(__file__).with_name(f"in_{peer.lower()}.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(problem: Problem) -> dict[str, Any]:
            print(json.dumps(problem), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise RuntimeError(f"{peer} ended without an answer. Its own message is above.")
            return json.loads(answer)

        yield ask
