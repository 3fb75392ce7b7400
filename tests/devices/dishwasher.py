"""A dishwasher: a device with binaries. It runs for one whole step in each day."""

from dataclasses import dataclass, field

import numpy as np

from precool.models.devices.base import Device, DeviceSection, Run, Terms


class Dishwasher(DeviceSection):
    power_kw: float = 6

    def device(self, clock):
        ends_day = np.append(np.diff(clock.times.day) != 0, True)
        return Cycles(np.full(len(clock), self.power_kw), ends_day)


@dataclass(frozen=True, eq=False)
class Cycles(Device):
    """Its state is whether it has run today."""

    name = "dishwasher"

    most_kw: np.ndarray
    ends_day: np.ndarray
    initial_state: np.ndarray = field(default_factory=lambda: np.zeros(1))

    def equations(self, lp, meter, soft, rewards_waste):
        day, days = np.cumsum(self.ends_day) - self.ends_day, int(self.ends_day.sum())
        runs = lp.add_binaries(len(day), "runs")
        missed = lp.add_variables(days, 0, 1 if soft else 0, "missed")
        cycles = runs.gathered(day, days + 1)[:days] + self.initial_state[0] * (np.arange(days) == 0)
        lp.require_zero(cycles + missed - 1, "once_a_day")
        power_kw = runs * self.most_kw
        return Terms(power_kw, {"dishwasher_kw": power_kw}, missed)

    @property
    def power_range_kw(self):
        return 0 * self.most_kw, self.most_kw

    def baseline(self, meter):
        return {"dishwasher_kw": self.most_kw * self.ends_day}

    def simulate(self, commands, meter):
        power_kw, missed, has_run = 0 * self.most_kw, 0 * self.most_kw, bool(self.initial_state[0])
        for k, wanted_kw in enumerate(commands["dishwasher_kw"]):
            if wanted_kw > self.most_kw[k] / 2 and not has_run:
                power_kw[k], has_run = self.most_kw[k], True
            if self.ends_day[k]:
                missed[k], has_run = not has_run, False
        return Run(power_kw, {"dishwasher_kw": power_kw}, np.array([float(has_run)]), missed)
