"""What all plots share. They need no screen, and the same input gives the same bytes."""

import io
from pathlib import Path

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from precool.files import write_file
from precool.models.arrays import Floats, Mask
from precool.models.timeseries.clock import Clock

#: Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#000000", "#999933")
MUTED = "#777777"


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


def dress_time_axes(axes: Axes, edges: Floats, on_peak: Mask | None = None) -> None:
    """Dates along the bottom, on-peak hours shaded, and the legend above."""
    if on_peak is not None and on_peak.any():
        changes = edges[np.flatnonzero(np.diff(on_peak, prepend=False, append=False))]
        axes.broken_barh(
            list(zip(changes[::2], changes[1::2] - changes[::2], strict=True)),
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color="#E69F00",
            alpha=0.16,
            linewidth=0,
            label="on-peak",
        )
    locator = mdates.AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlim(edges[0], edges[-1])
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, borderaxespad=0.2, fontsize=9
    )
