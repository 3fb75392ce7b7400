"""All that a controller carries from one step to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.devices.base import Columns
from precool.solvers.control.outlook import Signals
from precool.solvers.lp.engines.warm import Basis


class StepMetering(NamedTuple):
    """What calls within the present step have told of the meter."""

    called_s: float = 0.0  # when the last of them came, from the step's start
    known_s: float = 0.0
    known_kwh: float = 0.0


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
    bases: Mapping[str, Basis] = field(default_factory=dict)  # from which a new process starts its first plan
    near: Mapping[str, Columns] = field(
        default_factory=dict
    )  # from this step on, for devices that are not linear
    metering: StepMetering = field(default_factory=StepMetering)
    guard: Mapping[str, float] = field(default_factory=dict)
