"""Tariffs: how many rates are billed, and whether `lp` finds the optimum under each.

It runs on seeded rates, and adds those of the Utility Rate Database where the real data is present.
"""

import re
import tarfile
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import precool
from benchmarks.report import Report, Row
from benchmarks.stand_ins import RATE_FORMS, seeded_rate_file, seeded_weather
from benchmarks.timing import measure, timed, warm_up
from precool import Scenario, load_tariff

LEAST_BILLED = 0.97
SEEDED_RATES = 60
SHORT_EVERY = 20


def run(report: Report) -> None:
    seeded = [seeded_rate_file(seed) for seed in range(SEEDED_RATES)]
    real = []
    with tempfile.TemporaryDirectory() as folder:
        sources = {"seeded": seeded}
        if archive := report.data_file("tariffs/urdb_2913.tar.xz", "the bills under real rates"):
            sources["real"] = _unpacked(archive, Path(folder))[:: SHORT_EVERY if report.short else 1]
            real = sorted(archive.parent.glob("*.json")) if report.full else []
        billed = bill_each(report, sources)[-1]
    rows = schedule_each(report, seeded[: len(RATE_FORMS)] + real)
    optimal = sum(row.get("status") == "optimal" for row in rows)
    report.conclude(
        f"{billed['share']:.1%} of {billed['rates']:,} {billed['source']} rates billed; "
        f"{optimal} of {sum('solver' in row for row in rows)} schedules proved optimal"
    )


def bill_each(report: Report, sources: dict[str, list[Path]]) -> list[Row]:
    """A year of hours under every rate. Anything but an `InputError` is a crash, and stops the part."""
    hours = pd.date_range("2018", periods=8760, freq="h")
    load_kw = pd.Series(2 - np.cos(2 * np.pi * (hours.hour - 4) / 24), hours)
    refusals, caveats = Counter(), Counter()

    def is_billed(file: Path) -> bool:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                dollars = precool.bill(load_kw, load_tariff(file)).bill
            except precool.InputError as error:
                refusals[_cause(error, file)] += 1
                return False
        report.check(bool(np.isfinite(dollars)), f"{file.name} is billed as {dollars}")
        caveats.update({_cause(each.message, file) for each in caught})
        return True

    rows = []
    for source, files in sources.items():
        billed, seconds = measure(lambda files=files: sum(map(is_billed, report.progress(files, "Billing"))))
        share = billed / len(files)
        rows.append(
            {"source": source, "rates": len(files), "billed": billed, "share": share, "CPU s": seconds}
        )
        report.check(share >= LEAST_BILLED, f"only {share:.1%} of the {source} rates are billed")
    report.table("tariffs", "A year of hours under each rate", rows, {"share": ".1%", "CPU s": ".1f"})
    for name, causes in (("refused", refusals), ("warned", caveats)):
        counts = [{"cause": cause, "rates": count} for cause, count in sorted(causes.items(), key=_commonest)]
        report.table(f"tariffs_{name}", f"Rates {name}, by cause", counts, detail=True)
    return rows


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
    if "(its enddate)" in str(trouble):  # it starts with the rate's name
        return "the rate ended before the last day billed"
    sentence = re.split(r"\. |: ", str(trouble).removeprefix(str(file)).lstrip(": "))[0]
    return re.sub(r"\d+([.,]\d+)*", "N", re.sub(r"\[\d+\]| \(.*?\)", "", sentence)).rstrip(".")


def schedule_each(report: Report, files: list[Path]) -> list[Row]:
    """The example house for July, under each rate."""
    july = {"horizon.start": "2018-07-01", "horizon.days": 31, "weather.file": seeded_weather()}
    house = precool.example("house").updated(july)
    warm_up("lp")
    rows = [_scheduled(report, house, file) for file in report.progress(files, "Scheduling")]
    formats = {"bill $": ".2f", "constant $": ".2f", "objective − bill": ".1e", "CPU s": ".2f"}
    report.table("tariffs_scheduled", "The example house for July, under each rate", rows, formats)
    return rows


def _scheduled(report: Report, house: Scenario, file: Path) -> Row:
    with warnings.catch_warnings(action="ignore", category=precool.PrecoolWarning):
        try:
            tariff = load_tariff(file)
        except precool.InputError:
            return {"tariff": file.stem, "status": "unread"}
        result, seconds = timed(house.updated({"tariff": tariff}), "lp")
    gap = result.objective - result.bill if result.status == "optimal" else None
    report.check(gap is None or abs(gap) < 0.005, f"{file.name}: the objective is not the bill")
    # A house that cannot hold its band may pay more in order to be less uncomfortable.
    is_dearer = result.bill > result.baseline_bill + 0.005 and not result.baseline_discomfort_kh
    report.check(not is_dearer, f"{file.name}: the bill is above a constant set point's")
    return {
        "tariff": file.stem,
        "solver": result.solver,
        "status": result.status,
        "bill $": result.bill,
        "constant $": result.baseline_bill,
        "objective − bill": gap,
        "CPU s": seconds,
    }
