"""Methods, ours or the user's own, on the named instances: how much of the best known saving each keeps."""

import textwrap
import warnings
from contextlib import suppress
from statistics import median

from benchmarks.instances import Instance, graded
from benchmarks.report import Report, Row
from benchmarks.timing import timed, warm_up
from precool import PrecoolWarning

METHODS = ("lp", "dp", "precool", "constant")
FORMATS = {
    "bill $": ".4f",
    **dict.fromkeys(("gap", "median gap", "worst gap"), "+.3%"),
    **dict.fromkeys(("saving kept", "median saving kept"), ".1%"),
    **dict.fromkeys(("seconds", "discomfort K·h"), ".3f"),
}


def run(report: Report) -> None:
    instances, methods = graded(report), report.methods or METHODS
    for method in methods:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):  # its rows will say it
            warm_up(method)
    runs = [(instance, method) for instance in instances for method in methods]
    rows = [
        {"instance": instance.name, "method": method} | _judged(instance, method)
        for instance, method in report.progress(runs, "Comparing methods")
    ]
    report.table("methods", "Each method's set points, simulated, against the best known bill", rows, FORMATS)
    summary = []
    for method in methods:
        held = [row for row in rows if row["method"] == method and row.get("discomfort K·h") == 0]
        summary.append({"method": method, "band held": len(held)})
        if held:
            gaps, kept = ([row[column] for row in held] for column in ("gap", "saving kept"))
            summary[-1] |= {
                "median gap": median(gaps),
                "worst gap": max(gaps),
                "median saving kept": median(kept),
            }
            report.check(min(gaps) > -1e-5, f"{method} beats a best known bill.")
    title = f"Over those of the {len(instances)} instances on which it holds the comfort band"
    report.table("methods_summary", title, summary, FORMATS)


def _judged(instance: Instance, method: str) -> Row:
    try:
        with warnings.catch_warnings(action="ignore", category=PrecoolWarning):  # the discomfort has a column
            result, seconds = timed(instance.scenario(), method)
    except Exception as error:
        return {"failure": textwrap.shorten(str(error) or repr(error), 120)}
    best, baseline = instance.best_known_bill, result.baseline_bill
    return {
        "bill $": result.bill,
        "gap": result.bill / best - 1,
        "saving kept": (baseline - result.bill) / (baseline - best),
        "discomfort K·h": result.discomfort_kh,
        "seconds": seconds,
    }
