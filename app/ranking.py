"""One house under several tariffs. A tariff that fails is left out, and the others are still ranked."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from precool.api import solve
from precool.models.errors import InputError, SolverError, warn
from precool.models.problem import Problem, build_problem
from precool.models.result import Result
from precool.models.tariffs.rate import Rate
from precool.models.tariffs.tariff import rate_of
from precool.readers.scenario import load_scenario
from precool.readers.urdb.file import load_tariff


@dataclass(frozen=True)
class Candidate:
    name: str
    file: str
    problem: Problem
    result: Result


@dataclass(frozen=True)
class Ranking:
    plans: list[Candidate]  # cheapest first
    left_out: dict[str, str]  # file → reason

    def to_dict(self) -> dict[str, Any]:
        return {
            "plans": [
                {"name": plan.name, "file": plan.file, **plan.result.to_dict(steps=False)}
                for plan in self.plans
            ],
            "left_out": [{"file": file, "reason": reason} for file, reason in self.left_out.items()],
        }


def rank_tariffs(
    scenario_path: Path,
    changes: Mapping[str, Any],
    files: Sequence[str],
    method: str,
    options: Mapping[str, Any],
    progress: Callable[[float, float], None],
) -> Ranking:
    """Each of `files` is a path, or PATH#NAME."""
    failures: dict[str, Exception] = {}
    rates: dict[str, Rate] = {}
    for file in dict.fromkeys(files):
        try:
            rates[file] = rate_of(load_tariff(*_path_and_name(file)))
        except InputError as error:
            failures[file] = error
    if not rates:
        raise _all_failed(failures)

    # Naming a tariff sets the scenario's own prices aside, unread.
    path, name = _path_and_name(next(iter(rates)))
    first = {"tariff.file": path} if name is None else {"tariff.file": path, "tariff.name": name}
    scenario = load_scenario(scenario_path, {**changes, **first})
    plans: list[Candidate] = []
    files_by_warning: dict[str, list[str]] = {}
    for done, (file, rate) in enumerate(rates.items()):
        progress(done, len(rates))
        try:
            with warnings.catch_warnings(record=True) as caught:
                problem = build_problem(scenario.updated({"tariff.rate": rate}))
                plans.append(Candidate(rate.name, file, problem, solve(problem, method, options)))
        except (InputError, SolverError) as error:
            failures[file] = error
            continue
        for message in dict.fromkeys(str(each.message) for each in caught):
            files_by_warning.setdefault(message, []).append(file)
    if not plans:
        raise _all_failed(failures)

    for message, concerned in files_by_warning.items():
        warn(message if len(concerned) == len(plans) else f"{', '.join(concerned)}: {message}")
    left_out = {file: str(error).removeprefix(f"{file}: ") for file, error in failures.items()}
    for file, reason in left_out.items():
        warn(f"Left out {file}: {reason}")
    return Ranking(sorted(plans, key=lambda plan: plan.result.bill), left_out)


def _path_and_name(file: str) -> tuple[str, str | None]:
    """Both a path and a rate's name may hold a #."""
    for position in reversed(range(len(file) + 1)):
        if file[position : position + 1] in ("#", "") and os.path.exists(file[:position]):  # noqa: PTH110
            return file[:position], file[position + 1 :] or None
    return file, None


def _all_failed(failures: Mapping[str, Exception]) -> Exception:
    """A fault of the house or the options is the same under every tariff, and is told once."""
    kind = SolverError if all(isinstance(error, SolverError) for error in failures.values()) else InputError
    return kind("\n".join(dict.fromkeys(map(str, failures.values()))))
