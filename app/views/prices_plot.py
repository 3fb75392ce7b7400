"""The prices or the search's path to them, the summed load before and after, and the spread of the bills."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from scipy.spatial import KDTree

from precool.api.prices_result import Prices
from precool.models.base.arrays import Floats
from precool.models.problem import Problem
from precool.views.figures import (
    COLOURS,
    MUTED,
    draw_steps,
    dress_time_axes,
    legend_above,
    new_figure,
    step_edges,
)
from precool.views.prices import LABELS
from precool.views.terminal import dollars

_PIXELS = 300
#: Colour reaches this share of the map from a trial.
_REACH = 0.2
_MARKERS = {"best": "*", "today": "s", "marginal": "D", "flat": "^"}
_COLOURS = {"best": COLOURS[1], "today": COLOURS[0], "marginal": COLOURS[2], "flat": COLOURS[3]}


def prices_figure(problem: Problem, prices: Prices) -> Figure:
    has_map, has_spread = list(prices.energy_prices) == ["off_peak", "on_peak"], len(prices._houses) > 1
    heights = [4 if has_map else 2.4, 3, *[2] * has_spread]
    figure = new_figure(10, sum(heights) + 1)
    above, below, *rest = figure.subplots(len(heights), height_ratios=heights)
    shown = _around_the_peak(prices, problem.clock.step_hours)
    edges = step_edges(problem.clock)[shown.start : shown.stop + 1]
    on_peak = prices._charges.on_peak[shown] if prices.demand or prices.form == "three" else None
    if has_map:
        _draw_search(above, prices)
    else:
        draw_steps(
            above, edges, prices.price.to_numpy()[shown], color=_COLOURS["best"], lw=1.3, label=LABELS["best"]
        )
        above.set(ylabel="Price ($/kWh)", ylim=(0, None))
        dress_time_axes(above, edges, on_peak)
    for name, width in (("marginal", 0.8), ("today", 1.3), ("best", 2)):
        load_kw = prices.load_kw[name].to_numpy()[shown]
        draw_steps(below, edges, load_kw, color=_COLOURS[name], lw=width, label=LABELS[name])
    below.set_ylabel("Summed load (kW)")
    dress_time_axes(below, edges, on_peak)
    for axes in rest:
        _draw_changes(axes, prices._houses)
    figure.suptitle(
        f"Production cost {dollars(prices.production_cost)}; lower bound {dollars(prices.lower_bound)}",
        parse_math=False,
    )
    return figure


def _around_the_peak(prices: Prices, step_hours: float) -> slice:
    """All of a short horizon, and otherwise the week of the new peak."""
    steps, peak = round(7 * 24 / step_hours), prices.price.index.get_loc(prices.peak_time)
    first = max(0, min(peak - steps // 2, len(prices.price) - steps))
    return slice(first, min(first + steps, len(prices.price)))


def _draw_changes(axes: Axes, houses: pd.DataFrame) -> None:
    parts = {"Responding": houses[houses["responding"]], "Not responding": houses[~houses["responding"]]}
    parts = {label: part for label, part in parts.items() if len(part)}
    axes.hist(
        [part["bill"] - part["bill_today"] for part in parts.values()],
        bins=40,
        weights=[part["count"] for part in parts.values()],
        stacked=True,
        color=[COLOURS[4], MUTED][: len(parts)],
        label=list(parts),
    )
    axes.set(xlabel="Change in a house's bill ($)", ylabel="Houses")
    axes.spines[["top", "right"]].set_visible(False)
    if len(parts) > 1:
        axes.legend(frameon=False, fontsize=9)


def _ratios(prices: pd.DataFrame) -> Floats:
    """On-peak and demand over off-peak, for the rows that have all three."""
    ratios = prices[["on_peak", "demand"]].astype(float).div(prices["off_peak"].astype(float), axis=0)
    return np.asarray(ratios)


def _draw_search(axes: Axes, prices: Prices) -> None:
    trials = prices.trials[np.isfinite(prices.trials["production_cost"])]
    named = pd.DataFrame({"best": prices.to_dict()} | prices.alternatives).T
    marks = {
        name: at
        for name, at in zip(named.index, _ratios(named), strict=True)
        if at[0] > 0 and np.isfinite(at).all()
    }
    _frame(axes, np.array(list(marks.values())))
    points, costs = _ratios(trials), trials["production_cost"].to_numpy()
    _draw_costs(axes, points, 100 * (costs - costs.min()) / (abs(costs.min()) or 1))
    axes.plot(*points.T, ".", color="black", alpha=0.35, markersize=2.5, label="Trials")
    leaders = trials.loc[trials.groupby("round")["production_cost"].idxmin()]
    path = leaders[~leaders["production_cost"].round(6).cummin().duplicated()]
    axes.plot(*_ratios(pd.concat([trials.head(1), path])).T, "o-", color="black", lw=1, ms=3, label="Path")
    for name, at in reversed(marks.items()):
        size = 15 if name == "best" else 8
        axes.plot(
            *at, _MARKERS[name], color=_COLOURS[name], mec="white", ms=size, label=LABELS[name], clip_on=False
        )
    legend_above(axes, 6)


def _frame(axes: Axes, marks: Floats) -> None:
    """Wide enough for every named tariff."""
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=100, linscale=1)
    axes.set_xlim(min(marks[:, 0].min() / 1.5, 0.25), max(marks[:, 0].max() * 1.5, 5))
    axes.set_ylim(0, max(marks[:, 1].max() * 2, 2000))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("On-peak price / off-peak price")
    axes.set_ylabel("Demand price / off-peak price (h)")


def _draw_costs(axes: Axes, points: Floats, excess_percent: Floats) -> None:
    """The cost is constant on plateaus, so each spot takes that of the nearest trial."""
    to_square = axes.transScale + axes.transLimits
    side = np.linspace(0, 1, _PIXELS)
    spots = np.stack(np.meshgrid(side, side), axis=-1)
    distance, nearest = KDTree(to_square.transform(points)).query(spots)
    image = axes.imshow(
        np.where(distance < _REACH, excess_percent[nearest], np.nan),
        extent=(0, 1, 0, 1),
        transform=axes.transAxes,
        origin="lower",
        aspect="auto",
        cmap="YlGnBu",
        norm=SymLogNorm(0.1, linscale=0.5, vmin=0, vmax=max(min(excess_percent.max(), 100), 1)),
        alpha=0.75,
    )
    axes.figure.colorbar(image, ax=axes, label="Production cost above the lowest (%)", format="%g", pad=0.01)
