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
    **dict.fromkeys(("gap", "median gap", "worst gap"), "+z.3%"),
    **dict.fromkeys(("saving kept", "median saving kept"), ".1%"),
    **dict.fromkeys(("seconds", "discomfort K·h"), ".3f"),
}


def run(report: Report) -> None:
    methods = report.methods or METHODS
    instances = [each for each in graded(report) if report.instances or each.is_one_bare_house]
    for instance in [each for each in instances if each.houses > 1]:
        report.skip(instance.name, "a method plans one house")
        instances.remove(instance)
    for method in methods:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):  # its rows will say it
            warm_up(method)
    runs = [(instance, method) for instance in instances for method in methods]
    rows = [
        {"instance": instance.name, "method": method} | _judged(instance, method)
        for instance, method in report.progress(runs, "Comparing methods")
    ]
    title = "Each method's set points, simulated, against the best known bill"
    report.table("methods", title, rows, FORMATS, detail=True)
    summary = []
    for method in methods:
        held = [row for row in rows if row["method"] == method and row.get("keeps all limits")]
        summary.append({"method": method, "band held": len(held)})
        if held:
            gaps, kept = ([row[column] for row in held] for column in ("gap", "saving kept"))
            summary[-1] |= {
                "median gap": median(gaps),
                "worst gap": max(gaps),
                "median saving kept": median(kept),
            }
            report.check(min(gaps) > -1e-5, f"{method} beats a best known bill.")
    title = f"Over those of the {len(instances)} instances on which it holds the comfort band and all other limits"
    report.table("methods_summary", title, summary, FORMATS)
    kept = [f"{row['method']} {row['median saving kept']:z.0%}" for row in summary if row["band held"]]
    report.conclude(f"median share of the best saving: {', '.join(kept) or 'none holds the band'}")


def _judged(instance: Instance, method: str) -> Row:
    try:
        with warnings.catch_warnings(action="ignore", category=PrecoolWarning):  # the discomfort has a column
            result, seconds = timed(instance.scenario(), method)
    except Exception as error:
        return {"failure": textwrap.shorten(str(error) or repr(error), 120)}
    best = instance.best_known_bill
    baseline = result.baseline_bill
    return {
        "bill $": result.bill,
        "gap": (result.bill - best) / abs(best),
        "saving kept": (baseline - result.bill) / (baseline - best),
        "discomfort K·h": result.discomfort_kh,
        "keeps all limits": not any(result.shortfalls.values()),
        "seconds": seconds,
    }
