"""The comparison as one page of HTML that needs no other file."""

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from precool.api.wider_band import WiderBand
from precool.models.base.errors import printable
from precool.models.base.preferences import HALF_A_CENT
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Costs, Result
from precool.models.tariffs.tariff import Tariff
from precool.solvers.methods import HOUSE_METHODS
from precool.views import report_plots
from precool.views.assumed_house import assumed_house
from precool.views.costs import baseline_text, change_text, extra_kinds, listed
from precool.views.days import counted_steps, day_text, hardest_day
from precool.views.devices import backup_kwh, commands_table, shortfall_text, worth_table
from precool.views.figures import figure_bytes, method_colours
from precool.views.programme import programme_table
from precool.views.promise import caveat_text, has_promise, promise_text
from precool.views.summary import horizon_text
from precool.views.terminal import dollars, saving

#: Each method's title, and what a household needs in order to follow it.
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
_OWN_METHOD = ("Your own method", "Its commands were run through the same simulator and bill as the others'.")
#: The headline is about the first of these that was run: the easiest for a reader to put to use.
_HEADLINES = {"programme": "The programme below", "mpc": "A smart controller", "lp": "The best schedule"}


def report_html(
    problem: Problem,
    results: Mapping[str, Result],
    wider_bands: Sequence[WiderBand],
    house_name: str,
    warned: Mapping[str | None, Sequence[str]],
) -> str:
    """`results` includes `constant`, against which savings are measured.

    `warned` has each method's warnings, and under None those of the scenario.
    """
    results = {method: results[method] for method in (*_METHODS, *results) if method in results}
    comfort = problem.scenario.comfort
    counted = counted_steps(problem)
    general = _general_warnings(warned)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"dollars": dollars, "change_text": change_text}
    template = environment.from_string((files("precool") / "templates/report.html").read_text("utf-8"))
    return template.render(
        subject="home" if problem.site.other_devices else "thermostat",
        house_name=printable(house_name),
        horizon=horizon_text(problem),
        tariff=_tariff_text(problem.scenario.tariff),
        band=f"{_edge_text(problem, comfort.min_c)} to {_edge_text(problem, comfort.max_c)}",
        unit=f"°{comfort.unit}",
        headline=" ".join(_headline(problem, results)),
        caveat=caveat_text(problem),
        warnings=general,
        extra_costs=listed(extra_kinds(*map(Costs.of, results.values()))),
        methods=list(_method_rows(problem, results, warned, general)),
        devices=_devices_part(problem, results),
        programme=programme_table(problem, results["programme"], results.get("lp"))
        if "programme" in results
        else None,
        day=day_text(problem, hardest_day(problem)),
        day_plot=_images(partial(report_plots.day_figure, problem, results)),
        peaks_plot=_images(partial(report_plots.peaks_figure, problem, results))
        if len(set(problem.clock.times.date[counted])) > 3
        else None,
        span="week" if report_plots.is_by_week(problem) else "day",
        months=problem.clock.months,
        results=results,
        wider_bands=[
            {
                "edge": wider.edge,
                "to": _edge_text(problem, wider.edge_c),
                "savings": {method: saving(after, before) for method, (before, after) in wider.costs.items()},
            }
            for wider in wider_bands
        ],
        assumed=assumed_house(problem),
    )


def _general_warnings(warned: Mapping[str | None, Sequence[str]]) -> list[str]:
    """The scenario's, and those that every planning method gave."""
    planned = [messages for method, messages in warned.items() if method not in (None, "constant")]
    shared = [each for messages in planned[:1] for each in messages if all(each in own for own in planned)]
    return list(dict.fromkeys([*warned.get(None, ()), *shared]))


def _headline(problem: Problem, results: Mapping[str, Result]) -> Iterator[str]:
    costs = Costs.of(results["constant"])
    alone = baseline_text(problem)
    kinds = extra_kinds(costs)
    paid = f"{listed(['bill', *kinds])} come to" if kinds else "bill is"
    yield f"{alone.capitalize()} the {paid} {dollars(costs.total)}."
    method = next(each for each in (*_HEADLINES, *reversed(list(results))) if each in results)
    if method == "constant":
        return
    yield _verdict(results[method])
    if method != "programme":
        return
    programme = results["programme"]
    rule = results.get("precool")
    if (
        rule
        and _saved(rule) > max(_saved(programme), 0) + HALF_A_CENT
        and rule.discomfort_kh <= programme.discomfort_kh
    ):
        yield f"The rule of thumb does better here, by {dollars(_saved(rule) - _saved(programme))}."
    if problem.site.other_devices and (whole := results.get("mpc") or results.get("lp")):
        yield _verdict(whole, ", which plans the other devices too,")


def _saved(result: Result) -> float:
    return result.expected_saving if has_promise(result) else Costs.of(result).saved


def _verdict(result: Result, aside: str = "") -> str:
    """A sentence on what a method saves, and on what that costs in comfort."""
    name = _HEADLINES.get(result.method, f"The method {result.method}") + aside
    costs = Costs.of(result)
    if has_promise(result):
        return f"{name} {change_text(costs)} in the fitted model. {promise_text(result)}"
    if abs(costs.saved) < HALF_A_CENT:
        return f"{name} costs the same."
    run = result._run.shortfalls
    alone = result._problem.baseline.shortfalls
    caveat = ""
    if costs.saved > 0 and any(run[each] > alone[each] + 0.005 for each in run):
        caveat = ", but keeps the limits less well"
    elif costs.saved < 0 and result.discomfort_kh < result.baseline_discomfort_kh:
        caveat = ", but keeps the room closer to the band"
    return f"{name} {change_text(costs)}{caveat}."


def _method_rows(
    problem: Problem,
    results: Mapping[str, Result],
    warned: Mapping[str | None, Sequence[str]],
    general: Sequence[str],
) -> Iterator[dict[str, Any]]:
    most_saved = max(HALF_A_CENT, *map(_saved, results.values()))
    colours = method_colours(results)
    per_kelvin = shown(problem.scenario.comfort, 1.0) - shown(problem.scenario.comfort, 0.0)
    for method, result in results.items():
        title, about = _METHODS.get(method, _OWN_METHOD)
        if problem.site.other_devices and method in _METHODS:
            is_planned = method not in ("constant", *HOUSE_METHODS)
            about += (
                " It plans the other devices too." if is_planned else " The other devices are left alone."
            )
        yield {
            "name": method,
            "title": title,
            "about": about,
            "colour": colours[method],
            "result": result,
            "costs": Costs.of(result),
            "promise": promise_text(result) if has_promise(result) else "",
            "bar_percent": round(100 * max(0, _saved(result)) / most_saved, 1),
            "degree_hours": result.discomfort_kh * per_kelvin,
            "backup_kwh": backup_kwh(problem, result._run),
            "shortfalls": shortfall_text(problem, result._run),
            "warnings": [each for each in dict.fromkeys(warned.get(method, ())) if each not in general],
        }


def _devices_part(problem: Problem, results: Mapping[str, Result]) -> dict[str, Any] | None:
    """The section on devices. It shows mpc, or else lp, or else the last method."""
    if not problem.site.other_devices:
        return None
    result = results.get("mpc") or results.get("lp") or list(results.values())[-1]
    return {
        "method": result.method,
        "worth": worth_table(problem, result),
        "commands": commands_table(problem, result)[1],
        "plot": _images(partial(report_plots.devices_figure, problem, result)),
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
    demand = f", ${tariff.demand:g}/kW a month on the on-peak demand" if tariff.demand else ""
    return f"{energy if tariff.price is None else 'Energy prices from a file'}{demand}; on-peak is {first}–{last}"


def _images(draw: Callable[[float], Figure]) -> dict[str, str]:
    widths_in = {"narrow": report_plots.NARROW_IN, "wide": report_plots.WIDE_IN}
    drawn = {name: figure_bytes(draw(width_in), "svg") for name, width_in in widths_in.items()}
    return {
        name: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for name, svg in drawn.items()
    }
