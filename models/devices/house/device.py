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

    In step k the room is at u_k, and its `system` says how much heat q_k must be removed::

        x_{k+1} = F x_k + B u_k + E w_k                    the building's states
        q_k     = H x_k + D u_k + G w_k = c_k − h_k
        0 ≤ c_k ≤ C_k,   0 ≤ h_k ≤ K_k + A                 the capacities
        b_k     = max(h_k − K_k, 0)                        the backup gives what the heat pump cannot
        hvac_k  = c_k (1 + κ c_k) / (η_k exp(s (u_k − 25))) + (h_k − b_k) / (θ_k exp(r (20 − u_k))) + b_k
        grid_k  = hvac_k + base load_k − PV_k

    The term in κ is taken as straight between five equal parts of C_k, which keeps the problem linear. A furnace's
    h_k / θ_k is fuel, and is not in hvac_k.

    ==========  =====================================================  ===========
    symbol      attribute                                              unit
    ==========  =====================================================  ===========
    F, B, …, G  `system`
    x_0         `initial_state_c`                                      °C
    w           `outdoor_c`, `gain_kw`                                 °C, kW
    c, h        the heat that is removed, and that is added            kW of heat
    C           `most_cool_kw`                                         kW of heat
    K           `most_pumped_kw`                                       kW of heat
    K + A       `most_heat_kw`                                         kW of heat
    A           `backup_capacity_kw`                                   kW
    η, θ        `cooling_cop`, `heating_cop`
    s, r        `cooling_cop_per_room_k`, `heating_cop_per_room_k`     1/K
    κ           `cooling_cop_drop_per_kw`                              1/kW
    ==========  =====================================================  ===========

    Every array but `initial_state_c` has one value for each step.

    Attributes:
        system: The building, as a `LinearSystem`.
        step_hours: The length of a step.
        initial_state_c: The system's states at the start.
        cooling_capacity_kw: The most heat that it removes in any weather. `most_cool_kw` has each step's.
        heating_capacity_kw: The most that it adds in any weather, with the backup. `most_heat_kw` has each step's.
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
        cooling_curve_kw: The cooling's capacity in each step, or None if it does not follow the weather.
        heating_curve_kw: The heating's without the backup, likewise.
        backup_capacity_kw: As in `precool.Hvac`.
        heating_cop_per_room_k: As in `precool.Hvac`.
        cooling_cop_drop_per_kw: As in `precool.Hvac`.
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
        least_kw = np.zeros(self.steps)
        with np.errstate(invalid="ignore"):  # a capacity with no limit
            cooling_kw = self.hvac_kw(self.most_cool_kw) * self.cooling_cop / self.cooling_cop_at(self.min_c)
            heating_kw = self.hvac_kw(-self.most_heat_kw) * self.heating_cop / self.heating_cop_at(self.max_c)
        if self.heating_fuel_price is not None:
            heating_kw = least_kw
        most_kw = np.nan_to_num(np.maximum(cooling_kw, heating_kw), nan=np.inf, posinf=np.inf)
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
        features = keys_in_use(
            hvac={
                "cooling_cop_per_room_k": self.cooling_cop_per_room_k,
                "heating_cop_per_room_k": self.heating_cop_per_room_k,
                "heating_fuel_price": self.heating_fuel_price is not None,
                "backup_capacity_kw": self.backup_capacity_kw,
                "cooling_cop_drop_per_kw": self.cooling_cop_drop_per_kw,
            }
        )
        for mode, curve_kw in (("cooling", self.cooling_curve_kw), ("heating", self.heating_curve_kw)):
            if curve_kw is not None:
                features[f"{mode} capacity curve"] = f"a curve in hvac.{mode}_capacity_kw"
        return features

    @property
    def shortfall_worth_kwh(self) -> float:
        dearest = max(each.power_per_heat.max() for each in (self.cooling_slices, self.heating_slices))
        return self.system.heat_sensitivity_kw_k * float(dearest)

    @property
    def is_linear(self) -> bool:
        return not (self.cooling_cop_per_room_k or self.heating_cop_per_room_k)

    def linearised(self, outputs: Columns, reach: float = np.inf) -> Self:
        if self.is_linear:
            return self
        room_c = outputs["room_c"]
        removed_kw = outputs["removed_kw"]
        compressor_kw = self.hvac_kw(removed_kw, room_c) - self.backup_kw(removed_kw)
        heating_cop = self.heating_cop_at(room_c)
        is_at_floor = (heating_cop <= 1) & (self.backup_capacity_kw > 0)
        heating_per_k = np.where(is_at_floor, 0, self.heating_cop_per_room_k)
        per_k = np.where(removed_kw > 0, -self.cooling_cop_per_room_k, heating_per_k)
        trusted_c = None if reach == np.inf else (room_c - reach, room_c + reach)
        return replace(
            self,
            cooling_cop=self.cooling_cop_at(room_c),
            heating_cop=heating_cop,
            cooling_cop_per_room_k=0.0,
            heating_cop_per_room_k=0.0,
            tangent=Tangent(room_c, per_k * compressor_kw, trusted_c),
        )
