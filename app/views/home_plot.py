"""A home's loads stacked on one another, and its stores' levels."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from precool.models.base.arrays import Floats, Mask
from precool.models.devices.base import LIMIT_TOLERANCE, Device
from precool.models.problem import Problem
from precool.models.site import SiteRun
from precool.views.costs import words
from precool.views.devices import level_of
from precool.views.figures import as_label

_BASE_LOAD_COLOUR = "#C4C4C4"
_PV_COLOUR = "#F0D030"
_HVAC_COLOUR = "#56B4E9"
_BACKUP_COLOUR = "#882255"
_DEVICE_COLOURS = ("#D55E00", "#CC79A7", "#009E73", "#0072B2", "#999933")
_EVERY_STEP = slice(None)


def stores_of(problem: Problem) -> list[Device]:
    """The devices beside the house that have a level to show."""
    return [device for device in problem.site.other_devices if level_of(problem, problem.baseline, device)]


def draw_loads(
    axes: Axes, problem: Problem, run: SiteRun, edges: Floats, steps: Mask | slice = _EVERY_STEP
) -> None:
    """What draws power is stacked above 0, and what gives power below. Together they make the meter's line."""
    above_kw, below_kw = np.zeros((2, len(edges)))
    for name, colour, power_kw in _layers(problem, run):
        kw = np.append(power_kw[steps], power_kw[steps][-1])
        label = as_label(name)
        for top_kw, part_kw in ((above_kw, np.maximum(kw, 0)), (below_kw, np.minimum(kw, 0))):
            if (np.abs(part_kw) > LIMIT_TOLERANCE).any():
                ends_kw = top_kw + part_kw
                axes.fill_between(edges, top_kw, ends_kw, step="post", color=colour, linewidth=0, label=label)
                top_kw[:] = ends_kw
                label = ""


def _layers(problem: Problem, run: SiteRun) -> list[tuple[str, str, Floats]]:
    """Each one's name, colour and kW, from the axis outwards."""
    house = problem.house
    backup_kw = house.backup_kw(run.removed_kw)
    pv_kw = house.pv_kw
    devices = []
    for device, colour in zip(problem.site.other_devices, cycle(_DEVICE_COLOURS), strict=False):
        power_kw = run.devices[device.name].power_kw
        if device.role == "generation" and (power_kw >= 0).all():  # it turns the PV down
            pv_kw = pv_kw - power_kw
        else:
            devices.append((words(device.name), colour, power_kw))
    return [
        ("base load", _BASE_LOAD_COLOUR, house.base_load_kw),
        ("PV", _PV_COLOUR, -pv_kw),
        ("HVAC", _HVAC_COLOUR, run.hvac_kw - backup_kw),
        ("backup heat", _BACKUP_COLOUR, backup_kw),
        *devices,
    ]


def draw_level(
    axes: Axes,
    problem: Problem,
    run: SiteRun,
    device: Device,
    edges: Floats,
    steps: Mask | slice = _EVERY_STEP,
    **style: Any,
) -> None:
    """A store's level at the end of each step, such as a battery's kWh."""
    if level := level_of(problem, run, device):
        axes.plot(edges[1:], level.values[steps], **style)
        axes.set_ylabel(as_label(level.label))
        axes.ticklabel_format(axis="y", useOffset=False)
