"""All that a controller carries from one step to the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.devices.base import Columns
from precool.solvers.lp.engines.warm import Basis

#: One value for each step of some clock, NaN where it is not known. Only what comes as a series is a signal.
Signals = dict[str, Floats]
#: The meter's mean over a longer time says too little about any one demand window.
LONGEST_METERING_S = 4500


class StepMetering(NamedTuple):
    """What calls within the present step have told of the meter."""

    called_s: float = 0.0  # when the last of them came, from the step's start
    known_s: float = 0.0
    known_kwh: float = 0.0


class StatedPeak(NamedTuple):
    """A demand that the user or the meter gave. It stands for all up to the step `steps` of `Memory.month_kw`."""

    kw: float
    steps: int


@dataclass(frozen=True, eq=False)
class Memory:
    """What the controller knows as the step at `time` begins, and the commands that it chose for that step."""

    time: pd.Timestamp
    step_minutes: int
    states: Mapping[str, Floats] = field(default_factory=dict)  # by device; one that has none starts afresh
    commands: Mapping[str, float] = field(default_factory=dict)  # such as "cool_c" and "battery_kw"
    seen: Signals = field(default_factory=dict)  # the latest steps, this one last
    month_kw: Floats = field(default_factory=lambda: np.zeros(0))  # the meter in this month's earlier steps
    peaks_kw: Mapping[int, Mapping[str, float]] = field(default_factory=dict)  # by month's serial, then name
    bases: Mapping[str, Basis] = field(default_factory=dict)  # from which the next plan's solver starts
    near: Mapping[str, Columns] = field(default_factory=dict)  # where nonlinear devices are made linear
    metering: StepMetering = field(default_factory=StepMetering)
    guard: Mapping[str, float] = field(default_factory=dict)  # the month's margin
    forecast: Signals = field(default_factory=dict)  # from this step on
    billing_day: int = 1  # by which `peaks_kw` is filed
    car_readings: Mapping[str, float] = field(default_factory=dict)  # those that this step was planned on
    stated_peaks: Mapping[str, StatedPeak] = field(
        default_factory=dict
    )  # this month's, where peaks are averaged
    credit_kwh: Mapping[int, float] = field(
        default_factory=dict
    )  # net metering's at the month's start, by period


def metered(memory: Memory, called_s: float, meter_kw: float) -> tuple[Floats, StepMetering]:
    """The meter in each step that has ended, NaN where most of it is unknown, and what is known of the next.

    `meter_kw` is the mean since the last call, and `called_s` counts from the start of the memory's step.
    """
    step_s = 60 * memory.step_minutes
    last_s, known_s, known_kwh = memory.metering
    elapsed = int(called_s // step_s)
    called_s = max(called_s, last_s)
    is_usable = not math.isnan(meter_kw) and called_s - last_s <= max(LONGEST_METERING_S, 1.25 * step_s)
    seconds = np.diff(np.clip(step_s * np.arange(elapsed + 2.0), last_s, called_s)) * is_usable
    kwh = seconds * (meter_kw if is_usable else 0) / 3600
    seconds[0] += known_s
    kwh[0] += known_kwh
    steps_kw = np.divide(3600 * kwh, seconds, out=np.full(len(kwh), np.nan), where=seconds > step_s / 2)
    return steps_kw[:-1], StepMetering(called_s - elapsed * step_s, float(seconds[-1]), float(kwh[-1]))
