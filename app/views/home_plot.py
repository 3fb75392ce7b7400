"""A home's loads stacked on one another, and its stores' levels."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from precool.models.base.arrays import Floats, Mask
from precool.models.devices.base import Device
from precool.models.problem import Problem
from precool.models.site import SiteRun
from precool.views.costs import words
from precool.views.devices import level_of
from precool.views.figures import as_label

_BASE_LOAD_COLOUR, _PV_COLOUR = "#C4C4C4", "#F0D030"
_DEVICE_COLOURS = ("#56B4E9", "#D55E00", "#CC79A7", "#009E73", "#0072B2", "#999933")
_EVERY_STEP = slice(None)


def stores_of(problem: Problem) -> list[Device]:
    """The devices beside the house that have a level to show."""
    return [device for device in problem.devices[1:] if level_of(problem, problem.baseline, device)]


def draw_loads(
    axes: Axes, problem: Problem, run: SiteRun, edges: Floats, steps: Mask | slice = _EVERY_STEP
) -> None:
    """What draws power is stacked above 0, and what gives power below. Together they make the meter's line."""
    pv_kw, layers = problem.house.pv_kw, [("base load", _BASE_LOAD_COLOUR, problem.house.base_load_kw)]
    for device, colour in zip(problem.devices, cycle(_DEVICE_COLOURS), strict=False):
        power_kw = run.devices[device.name].power_kw
        if device.role == "generation" and (power_kw >= 0).all():  # it turns the PV down
            pv_kw = pv_kw - power_kw
        else:
            layers.append(("HVAC" if device is problem.house else words(device.name), colour, power_kw))
    layers.insert(1, ("PV", _PV_COLOUR, -pv_kw))
    above_kw, below_kw = np.zeros((2, len(edges)))
    for name, colour, power_kw in layers:
        kw, label = np.append(power_kw[steps], power_kw[steps][-1]), as_label(name)
        for top_kw, part_kw in ((above_kw, np.maximum(kw, 0)), (below_kw, np.minimum(kw, 0))):
            if part_kw.any():
                ends_kw = top_kw + part_kw
                axes.fill_between(edges, top_kw, ends_kw, step="post", color=colour, linewidth=0, label=label)
                top_kw[:], label = ends_kw, ""


def draw_level(
    axes: Axes,
    problem: Problem,
    run: SiteRun,
    device: Device,
    edges: Floats,
    steps: Mask | slice = _EVERY_STEP,
    **style: Any,
) -> None:
    if level := level_of(problem, run, device):
        axes.plot(edges[1:], level.values[steps], **style)
        axes.set_ylabel(as_label(level.label))
        axes.ticklabel_format(axis="y", useOffset=False)
