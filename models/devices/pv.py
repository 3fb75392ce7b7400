"""PV that can be turned down, which pays at a negative export price and keeps an export limit."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.base.preferences import CURTAILMENT_TIE_BREAK
from precool.models.devices.base import Columns, Device, Meter, Run, Terms


@dataclass(frozen=True, eq=False)
class Curtailment(Device):
    """The PV that is not used, which counts as a draw at the meter.

    ::

        0 ≤ c_k ≤ PV_k        c is `curtailed_kw`, the command, and PV is `pv_kw`

    Left alone, the panels give all that they can. The site then turns them down to its export limit.
    """

    name = "pv"
    command_keys = ("curtailed_kw",)
    role: ClassVar = "generation"

    step_hours: float
    pv_kw: Floats
    initial_state: Floats = field(default_factory=lambda: np.zeros(0))

    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        most_kw = lp.value_of("household.pv_kw", self.pv_kw)
        curtailed_kw = lp.add_variables(len(self.pv_kw), 0, most_kw, "curtailed_kw")
        preference = curtailed_kw * (CURTAILMENT_TIE_BREAK * self.step_hours)
        return Terms(curtailed_kw, {"curtailed_kw": curtailed_kw}, preference=preference)

    @property
    def power_range_kw(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.pv_kw)), self.pv_kw

    def baseline(self, meter: Meter[Floats]) -> Columns:
        return {"curtailed_kw": np.zeros(len(self.pv_kw))}

    def simulate(self, commands: Columns, meter: Meter[Floats]) -> Run:
        curtailed_kw = np.clip(commands["curtailed_kw"], 0, self.pv_kw)
        return Run(curtailed_kw, {"curtailed_kw": curtailed_kw})
