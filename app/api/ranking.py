"""A house or a load under several tariffs. A tariff that fails is left out, and the others are still ranked."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from precool.models.base.errors import InputError, SolverError, collected_warnings, printable, warn
from precool.models.result import Bill, Result
from precool.models.tariffs.tariff import rate_of
from precool.readers.urdb.file import load_tariff

Billed = TypeVar("Billed", bound=Bill)


class NamedPrices(NamedTuple):
    """One of the tariffs to rank: its name, and the keys of [tariff] that its file sets."""

    name: str
    keys: dict[str, Any]


@dataclass(frozen=True)
class Candidate(Generic[Billed]):
    """One tariff and its bill."""

    name: str
    file: str
    result: Billed

    def to_dict(self) -> dict[str, Any]:
        figures = (
            self.result.to_dict(steps=False) if isinstance(self.result, Result) else self.result.to_dict()
        )
        return {"name": self.name, "file": self.file, **figures}


@dataclass(frozen=True)
class Ranking(Generic[Billed]):
    plans: list[Candidate[Billed]]  # cheapest first
    left_out: dict[str, str]  # file → reason

    def to_dict(self) -> dict[str, Any]:
        return {
            "plans": [plan.to_dict() for plan in self.plans],
            "left_out": [{"file": file, "reason": reason} for file, reason in self.left_out.items()],
        }


def read_each(
    files: Sequence[str], price_keys: Callable[[Path], dict[str, Any]], name: str | None = None
) -> tuple[dict[str, NamedPrices], dict[str, Exception]]:
    """By file, which is a path or PATH#NAME: those that could be read, and why the others could not.

    `price_keys` gives the keys for a .csv of prices. `name` picks the rate of a file that names none itself.
    """
    rates: dict[str, NamedPrices] = {}
    failures: dict[str, Exception] = {}
    for file in dict.fromkeys(files):
        path, own_name = _path_and_name(file)
        try:
            if Path(path).suffix.lower() == ".csv":
                rates[file] = NamedPrices(printable(Path(path).stem), price_keys(Path(path)) | {"demand": 0})
            else:
                rate = rate_of(load_tariff(path, own_name or name))
                rates[file] = NamedPrices(rate.name, {"rate": rate})
        except InputError as error:
            failures[file] = error
    if not rates:
        raise _all_failed(failures)
    return rates, failures


def ranked(
    rates: Mapping[str, NamedPrices],
    unread: Mapping[str, Exception],
    billed: Callable[[NamedPrices], Billed],
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Ranking[Billed]:
    """Bill each tariff. A warning that all of them give is told once, and any other names its files."""
    plans: list[Candidate[Billed]] = []
    failures = dict(unread)
    files_by_warning: dict[str, list[str]] = {}
    for done, (file, rate) in enumerate(rates.items()):
        progress(done, len(rates))
        try:
            with collected_warnings() as messages:
                plans.append(Candidate(rate.name, file, billed(rate)))
        except (InputError, SolverError) as error:
            failures[file] = error
            continue
        for message in messages:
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
