"""What all plots share. They need no screen, and the same input gives the same bytes."""

import io
import math
from collections.abc import Callable, Collection
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from precool.files import write_file
from precool.models.base.arrays import Floats, Mask
from precool.models.timeseries.clock import Clock

#: Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#000000", "#999933")
MUTED = "#777777"
#: In the order of `COLOURS`.
_COLOURED_METHODS = ("lp", "programme", "mpc", "precool", "dp-printed", "dp", "nlp")
_DASHES = ((4, 2), (1, 1.3), (6, 1.5, 1, 1.5), (2, 2))
#: The axis's label and its numbers take about this much of a figure's width.
_MARGIN_IN = 1.0


def method_colours(methods: Collection[str]) -> dict[str, str]:
    """A built-in method has the same colour in every plot. The user's own take those that are left."""
    fixed = dict(zip(_COLOURED_METHODS, COLOURS, strict=False)) | {"constant": MUTED}
    taken = {fixed.get(method) for method in methods}
    spare = cycle([colour for colour in reversed(COLOURS) if colour not in taken])
    return {method: fixed.get(method) or next(spare) for method in methods}


def method_styles(methods: Collection[str], width: float) -> dict[str, dict[str, Any]]:
    """Good methods often agree. So one line is solid and wide, and the others lie on it, thin and dashed."""
    colours = method_colours(methods)
    dashes = cycle(_DASHES)
    planned = sorted(
        (method for method in methods if method != "constant"), key=lambda method: method != "lp"
    )
    styles: dict[str, dict[str, Any]] = {"constant": {"linewidth": 0.75 * width, "zorder": 2.2}}
    for method in planned[:1]:
        styles[method] = {"linewidth": 2.2 * width, "alpha": 0.6, "zorder": 2.1}
    for method in planned[1:]:
        styles[method] = {"linewidth": width, "dashes": next(dashes), "zorder": 2.3}
    return {method: styles[method] | {"color": colours[method]} for method in methods}


def as_label(name: str) -> str:
    """Matplotlib would read mathematics between dollars, and leave out a label that starts with an underscore."""
    escaped = name.replace("$", r"\$")
    return f" {escaped}" if name.startswith("_") else escaped


def fit_legend(draw: Callable[[int], Legend], entries: int, width_in: float) -> None:
    """Draw a legend in as few rows as fit in the width. `draw` takes the number of columns."""
    for columns in sorted({math.ceil(entries / rows) for rows in range(1, entries + 1)}, reverse=True):
        legend = draw(columns)
        if columns == 1 or legend.get_window_extent().width <= width_in * legend.figure.dpi:
            return
        legend.remove()


def new_figure(width_in: float = 10, height_in: float = 6) -> Figure:
    return Figure(figsize=(width_in, height_in), dpi=130, layout="constrained")


def figure_bytes(figure: Figure, kind: str) -> bytes:
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    image = io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "precool"}):
        figure.savefig(image, format=kind, metadata=undated)
    return image.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_file(path, figure_bytes(figure, path.suffix.lower().lstrip(".")))


def step_edges(clock: Clock) -> Floats:
    """Each step's start and the last one's end, as Matplotlib's dates on the tariff's clock."""
    seconds = np.append(clock.wall_seconds, clock.wall_seconds[-1] + clock.step_seconds)
    return np.asarray(mdates.date2num(np.maximum.accumulate(seconds).astype("datetime64[s]")))


def draw_steps(axes: Axes, edges: Floats, values: Floats, **style: object) -> None:
    """Values that each hold through their step."""
    axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **style)  # type: ignore[arg-type]


def dress_time_axes(axes: Axes, edges: Floats, on_peak: Mask | None = None, named: bool = True) -> None:
    """Put dates along the bottom, shade the on-peak hours, and add the legend. If `named`, it lists the shading."""
    if on_peak is not None and on_peak.any():
        changes = edges[np.flatnonzero(np.diff(on_peak, prepend=False, append=False))]
        axes.broken_barh(
            list(zip(changes[::2], changes[1::2] - changes[::2], strict=True)),
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color="#E69F00",
            alpha=0.16,
            linewidth=0,
            zorder=0,
            label="on-peak" if named else "",
        )
    locator = mdates.AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlim(edges[0], edges[-1])
    open_frame(axes)
    if labels := axes.get_legend_handles_labels()[1]:
        width_in = axes.figure.bbox.width / axes.figure.dpi - _MARGIN_IN
        fit_legend(partial(legend_above, axes), len(labels), width_in)


def open_frame(axes: Axes) -> None:
    """No frame at the top and right, and a faint horizontal grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)


def legend_above(axes: Axes, columns: int, fontsize: float = 9) -> Legend:
    return axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.2,
        ncols=columns,
        frameon=False,
        fontsize=fontsize,
    )
