"""A petrol generator: a device with a cost of its own."""

from dataclasses import dataclass, field

import numpy as np

from precool.models.devices.base import Device, DeviceSection, Run, Terms


class Generator(DeviceSection):
    power_kw: float = 0.6
    petrol_price: float = 0.12  # $ for each kWh generated

    def device(self, clock):
        return Engine(np.full(len(clock), self.power_kw), self.petrol_price * clock.step_hours)


@dataclass(frozen=True, eq=False)
class Engine(Device):
    name, role = "generator", "generation"

    most_kw: np.ndarray
    price_a_step: float
    initial_state: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def equations(self, lp, meter, soft, rewards_waste):
        made_kw = lp.add_variables(len(self.most_kw), 0, self.most_kw, "generator_kw")
        return Terms(-made_kw, {"generator_kw": made_kw}, costs={"petrol_cost": made_kw * self.price_a_step})

    @property
    def power_range_kw(self):
        return -self.most_kw, 0 * self.most_kw

    def baseline(self, meter):
        return {"generator_kw": 0 * self.most_kw}

    def simulate(self, commands, meter):
        made_kw = np.clip(commands["generator_kw"], 0, self.most_kw)
        return Run(
            -made_kw, {"generator_kw": made_kw}, costs={"petrol_cost": made_kw.sum() * self.price_a_step}
        )
