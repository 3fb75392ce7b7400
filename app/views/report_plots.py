"""The report's plots, each drawn at a given width so that a phone gets one of its own."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure

from precool.models.base.arrays import Floats, Mask
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Result
from precool.views.days import counted_steps, hardest_day
from precool.views.figures import (
    MUTED,
    as_label,
    draw_steps,
    fit_legend,
    method_styles,
    new_figure,
    open_frame,
)
from precool.views.home_plot import draw_level, draw_loads, stores_of

NARROW_IN, WIDE_IN = 3.6, 8.4
_LINE_WIDTH = 1.4


def is_by_week(problem: Problem) -> bool:
    """Whether the horizon has too many days to tell apart."""
    return problem.scenario.horizon.days > 62


def day_figure(problem: Problem, results: Mapping[str, Result], width_in: float) -> Figure:
    """The outdoors, the room and the meter under each method, on the hardest day."""
    house = problem.house
    comfort = problem.scenario.comfort
    steps = hardest_day(problem)
    edges = _hour_edges(problem, steps)
    styles = method_styles(results, _LINE_WIDTH)
    figure = new_figure(width_in, 6.2)
    outdoors, room, power = figure.subplots(3, 1, sharex=True, height_ratios=(1, 2.4, 2.4))

    draw_steps(outdoors, edges, shown(comfort, house.outdoor_c[steps]), color="#444444")
    band = (shown(comfort, np.append(edge[steps], edge[steps][-1])) for edge in (house.min_c, house.max_c))
    room.fill_between(
        edges, *band, step="post", color="#009E73", alpha=0.1, linewidth=0, label="comfort band"
    )
    for method, result in results.items():
        own = result.steps[steps]
        style = styles[method]
        draw_steps(room, edges, shown(comfort, own["room_c"].to_numpy()), **style)
        draw_steps(power, edges, own["grid_kw"].to_numpy(), label=as_label(method), **style)

    _dress_hours(figure, problem, steps)
    _dress(outdoors, f"Outdoors (°{comfort.unit})")
    _dress(room, f"Room (°{comfort.unit})")
    _dress(power, "Power from the grid (kW)")
    return _finished(figure, power)


def devices_figure(problem: Problem, result: Result, width_in: float) -> Figure:
    """One method's loads on the hardest day, stacked, with the stores' levels beneath."""
    steps = hardest_day(problem)
    stores = stores_of(problem)
    run = result._run
    edges = _hour_edges(problem, steps)
    heights_in = [3.8] + [1.2] * len(stores)
    legend_in = 1 if width_in < WIDE_IN else 0
    figure = new_figure(width_in, sum(heights_in) + legend_in)
    figure.subplots(len(heights_in), sharex=True, height_ratios=heights_in)
    power, *levels = figure.axes
    draw_loads(power, problem, run, edges, steps)
    draw_steps(power, edges, run.grid_kw[steps], color="black", linewidth=_LINE_WIDTH, label="meter")
    draw_steps(
        power, edges, problem.as_metered.baseline.grid_kw[steps], color=MUTED, linewidth=1, label="left alone"
    )
    _dress(power, "Power (kW)")
    for axes, device in zip(levels, stores, strict=True):
        draw_level(axes, problem, run, device, edges, steps, color="black", linewidth=_LINE_WIDTH)
        _dress(axes, axes.get_ylabel())
        axes.set_ylabel("")
    _dress_hours(figure, problem, steps)
    return _finished(figure, power)


def _hour_edges(problem: Problem, steps: Mask) -> Floats:
    hours = np.maximum.accumulate(problem.clock.hour_of_day[steps])
    return np.append(hours, hours[-1] + problem.clock.step_hours)


def _dress_hours(figure: Figure, problem: Problem, steps: Mask) -> None:
    on_peak = problem.charges.on_peak[steps]
    bottom = figure.axes[-1]
    changes = _hour_edges(problem, steps)[np.flatnonzero(np.diff(on_peak, prepend=False, append=False))]
    for start, end in changes.reshape(-1, 2):
        for axes in figure.axes:
            label = "on-peak" if axes is bottom and start == changes[0] else ""
            axes.axvspan(start, end, color="#E69F00", alpha=0.16, linewidth=0, label=label, zorder=0)
    ticks = range(0, 25, 6 if figure.get_figwidth() < WIDE_IN else 3)
    bottom.set_xticks(ticks, [f"{hour:02d}:00" for hour in ticks])
    bottom.set_xlim(0, 24)


def peaks_figure(problem: Problem, results: Mapping[str, Result], width_in: float) -> Figure:
    """Each day's or week's highest power in the hours that count."""
    steps = counted_steps(problem)
    spans = problem.clock.times.tz_localize(None).to_period("W" if is_by_week(problem) else "D")[steps]
    figure = new_figure(width_in, 3.3)
    axes = figure.subplots()
    styles = method_styles(results, _LINE_WIDTH)
    for method, result in results.items():
        peaks_kw = result.steps["grid_kw"][steps].groupby(spans.start_time).max()
        marker = "" if is_by_week(problem) else "."
        axes.plot(peaks_kw.index, peaks_kw, label=as_label(method), marker=marker, **styles[method])
    locator = AutoDateLocator(minticks=2, maxticks=6 if width_in < WIDE_IN else 13)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        DateFormatter("%b\n%Y" if problem.scenario.horizon.days > 180 else "%b %d")
    )
    _dress(axes, f"Highest power{'' if steps.all() else ' in peak hours'} (kW)")
    return _finished(figure, axes)


def _dress(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10.5)
    open_frame(axes)


def _finished(figure: Figure, power: Axes) -> Figure:
    """With 0 in sight on the power's axis, and one legend beneath."""
    bottom_kw, top_kw = power.get_ylim()
    power.set_ylim(min(0, bottom_kw), max(top_kw, 1.05 * power.dataLim.ymax))
    labels = [label for axes in figure.axes for label in axes.get_legend_handles_labels()[1]]
    style = {"frameon": False, "columnspacing": 1.2, "handlelength": 2, "fontsize": 9}
    fit_legend(
        lambda columns: figure.legend(loc="outside lower center", ncols=columns, **style),
        len(labels),
        figure.get_figwidth() - 0.1,
    )
    return figure
