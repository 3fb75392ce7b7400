"""The house as a device: its arrays, its simulator and its equations, under the contract that all devices keep."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.base.features import Features, keys_in_use
from precool.models.devices.base import Columns, Device, Meter, Run, Terms, sliced
from precool.models.devices.house.arrays import HouseArrays, Tangent
from precool.models.devices.house.equations import add_house
from precool.models.devices.house.simulator import Trajectory, hold, set_points, simulate


@dataclass(frozen=True, eq=False)
class HouseRun(Run):
    trajectory: Trajectory = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class House(HouseArrays, Device):
    """A house on its steps, as `house_arrays` and `precool.Problem.house` give it.

    With q the heat that its `system` says must be removed::

        q_k = cool_k − heat_k,   each from 0 to its capacity
        grid_k = cool_k / cooling_cop_k + heat_k / heating_cop_k + base_load_k − pv_k

    Every array but `initial_state_c` has one value for each step.

    Attributes:
        system: The building, as a `LinearSystem`.
        step_hours: The length of a step.
        initial_state_c: The system's states at the start.
        cooling_capacity_kw: Thermal.
        heating_capacity_kw: Thermal.
        outdoor_c: The outdoor temperature.
        gain_kw: Internal and solar heat.
        cooling_cop: Heat removed for each unit of electricity.
        heating_cop: Heat added for each unit of electricity or fuel.
        min_c: The comfort band's bottom.
        max_c: Its top.
        base_load_kw: Other consumption.
        pv_kw: The output of solar panels.
        cooling_cop_per_room_k: As in `precool.Hvac`.
        heating_fuel_price: As in `precool.Hvac`, in $/kWh.
        tangent: None, but in the copy that a solver has made linear near a schedule.
    """

    name = "house"
    command_keys = ("heat_c", "cool_c")
    reading_key = "room_c"
    shortfall_unit: ClassVar = "K·h"

    @property
    def initial_state(self) -> Floats:  # type: ignore[override]
        """`initial_state_c`, by the name that every device has for it.

        :meta private:
        """
        return self.initial_state_c

    def during(self, steps: slice, initial_state_c: Floats) -> Self:
        """A part of the horizon.

        Args:
            steps: A slice of the steps.
            initial_state_c: The system's states at the first of them.

        Returns:
            A `House` on those steps.
        """
        part: Self = sliced(self, steps, initial_state_c=initial_state_c)
        return part

    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        return add_house(lp, self, soft, rewards_waste)

    @property
    def power_range_kw(self) -> tuple[Floats, Floats]:
        heating_kw = self.heating_capacity_kw if self.heating_fuel_price is None else 0.0
        least_kw = np.zeros(self.steps)
        most_kw = np.maximum(
            self.cooling_capacity_kw / self.cooling_cop_at(self.min_c), heating_kw / self.heating_cop
        )
        if self.tangent:
            swing_kw = np.abs(self.tangent.hvac_kw_k) * (self.max_c - self.min_c)
            return least_kw - swing_kw, most_kw + swing_kw
        return least_kw, most_kw

    def baseline(self, meter: Meter[Floats]) -> Columns:
        return {"heat_c": self.min_c, "cool_c": self.max_c}

    def simulate(self, commands: Columns, meter: Meter[Floats]) -> HouseRun:
        lived = simulate(self, commands["heat_c"], commands["cool_c"])
        return HouseRun(
            power_kw=lived.hvac_kw,
            outputs={"room_c": lived.room_c, "removed_kw": lived.removed_kw},
            final_state=lived.final_state_c,
            shortfall=np.abs(lived.outside_band_k) * self.step_hours,
            costs={} if self.heating_fuel_price is None else {"fuel_cost": self.fuel_cost(lived.removed_kw)},
            trajectory=lived,
        )

    def commands_for(self, outputs: Columns) -> Columns:
        heat_c, cool_c = set_points(self, outputs["room_c"], outputs["removed_kw"])
        return {"heat_c": heat_c, "cool_c": cool_c}

    def observed(self, run: Run | None, reading: float) -> Floats:
        """How far the model had drifted is known only at the end, so the drift is taken to have grown evenly.

        :meta private:
        """
        if run is None:
            return self.initial_state_c
        room_c = run.outputs["room_c"]
        if reading == room_c[-1]:
            return run.final_state
        drift_k = (reading - room_c[-1]) * np.arange(1, self.steps + 1) / self.steps
        return hold(self, room_c + drift_k).final_state_c

    @property
    def features(self) -> Features:
        has_fuel = self.heating_fuel_price is not None
        return keys_in_use(
            hvac={"cooling_cop_per_room_k": self.cooling_cop_per_room_k, "heating_fuel_price": has_fuel}
        )

    @property
    def can_waste(self) -> bool:
        return self.cooling_capacity_kw > 0 and self.heating_capacity_kw > 0

    @property
    def shortfall_worth_kwh(self) -> float:
        return self.system.heat_sensitivity_kw_k / float(min(self.cooling_cop.min(), self.heating_cop.min()))

    @property
    def is_linear(self) -> bool:
        return not self.cooling_cop_per_room_k

    def linearised(self, outputs: Columns, reach: float = np.inf) -> Self:
        if self.is_linear:
            return self
        room_c = outputs["room_c"]
        cop = self.cooling_cop_at(room_c)
        hvac_kw_k = -self.cooling_cop_per_room_k * np.maximum(outputs["removed_kw"], 0) / cop
        trusted_c = None if reach == np.inf else (room_c - reach, room_c + reach)
        return replace(
            self, cooling_cop=cop, cooling_cop_per_room_k=0.0, tangent=Tangent(room_c, hvac_kw_k, trusted_c)
        )
