"""The report's plots, each drawn at a given width so that a phone gets one of its own."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure

from precool.models.arrays import Mask
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Result
from precool.solvers.methods import METHODS
from precool.views.figures import COLOURS, MUTED, draw_steps, new_figure

NARROW_IN, WIDE_IN = 3.6, 8.4
_FIRST_COLOURED = ("lp", "programme", "mpc", "precool")


def colour_of(method: str) -> str:
    """The same on every page."""
    coloured = [*_FIRST_COLOURED, *(each for each in METHODS if each not in (*_FIRST_COLOURED, "constant"))]
    return MUTED if method == "constant" else COLOURS[coloured.index(method) % len(COLOURS)]


def counted_steps(problem: Problem) -> Mask:
    """Those that are on-peak or that a demand charge sees; all of them where there are none."""
    charges = problem.charges
    windows = np.zeros(len(charges.window_kw(problem.baseline.grid_kw)))
    for peak in charges.peaks:
        windows[peak.windows] += peak.charged
    seen = windows if charges.window_weights is None else charges.window_weights.T @ windows
    counted: Mask = charges.on_peak | (seen > 0)
    return counted | ~counted.any()


def is_by_week(problem: Problem) -> bool:
    """Whether the horizon has too many days to tell apart."""
    return problem.scenario.horizon.days > 62


def hardest_day(problem: Problem) -> Mask:
    """The steps of the day on which a constant set point uses the most in the hours that count."""
    day, _ = pd.factorize(problem.clock.times.date)
    used_kw = np.bincount(day, problem.baseline.hvac_kw * counted_steps(problem))
    steps: Mask = day == used_kw.argmax()
    return steps


def day_figure(problem: Problem, results: Mapping[str, Result], width_in: float) -> Figure:
    house, comfort, steps = problem.house, problem.scenario.comfort, hardest_day(problem)
    hours = np.maximum.accumulate(problem.clock.hour_of_day[steps])
    edges = np.append(hours, hours[-1] + house.step_hours)
    figure = new_figure(width_in, 6.2)
    outdoors, room, power = figure.subplots(3, 1, sharex=True, height_ratios=(1, 2.4, 2.4))

    draw_steps(outdoors, edges, shown(comfort, house.outdoor_c[steps]), color="#444444")
    band = (shown(comfort, np.append(edge[steps], edge[steps][-1])) for edge in (house.min_c, house.max_c))
    room.fill_between(
        edges, *band, step="post", color="#009E73", alpha=0.1, linewidth=0, label="comfort band"
    )
    for method, result in results.items():
        own, style = result.steps[steps], _style(method)
        draw_steps(room, edges, shown(comfort, own["room_c"].to_numpy()), **style)
        draw_steps(power, edges, own["grid_kw"].to_numpy(), label=method, **style)

    changes = edges[np.flatnonzero(np.diff(problem.charges.on_peak[steps], prepend=False, append=False))]
    for start, end in changes.reshape(-1, 2):
        for axes in figure.axes:
            label = "on-peak" if axes is room and start == changes[0] else ""
            axes.axvspan(start, end, color="#E69F00", alpha=0.16, linewidth=0, label=label)
    ticks = range(0, 25, 6 if width_in < WIDE_IN else 3)
    power.set_xticks(ticks, [f"{hour:02d}:00" for hour in ticks])
    power.set_xlim(0, 24)
    _dress(outdoors, f"Outdoors (°{comfort.unit})")
    _dress(room, f"Room (°{comfort.unit})")
    _dress(power, "Power from the grid (kW)")
    return _finished(figure, power)


def peaks_figure(problem: Problem, results: Mapping[str, Result], width_in: float) -> Figure:
    """Each day's or week's highest power in the hours that count."""
    steps = counted_steps(problem)
    spans = problem.clock.times.tz_localize(None).to_period("W" if is_by_week(problem) else "D")[steps]
    figure = new_figure(width_in, 3.3)
    axes = figure.subplots()
    for method, result in results.items():
        peaks_kw = result.steps["grid_kw"][steps].groupby(spans.start_time).max()
        style = _style(method) | {"marker": "" if is_by_week(problem) else "."}
        axes.plot(peaks_kw.index, peaks_kw, label=method, **style)  # type: ignore[arg-type]
    locator = AutoDateLocator(minticks=2, maxticks=6 if width_in < WIDE_IN else 13)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        DateFormatter("%b\n%Y" if problem.scenario.horizon.days > 180 else "%b %d")
    )
    _dress(axes, f"Highest power{'' if steps.all() else ' in peak hours'} (kW)")
    return _finished(figure, axes)


def _style(method: str) -> dict[str, object]:
    """The programme, which the reader can have today, stands out."""
    stands_out = method == "programme"
    return {
        "color": colour_of(method),
        "linewidth": 2.2 if stands_out else 1.2,
        "zorder": 2 + stands_out / 10,
    }


def _dress(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)


def _finished(figure: Figure, power: Axes) -> Figure:
    power.set_ylim(bottom=min(0, power.get_ylim()[0]))
    columns = 2 if figure.get_figwidth() < WIDE_IN else 7
    figure.legend(
        loc="outside lower center", ncols=columns, frameon=False, columnspacing=1.2, handlelength=1.4
    )
    return figure
