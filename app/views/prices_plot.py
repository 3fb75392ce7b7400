"""The new prices in every season, the summed load before and after, the spread of the bills, and the search."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from scipy.spatial import KDTree

from precool.api.prices_result import CaseSeries, Prices
from precool.api.prices_tariff import hours_inside
from precool.models.base.arrays import Floats
from precool.solvers.prices.forms import timetable
from precool.views.figures import (
    COLOURS,
    MUTED,
    as_label,
    draw_steps,
    dress_time_axes,
    legend_above,
    new_figure,
    open_frame,
    step_edges,
)
from precool.views.prices import labels_of
from precool.views.terminal import dollars

#: The lines of prices and of loads, from the back to the front, with their widths.
_WIDTHS = {"marginal": 0.8, "today": 1.3, "best": 2}
_PANELS_A_ROW = 4
_PIXELS = 300
#: Colour reaches this share of the map from a trial. The exact search leaves few, which do not trace the plateaus.
_REACH, _EXACT_REACH = 0.2, 0.03
_MARKERS = {"best": "*", "today": "s", "marginal": "D", "flat": "^"}
_COLOURS = {"best": COLOURS[1], "today": COLOURS[0], "marginal": COLOURS[2], "flat": COLOURS[3]}


def prices_figure(prices: Prices) -> Figure:
    houses = prices._houses[prices._houses["count"] > 0]
    days = {} if prices.form == "hourly" else _mean_days(prices)
    rows = -(-len(days) // _PANELS_A_ROW) or 1
    heights = {"prices": 2.6 * rows, "load": 3.0}
    if len(houses) > 1:
        heights["bills"] = 2
    if prices.evaluations and list(prices.energy_prices) == ["off_peak", "on_peak"]:
        heights["search"] = 4
    figure = new_figure(10, sum(heights.values()) + 0.8)
    grid = figure.add_gridspec(len(heights), height_ratios=list(heights.values()))
    cells = {name: grid[row] for row, name in enumerate(heights)}

    case = max(prices._series, key=lambda each: each.load_kw["best"].max())
    if days:
        columns = min(len(days), _PANELS_A_ROW)
        panels = cells["prices"].subgridspec(rows, columns).subplots(sharey=True, squeeze=False)
        _draw_days(list(np.ravel(panels)), days, prices)
    else:
        _draw_week(figure.add_subplot(cells["prices"]), case, case.prices, "Price ($/kWh)", prices)
    load_axes = figure.add_subplot(cells["load"])
    _draw_week(load_axes, case, case.load_kw, "Summed load (kW)", prices)
    if len(prices._series) > 1:
        load_axes.set_title(as_label(case.name), loc="right", fontsize=9)
    if "bills" in cells:
        _draw_changes(figure.add_subplot(cells["bills"]), houses)
    if "search" in cells:
        _draw_search(figure.add_subplot(cells["search"]), prices)
    held_out = "" if prices.held_out_saving is None else f"Saving {prices.held_out_saving:z.1%} held out. "
    figure.suptitle(
        f"{held_out}Production cost {dollars(prices.production_cost)}; lower bound {dollars(prices.lower_bound)}",
        parse_math=False,
    )
    return figure


def _mean_days(prices: Prices) -> dict[str, pd.DataFrame]:
    """For each season and kind of day that the cases meet, each tariff's mean price by the hour of the day."""
    names, cells = timetable(prices._design)
    titles = np.array([name.rpartition(", ")[0] for name in names])
    parts = []
    for case in prices._series:
        clock = case.charges.clock
        title = titles[cells[clock.weekend.astype(int), clock.month_of_year, 0]]
        parts.append(case.prices.assign(title=title, hour=clock.hour_of_day).reset_index(drop=True))
    days = dict(iter(pd.concat(parts).groupby("title")))
    return {
        title.capitalize(): days[title].drop(columns="title").groupby("hour").mean()
        for title in dict.fromkeys(titles.tolist())
        if title in days
    }


def _draw_days(panels: list[Axes], days: dict[str, pd.DataFrame], prices: Prices) -> None:
    for axes, (title, day) in zip(panels, days.items(), strict=False):
        _draw_tariffs(axes, np.append(day.index, 24), day, prices)
        if prices.demand or prices.form == "three":
            for hour in np.flatnonzero(hours_inside(prices.on_peak_hours)).tolist():
                axes.axvspan(hour, hour + 1, color=COLOURS[5], alpha=0.16, linewidth=0, zorder=0)
        axes.set(
            xlim=(0, 24), xticks=range(0, 25, 6), xlabel=f"{title}: hour" if title else "Hour of the day"
        )
        open_frame(axes)
    for axes in panels[::_PANELS_A_ROW]:
        axes.set_ylabel("Mean price ($/kWh)")
    for axes in panels[len(days) :]:
        axes.set_visible(False)
    panels[0].set_ylim(min(0, *(day.min().min() for day in days.values())), None)
    legend_above(panels[0], len(_WIDTHS))
    # It may be wider than its panel, which must not shrink for it.
    panels[0].get_legend().set_in_layout(len(days) == 1)  # type: ignore[union-attr]
    panels[0].set_title(" ")


def _draw_tariffs(axes: Axes, edges: Floats, values: pd.DataFrame, prices: Prices) -> None:
    for name, width in _WIDTHS.items():
        draw_steps(
            axes,
            edges,
            values[name].to_numpy(),
            color=_COLOURS[name],
            lw=width,
            label=labels_of(prices)[name],
        )


def _draw_week(axes: Axes, case: CaseSeries, values: pd.DataFrame, label: str, prices: Prices) -> None:
    """All of a short horizon, and otherwise the week of the new peak."""
    clock = case.charges.clock
    steps = round(7 * 24 / clock.step_hours)
    times = case.load_kw.index
    peak = times.get_loc(prices.peak_time) if prices.peak_time in times else case.load_kw["best"].argmax()
    first = max(0, min(peak - steps // 2, len(clock) - steps))
    shown = slice(first, min(first + steps, len(clock)))
    edges = step_edges(clock)[shown.start : shown.stop + 1]
    _draw_tariffs(axes, edges, values.iloc[shown], prices)
    axes.set_ylabel(label)
    dress_time_axes(
        axes, edges, case.charges.on_peak[shown] if prices.demand or prices.form == "three" else None
    )
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    formats = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%S"]
    midnights = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, formats=formats, zero_formats=midnights, show_offset=False)
    )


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
    points = _ratios(trials)
    costs = trials["production_cost"].to_numpy()
    reach = _EXACT_REACH if prices.search == "exact" else _REACH
    _draw_costs(axes, points, 100 * (costs - costs.min()) / (abs(costs.min()) or 1), reach)
    axes.plot(*points.T, ".", color="black", alpha=0.35, markersize=2.5, label="Trials")
    leaders = trials.loc[trials.groupby("round")["production_cost"].idxmin()]
    path = leaders[~leaders["production_cost"].round(6).cummin().duplicated()]
    axes.plot(*_ratios(pd.concat([trials.head(1), path])).T, "o-", color="black", lw=1, ms=3, label="Path")
    for name, at in reversed(marks.items()):
        size = 15 if name == "best" else 8
        axes.plot(
            *at,
            _MARKERS[name],
            color=_COLOURS[name],
            mec="white",
            ms=size,
            label=labels_of(prices)[name],
            clip_on=False,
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


def _draw_costs(axes: Axes, points: Floats, excess_percent: Floats, reach: float) -> None:
    """The cost is constant on plateaus, so each spot takes that of the nearest trial."""
    to_square = axes.transScale + axes.transLimits
    side = np.linspace(0, 1, _PIXELS)
    spots = np.stack(np.meshgrid(side, side), axis=-1)
    distance, nearest = KDTree(to_square.transform(points)).query(spots)
    image = axes.imshow(
        np.where(distance < reach, excess_percent[nearest], np.nan),
        extent=(0, 1, 0, 1),
        transform=axes.transAxes,
        origin="lower",
        aspect="auto",
        cmap="YlGnBu",
        norm=SymLogNorm(0.1, linscale=0.5, vmin=0, vmax=max(min(excess_percent.max(), 100), 1)),
        alpha=0.75,
    )
    axes.figure.colorbar(image, ax=axes, label="Production cost above the lowest (%)", format="%g", pad=0.01)
