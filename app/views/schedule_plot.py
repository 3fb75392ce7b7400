"""Temperatures and power through the horizon, for one method or several."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from precool.models.base.arrays import Floats
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Costs, Result
from precool.models.tariffs.billing import monthly_bills
from precool.views.costs import extra_kinds, is_billed, listed
from precool.views.figures import (
    COLOURS,
    MUTED,
    as_label,
    draw_steps,
    dress_time_axes,
    method_styles,
    new_figure,
    step_edges,
)
from precool.views.home_plot import draw_level, draw_loads, stores_of
from precool.views.summary import horizon_text
from precool.views.terminal import dollars

_TITLE_LETTERS = 110


def schedule_figure(problem: Problem, results: Sequence[Result]) -> Figure:
    """With devices or backup heat, a single method's loads are stacked. The stores' levels stand beneath."""
    comfort = problem.scenario.comfort
    edges = step_edges(problem.clock)
    stores = stores_of(problem)
    is_stacked = len(results) == 1 and bool(problem.site.other_devices or problem.house.backup_capacity_kw)
    heights_in = [3.0, 4.0 if is_stacked else 3.0] + [1.2] * len(stores)
    figure = new_figure(height_in=sum(heights_in))
    temperature, power, *levels = figure.subplots(len(heights_in), 1, sharex=True, height_ratios=heights_in)
    width = float(np.clip(4 / np.sqrt(problem.scenario.horizon.days), 0.4, 1.6))
    styles = method_styles([result.method for result in results], width)
    if len(results) == 1:
        colour = MUTED if results[0].method == "constant" else COLOURS[0]
        styles = {results[0].method: {"color": colour, "linewidth": width, "zorder": 2.9}}

    _draw_weather(temperature, problem, edges, width)
    if "constant" not in styles:
        label = "meter, left alone" if is_stacked else "constant"
        draw_steps(
            power, edges, problem.as_metered.baseline.grid_kw, color=MUTED, linewidth=width * 0.6, label=label
        )
    for result in results:
        run = result._run
        name = as_label(result.method)
        style = styles[result.method]
        draw_steps(temperature, edges, shown(comfort, run.room_c), label=f"room, {name}", **style)
        for axes, device in zip(levels, stores, strict=True):
            draw_level(axes, problem, run, device, edges, **style)
        if is_stacked:
            draw_loads(power, problem, run, edges)
            name = "meter"
            style = style | {"color": "black", "linewidth": width * 0.8}
        draw_steps(power, edges, run.grid_kw, label=name, **style)
        _draw_billed_peaks(power, problem, run.grid_kw, edges, style["color"], labelled=result is results[-1])
    _draw_limits(power, problem)

    temperature.set_ylabel(f"Temperature (°{comfort.unit})")
    power.set_ylabel("Power (kW)" if is_stacked else "Power from the grid (kW)")
    power.set_ylim(bottom=min(0, power.get_ylim()[0]))
    for axes in figure.axes:
        dress_time_axes(axes, edges, problem.charges.on_peak, named=axes not in levels)
    figure.suptitle(_title(problem, results), parse_math=False, fontsize=11)
    return figure


def _title(problem: Problem, results: Sequence[Result]) -> str:
    costs = {result.method: Costs.of(result) for result in results}
    totals = {method: each.total for method, each in costs.items()}
    totals["constant"] = costs[results[0].method].total_alone
    kinds = extra_kinds(*costs.values())
    text = ", ".join(f"{method}\N{NO-BREAK SPACE}{dollars(total)}" for method, total in totals.items())
    if kinds:
        text += f" ({listed(['bill', *kinds])})"
    return f"{horizon_text(problem)}\n{textwrap.fill(text, _TITLE_LETTERS, break_on_hyphens=False)}"


def _draw_weather(axes: Axes, problem: Problem, edges: Floats, width: float) -> None:
    house = problem.house
    comfort = problem.scenario.comfort
    low, high = (shown(comfort, np.append(edge, edge[-1])) for edge in (house.min_c, house.max_c))
    axes.fill_between(
        edges, low, high, step="post", color="#009E73", alpha=0.13, linewidth=0, label="comfort band"
    )
    axes.plot(
        edges[:-1], shown(comfort, house.outdoor_c), color="#444444", linewidth=width * 0.7, label="outdoors"
    )


def _draw_limits(axes: Axes, problem: Problem) -> None:
    """The connection's limits, where the loads come near enough for them to be in sight."""
    lowest_kw, highest_kw = axes.get_ylim()
    for label, limit_kw, dashes in (
        ("import limit", problem.site.import_limit_kw, ":"),
        ("export limit", -problem.site.export_limit_kw, "-."),
    ):
        if min(lowest_kw, 0) <= limit_kw <= highest_kw:
            axes.axhline(limit_kw, color="#B00020", linestyle=dashes, linewidth=1.2, label=label)


def _draw_billed_peaks(
    axes: Axes, problem: Problem, grid_kw: Floats, edges: Floats, colour: str, labelled: bool
) -> None:
    peaks = zip(problem.charges.peaks, monthly_bills(problem.charges, grid_kw).peaks_kw, strict=True)
    lines = [
        (max(peak_kw, peak.so_far_kw), edges[steps.start], edges[steps.stop])
        for peak, peak_kw in peaks
        if is_billed(peak) and (steps := problem.clock.months[peak.month].steps)
    ]
    if lines:
        label = "billed peak" if labelled else ""
        heights_kw, starts, ends = np.array(lines).T
        axes.hlines(heights_kw, starts, ends, color=colour, linestyle="--", linewidth=1, label=label)
