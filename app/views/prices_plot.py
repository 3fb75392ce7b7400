"""The cost over the two price ratios with the search's path, and the summed load before and after."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from scipy.spatial import KDTree

from precool.models.arrays import Floats
from precool.models.problem import Problem
from precool.pricing import Prices
from precool.views.figures import COLOURS, draw_steps, dress_time_axes, new_figure, step_edges
from precool.views.prices import LABELS
from precool.views.terminal import dollars

_PIXELS = 300
#: Colour reaches this share of the map from a trial.
_REACH = 0.2
_MARKERS = {"best": "*", "today": "s", "marginal": "D", "flat": "^"}
_COLOURS = {"best": COLOURS[1], "today": COLOURS[0], "marginal": COLOURS[2], "flat": COLOURS[3]}


def prices_figure(problem: Problem, prices: Prices) -> Figure:
    figure = new_figure(10, 9)
    above, below = figure.subplots(2, height_ratios=(3, 2))
    _draw_search(above, prices)
    edges = step_edges(problem.clock)
    for name, width in (("marginal", 0.8), ("today", 1.3), ("best", 2)):
        draw_steps(
            below, edges, prices.load_kw[name].to_numpy(), color=_COLOURS[name], lw=width, label=LABELS[name]
        )
    below.set_ylabel("Summed load (kW)")
    dress_time_axes(below, edges, problem.charges.on_peak)
    figure.suptitle(
        f"Production cost {dollars(prices.production_cost)}; lower bound {dollars(prices.lower_bound)}",
        parse_math=False,
    )
    return figure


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
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, borderaxespad=0.2, fontsize=9
    )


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
