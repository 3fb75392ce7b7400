"""A pool pump: a device with a state and a limit, that the package has never heard of."""

from dataclasses import dataclass, field

import numpy as np

from precool.models.devices.base import Device, DeviceSection, Run, Terms, beyond


class Pool(DeviceSection):
    """The water clouds by 1 an hour, each kWh of pumping clears 4, and it may never pass `most_cloud`."""

    power_kw: float = 1.5
    most_cloud: float = 12

    def device(self, clock):
        return PoolPump(self.most_cloud, clock.step_hours, np.full(len(clock), self.power_kw))


@dataclass(frozen=True, eq=False)
class PoolPump(Device):
    name, command_keys, reading_key = "pool", ("pool_kw",), "cloud"

    most_cloud: float
    step_hours: float
    most_kw: np.ndarray
    initial_state: np.ndarray = field(default_factory=lambda: np.array([12.0]))

    def equations(self, lp, meter, soft, rewards_waste):
        power_kw = lp.add_variables(len(self.most_kw), 0, self.most_kw, "power_kw")
        limits = np.full((len(self.most_kw), 2), [0, self.most_cloud]).T
        cloud, outside = lp.add_limited(*limits, soft, "cloud")
        lp.require_zero(cloud.delayed(self.initial_state[0]) - (power_kw * 4 - 1) * self.step_hours - cloud)
        return Terms(power_kw, {"pool_kw": power_kw, "cloud": cloud}, outside)

    @property
    def power_range_kw(self):
        return 0 * self.most_kw, self.most_kw

    def baseline(self, meter):
        return {"pool_kw": np.full(len(self.most_kw), 0.25)}

    def simulate(self, commands, meter):
        power_kw = np.clip(commands["pool_kw"], 0, self.most_kw)
        cloud = self.initial_state[0] + np.cumsum(1 - 4 * power_kw) * self.step_hours
        return Run(
            power_kw, {"pool_kw": power_kw, "cloud": cloud}, cloud[-1:], beyond(cloud, 0, self.most_cloud)
        )
