"""Real tariffs: how many of the Utility Rate Database's rates are billed, and how fast each is scheduled."""

import re
import tarfile
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import precool
from benchmarks.report import Report, Row
from precool import load_tariff

LEAST_BILLED = 0.97
BILLING_LIMIT_S = 120
SCHEDULING_LIMIT_S = 60
SHORT_EVERY = 20


def run(report: Report) -> None:
    if archive := report.data_file("tariffs/urdb_2913.tar.xz", "the bills under real rates"):
        bill_archive(report, archive)
    if report.full and (house := report.data_file("../cases/house_july.toml", "the schedules on real rates")):
        schedule_each(report, house, sorted(report.data.glob("tariffs/*.json")))


def bill_archive(report: Report, archive: Path) -> None:
    """A year of hours under every rate. Anything but an `InputError` is a crash, and stops the part."""
    hours = pd.date_range("2018", periods=8760, freq="h")
    load_kw = pd.Series(2 - np.cos(2 * np.pi * (hours.hour - 4) / 24), hours)
    refusals, caveats, billed = Counter(), Counter(), 0
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        files = _unpacked(archive, Path(folder))[:: SHORT_EVERY if report.short else 1]
        for file in report.progress(files, "Billing"):
            with warnings.catch_warnings(record=True, action="always") as caught:
                try:
                    dollars = precool.bill(load_kw, load_tariff(file)).bill
                except precool.InputError as error:
                    refusals[_cause(error, file)] += 1
                    continue
            report.check(bool(np.isfinite(dollars)), f"{file.name} is billed as {dollars}")
            billed += 1
            caveats.update({_cause(each.message, file) for each in caught})
    seconds, share = time.perf_counter() - started, billed / len(files)

    summary = {"rates": len(files), "billed": billed, "share": share, "seconds": seconds}
    report.table("tariffs", "A year of hours under each rate", [summary], {"share": ".1%", "seconds": ".1f"})
    for name, causes in (("refused", refusals), ("warned", caveats)):
        rows = [{"cause": cause, "rates": count} for cause, count in sorted(causes.items(), key=_commonest)]
        report.table(f"tariffs_{name}", f"Rates {name}, by cause", rows)
    report.check(share >= LEAST_BILLED, f"only {share:.1%} of the rates are billed")
    report.check(seconds < BILLING_LIMIT_S, f"billing {len(files)} rates took {seconds:.0f} s")


def _commonest(item: tuple[str, int]) -> tuple[int, str]:
    return -item[1], item[0]


def _unpacked(archive: Path, folder: Path) -> list[Path]:
    with tarfile.open(archive) as packed:
        for member in packed:
            if member.isfile():
                (folder / Path(member.name).name).write_bytes(packed.extractfile(member).read())
    return sorted(folder.glob("*.json"))


def _cause(trouble: Exception, file: Path) -> str:
    """A message's first sentence, without what differs from rate to rate."""
    sentence = re.split(r"\. |: ", str(trouble).removeprefix(str(file)).lstrip(": "))[0]
    return re.sub(r"\d+([.,]\d+)*", "N", re.sub(r"\[\d+\]| \(.*?\)", "", sentence)).rstrip(".")


def schedule_each(report: Report, house: Path, files: list[Path]) -> None:
    rows = [_scheduled(report, house, file) for file in report.progress(files, "Scheduling")]
    formats = {"bill $": ".2f", "constant $": ".2f", "objective − bill": ".1e", "seconds": ".1f"}
    report.table("tariffs_scheduled", f"{house.name} under each tariff", rows, formats)


def _scheduled(report: Report, house: Path, file: Path) -> Row:
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=precool.PrecoolWarning):
        try:
            load_tariff(file)
        except precool.InputError as error:
            return {"tariff": file.stem, "refused": _cause(error, file)}
        result = precool.schedule(precool.load_scenario(house, {"tariff.file": file}))
    seconds = time.perf_counter() - started
    gap = result.objective - result.bill if result.status == "optimal" else None
    report.check(gap is None or abs(gap) < 0.005, f"{file.name}: the objective is not the bill")
    report.check(
        result.bill <= result.baseline_bill, f"{file.name}: the bill is above a constant set point's"
    )
    report.check(seconds < SCHEDULING_LIMIT_S, f"{file.name} took {seconds:.0f} s")
    return {
        "tariff": file.stem,
        "solver": result.solver,
        "status": result.status,
        "bill $": result.bill,
        "constant $": result.baseline_bill,
        "objective − bill": gap,
        "seconds": seconds,
    }
