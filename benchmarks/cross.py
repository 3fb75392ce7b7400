"""Three ways to one answer: the DP and the NLP, each held to the LP. docs/research.md says what they share."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Any

from matplotlib.figure import Figure

import precool
from benchmarks.cases import PRICES, at_prices, equipped_house, paper_weathers, random_house
from benchmarks.report import Report, Row, new_figure
from benchmarks.timing import timed, warm_up
from precool import Result, Scenario

#: The gap to its reference within which each must lie. No schedule costs less than the LP's, but for rounding.
TOLERANCES = {
    "dp": (-1e-6, 0.003),
    "dp lower bound": (-0.003, 1e-6),
    "dp-printed": (-1e-6, 0.01),
    "nlp objective": (-0.002, 0.002),
}
FORMATS = {
    "bill $": ".4f",
    "peak kW": ".3f",
    "gap": "+z.4%",
    "lowest": "+z.4%",
    "median": "+z.4%",
    "highest": "+z.4%",
    "seconds": ".2f",
}

COP_PER_ROOM_K = 0.02
#: Where the COP follows the room no method proves an optimum, so either side of lp's bill may be the better.
NONLINEAR_TOLERANCES = {"dp": (-0.003, 0.003), "nlp objective": (-0.002, 0.002)}


def run(report: Report) -> None:
    cases = _cases(report)
    warm_up("lp", solver="highs")
    warm_up("dp")
    if with_nlp := report.has_library("cyipopt", "nlp"):
        warm_up("nlp")
    rows = [
        {"case": name, **row}
        for name in report.progress(cases, "Cross-validating")
        for row in (*_lowest_bills(cases[name], with_nlp), *_lowest_peaks(cases[name]))
    ]
    report.table("cross", "DP against LP against NLP", rows, FORMATS, detail=True)
    report.table("cross_summary", f"Gaps over the {len(cases)} cases", _summary(rows, TOLERANCES), FORMATS)
    report.figure("cross", _figure(rows))
    for row in rows:
        if row["method"] in TOLERANCES:
            _check(report, row, *TOLERANCES[row["method"]])
        if row["method"] == "lp":
            report.check(row["status"] == "optimal", f"{row['case']}: the LP is not proved optimal.")
    report.note(
        '"lp in the limit" is extrapolated from steps of 2 and 1 minutes to none. Its gap is the error of the steps '
        "that lp and dp use."
    )
    _nonlinear(report, with_nlp)
    worst = [f"{method.split()[0]} {max(map(abs, _gaps(rows, method))):.4%}" for method in _checked(rows)]
    report.conclude(f"on {len(cases)} linear cases, the worst gaps to lp are: {', '.join(worst)}")


def _checked(rows: Sequence[Row]) -> list[str]:
    return [method for method in ("dp", "nlp objective") if _gaps(rows, method)]


def _gaps(rows: Sequence[Row], method: str) -> list[float]:
    return [row["gap"] for row in rows if row["method"] == method]


def _nonlinear(report: Report, with_nlp: bool) -> None:
    """With a COP that follows the room, which nlp takes as it is, and lp and dp as a sequence of linear problems."""
    cases = _nonlinear_cases(report)
    rows = [
        {"case": name, **row}
        for name in report.progress(cases, "With a COP that follows the room")
        for row in _lowest_bills(
            cases[name].updated({"hvac.cooling_cop_per_room_k": COP_PER_ROOM_K}), with_nlp
        )
    ]
    title = f"With hvac.cooling_cop_per_room_k = {COP_PER_ROOM_K}"
    report.table("cross_nonlinear", title, rows, FORMATS, detail=True)
    summary = _summary(rows, NONLINEAR_TOLERANCES)
    report.table("cross_nonlinear_summary", f"{title}: gaps over {len(cases)} of the cases", summary, FORMATS)
    for row in rows:
        if allowed := NONLINEAR_TOLERANCES.get(row["method"]):
            _check(report, row | {"case": f"{row['case']}, nonlinear"}, *allowed)


def _check(report: Report, row: Row, lowest: float, highest: float) -> None:
    report.check(
        lowest <= row["gap"] <= highest,
        f"{row['case']}: {row['method']} is {row['gap']:+.4%} from {row['against']}, "
        f"outside {lowest:+.2%} to {highest:+.2%}.",
    )


def _nonlinear_cases(report: Report) -> dict[str, Scenario]:
    cases = {name: precool.example(name) for name in (("paper", "house") if report.full else ("paper",))}
    houses = {
        f"house {seed}": random_house(seed) for seed in range(18 if report.full else 0 if report.short else 1)
    }
    return cases | {name: house for name, house in houses.items() if not house.hvac.can_heat}


def _cases(report: Report) -> dict[str, Scenario]:
    cases = {
        f"{weather}, {name}": at_prices(scenario, PRICES[name])
        for weather, scenario in paper_weathers(report).items()
        for name in (PRICES if report.full else ("APS", "high"))
    }
    plain, equipped = (36, 9) if report.full else (3, 0) if report.short else (3, 2)
    cases |= {f"house {seed}": random_house(seed) for seed in range(plain)}
    return cases | {f"equipped house {seed}": equipped_house(seed) for seed in range(37, 37 + equipped)}


def _lowest_bills(scenario: Scenario, with_nlp: bool) -> Iterator[Row]:
    lp, lp_s = timed(scenario, "lp", solver="highs")
    yield _row("lp", lp, lp_s)
    dp, dp_s = timed(scenario, "dp")
    yield _row("dp", dp, dp_s) | _gap(dp.bill, lp.bill, "lp")
    if dp.lower_bound is not None:
        yield {"method": "dp lower bound", "bill $": dp.lower_bound} | _gap(dp.lower_bound, lp.bill, "lp")
    if not with_nlp:
        return
    # The LP's error is proportional to its step, so two steps give its limit (Richardson extrapolation).
    one, two = (precool.schedule(scenario.updated({"horizon.step_minutes": each})).bill for each in (1, 2))
    limit = 2 * one - two
    yield {"method": "lp in the limit", "bill $": limit} | _gap(limit, lp.bill, "lp")
    nlp, nlp_s = timed(scenario, "nlp")
    objective = {"method": "nlp objective", "bill $": nlp.objective, "seconds": nlp_s}
    yield objective | _gap(nlp.objective, limit, "lp in the limit")
    yield _row("nlp averaged", nlp, None) | _gap(nlp.bill, lp.bill, "lp")


def _lowest_peaks(scenario: Scenario) -> list[dict[str, Any]]:
    lowest = precool.schedule(at_prices(scenario, (0, 0, 1)), solver="highs")
    if len(lowest.months) > 1:  # several months have no one lowest peak
        return []
    printed, seconds = timed(scenario, "dp-printed")
    return [_row("dp-printed", printed, seconds) | _gap(printed.peak_kw, lowest.peak_kw, "the lowest peak")]


def _row(method: str, result: Result, seconds: float | None) -> dict[str, Any]:
    figures = {"bill $": result.bill, "peak kW": result.peak_kw, "seconds": seconds}
    return {"method": method, "status": result.status, **figures}


def _gap(value: float, reference: float, against: str) -> dict[str, Any]:
    return {"gap": (value - reference) / max(abs(reference), 0.01), "against": against}


def _summary(rows: Sequence[Row], tolerances: Mapping[str, tuple[float, float]]) -> list[Row]:
    summary: list[Row] = []
    for method, against in {row["method"]: row["against"] for row in rows if "gap" in row}.items():
        gaps = _gaps(rows, method)
        allowed = max(map(abs, tolerances[method])) if method in tolerances else None
        summary.append(
            {"method": method, "against": against, "lowest": min(gaps), "median": median(gaps)}
            | {"highest": max(gaps), "tolerance": allowed and f"{allowed:.1%}"}
        )
    return summary


def _figure(rows: Sequence[Row]) -> Figure:
    cases = list(dict.fromkeys(row["case"] for row in rows))
    figure = new_figure(9, 1.5 + 0.25 * len(cases))
    for axes, method in zip(figure.subplots(1, 2, sharey=True), _checked(rows), strict=False):
        own = [row for row in rows if row["method"] == method]
        axes.axvspan(*(100 * edge for edge in TOLERANCES[method]), color="grey", alpha=0.15, linewidth=0)
        axes.plot([100 * row["gap"] for row in own], cases, "o")
        axes.set(xlabel="Gap (%), with its tolerance shaded", title=f"{method} against {own[0]['against']}")
        axes.set_ylim(len(cases) - 0.5, -0.5)
    return figure
