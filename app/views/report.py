"""The comparison as one page of HTML that needs no other file."""

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Result
from precool.models.tariffs.tariff import Tariff
from precool.solvers.wider_band import WiderBand
from precool.views import report_plots
from precool.views.figures import figure_bytes
from precool.views.programme import programme_table
from precool.views.summary import horizon_text
from precool.views.terminal import dollars, printable, saving

#: Each method's title, and what it takes to have it.
_METHODS = {
    "constant": ("Constant set point", "The thermostat stays at the edge of the comfort band."),
    "precool": ("Rule of thumb", "Cool to the bottom of the band for three hours before each peak."),
    "programme": ("Thermostat programme", "A few periods a day, which you type in once."),
    "mpc": ("Smart controller", "A computer resets the thermostat at every step from the forecast."),
    "lp": ("Best schedule", "A yardstick: it changes at every step and knows all the weather in advance."),
    "nlp": ("Collocation", "An optimiser in continuous time that knows all the weather in advance."),
    "dp": ("Dynamic programming", "An optimiser on a grid that knows all the weather in advance."),
    "dp-printed": ("Lowest peak", "Dynamic programming that seeks the lowest peak, not the lowest bill."),
}


def report_html(
    problem: Problem, results: Mapping[str, Result], wider_bands: Sequence[WiderBand], house_name: str
) -> str:
    """`results` includes `constant`, against which savings are measured."""
    results = {method: results[method] for method in _METHODS if method in results}
    comfort, day = problem.scenario.comfort, problem.clock.times[report_plots.hardest_day(problem)][0]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["dollars"] = dollars
    template = environment.from_string((files("precool") / "templates/report.html").read_text("utf-8"))
    return template.render(
        house_name=printable(house_name),
        horizon=horizon_text(problem),
        tariff=_tariff_text(problem.scenario.tariff),
        band=f"{_edge_text(problem, comfort.min_c)} to {_edge_text(problem, comfort.max_c)}",
        unit=f"°{comfort.unit}",
        headline=_headline(results),
        methods=list(_method_rows(problem, results)),
        programme=programme_table(problem, results["programme"], results.get("lp"))
        if "programme" in results
        else None,
        day=f"{day:%A} {day.day} {day:%B %Y}",
        day_plot=_images(report_plots.day_figure, problem, results),
        peaks_plot=_images(report_plots.peaks_figure, problem, results)
        if len(set(problem.clock.times.date[report_plots.counted_steps(problem)])) > 3
        else None,
        span="week" if report_plots.is_by_week(problem) else "day",
        months=problem.clock.months,
        results=results,
        wider_bands=[
            {
                "edge": wider.edge,
                "to": _edge_text(problem, wider.edge_c),
                "savings": {method: saving(after, before) for method, (before, after) in wider.bills.items()},
            }
            for wider in wider_bands
        ],
    )


def _headline(results: Mapping[str, Result]) -> str:
    """What the reader can have most easily."""
    method = next(each for each in ("programme", "mpc", "lp", *reversed(list(results))) if each in results)
    result, baseline = results[method], results["constant"]
    opening = f"At a constant set point the bill is {dollars(baseline.bill)}."
    if method == "constant":
        return opening
    name = {"programme": "The programme below", "mpc": "A smart controller", "lp": "The best schedule"}.get(
        method, f"The method {method}"
    )
    if result.bill < baseline.bill - 0.005:
        return f"{opening} {name} saves {saving(result.bill, baseline.bill)}."
    if result.bill < baseline.bill + 0.005:
        return f"{opening} {name} costs the same."
    gain = ", but keeps the room closer to the band" * (result.discomfort_kh < baseline.discomfort_kh)
    return f"{opening} {name} costs {dollars(result.bill - baseline.bill)} more{gain}."


def _method_rows(problem: Problem, results: Mapping[str, Result]) -> Iterator[dict[str, Any]]:
    baseline_bill = results["constant"].bill
    most_saved = max(0.005, baseline_bill - min(result.bill for result in results.values()))
    per_kelvin = shown(problem.scenario.comfort, 1.0) - shown(problem.scenario.comfort, 0.0)
    for method, result in results.items():
        extra = result.bill - baseline_bill
        yield {
            "name": method,
            "title": _METHODS[method][0],
            "about": _METHODS[method][1],
            "colour": report_plots.colour_of(method),
            "result": result,
            "change": f"costs {dollars(extra)} more"
            if extra > 0.005
            else f"saves {saving(result.bill, baseline_bill)}",
            "bar_percent": round(100 * max(0, -extra) / most_saved, 1),
            "degree_hours": result.discomfort_kh * per_kelvin,
        }


def _edge_text(problem: Problem, edge_c: float | tuple[float, ...]) -> str:
    comfort = problem.scenario.comfort
    lowest, highest = (f"{round(shown(comfort, float(pick(edge_c))), 1):g}" for pick in (np.min, np.max))
    return (
        f"{lowest} °{comfort.unit}"
        if lowest == highest
        else f"{lowest}–{highest} °{comfort.unit} (by the hour)"
    )


def _tariff_text(tariff: Tariff) -> str:
    if tariff.rate is not None:
        return printable(tariff.rate.name)
    first, last = ("{:02d}:{:02d}".format(*divmod(round(hour * 60), 60)) for hour in tariff.on_peak_hours)
    energy = f"${tariff.off_peak:g}/kWh off-peak, ${tariff.on_peak:g}/kWh on-peak"
    demand = f", ${tariff.demand:g}/kW a month on the on-peak demand" * bool(tariff.demand)
    return f"{energy if tariff.price is None else 'Energy prices from a file'}{demand}; on-peak is {first}–{last}"


def _images(
    draw: Callable[[Problem, Mapping[str, Result], float], Figure],
    problem: Problem,
    results: Mapping[str, Result],
) -> dict[str, str]:
    widths_in = {"narrow": report_plots.NARROW_IN, "wide": report_plots.WIDE_IN}
    drawn = {
        name: figure_bytes(draw(problem, results, width_in), "svg") for name, width_in in widths_in.items()
    }
    return {
        name: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for name, svg in drawn.items()
    }
