"""Temperatures and power through the horizon, for one method or several."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from precool.models.arrays import Floats
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Result
from precool.models.tariffs.billing import monthly_bills
from precool.views.figures import COLOURS, MUTED, draw_steps, dress_time_axes, new_figure, step_edges
from precool.views.summary import horizon_text
from precool.views.terminal import dollars


def schedule_figure(problem: Problem, results: Sequence[Result]) -> Figure:
    house, comfort, edges = problem.house, problem.scenario.comfort, step_edges(problem.clock)
    figure = new_figure()
    temperature, power = figure.subplots(2, 1, sharex=True)
    width = float(np.clip(4 / np.sqrt(problem.scenario.horizon.days), 0.4, 1.6))

    band = (shown(comfort, np.append(edge, edge[-1])) for edge in (house.min_c, house.max_c))
    temperature.fill_between(
        edges, *band, step="post", color="#009E73", alpha=0.13, linewidth=0, label="comfort band"
    )
    temperature.plot(
        edges[:-1], shown(comfort, house.outdoor_c), color="#444444", linewidth=width * 0.7, label="outdoors"
    )
    if all(result.method != "constant" for result in results):
        draw_steps(
            power, edges, problem.baseline.grid_kw, color=MUTED, linewidth=width * 0.6, label="constant"
        )
    # The cheapest lies on top, in the first colour.
    for rank, result in enumerate(
        sorted(results, key=lambda result: (result.method == "constant", result.bill))
    ):
        colour = MUTED if result.method == "constant" else COLOURS[rank % len(COLOURS)]
        style = {"color": colour, "linewidth": width * (0.75 if rank else 1), "zorder": 2.9 - rank / 20}
        room_c, grid_kw = (result.steps[key].to_numpy() for key in ("room_c", "grid_kw"))
        draw_steps(temperature, edges, shown(comfort, room_c), label=f"room, {result.method}", **style)
        draw_steps(power, edges, grid_kw, label=result.method, **style)
        _draw_billed_peaks(power, problem, grid_kw, edges, colour, labelled=rank == 0)

    temperature.set_ylabel(f"Temperature (°{comfort.unit})")
    power.set_ylabel("Power from the grid (kW)")
    power.set_ylim(bottom=min(0, power.get_ylim()[0]))
    for axes in (temperature, power):
        dress_time_axes(axes, edges, problem.charges.on_peak)
    bills = {result.method: result.bill for result in results} | {"constant": results[0].baseline_bill}
    listed = ", ".join(f"{method} {dollars(bill)}" for method, bill in bills.items())
    figure.suptitle(f"{horizon_text(problem)}\n{listed}", parse_math=False, fontsize=11)
    return figure


def _draw_billed_peaks(
    axes: Axes, problem: Problem, grid_kw: Floats, edges: Floats, colour: str, labelled: bool
) -> None:
    peaks = zip(problem.charges.peaks, monthly_bills(problem.charges, grid_kw).peaks_kw, strict=True)
    lines = [
        (max(peak_kw, peak.so_far_kw), edges[steps.start], edges[steps.stop])
        for peak, peak_kw in peaks
        if peak.charged and (steps := problem.clock.months[peak.month].steps)
    ]
    if lines:
        label = "billed peak" if labelled else ""
        heights_kw, starts, ends = np.array(lines).T
        axes.hlines(heights_kw, starts, ends, color=colour, linestyle="--", linewidth=1, label=label)
