"""A home battery."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import StrictBool, model_validator

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError
from precool.models.base.preferences import CYCLING_TIE_BREAK, HOLDING_TIE_BREAK
from precool.models.base.section import Cost, within
from precool.models.devices.base import (
    LIMIT_TOLERANCE,
    Columns,
    Device,
    DeviceSection,
    Meter,
    Run,
    Terms,
    beyond,
)
from precool.models.devices.store import Store
from precool.models.timeseries.clock import Clock


class Battery(DeviceSection):
    """A battery behind the meter.

    ::

        e_{k+1} = e_k + Δt (η charge_k − discharge_k / η),    reserve ≤ e ≤ capacity

    Args:
        capacity_kwh: Usable.
        power_kw: Each way, at the meter.
        round_trip_efficiency: η², up to 1.
        reserve_kwh: Kept for a power cut.
        initial_kwh: By default the reserve. The horizon ends with at least as much.
        wear_cost: Dollars for each kWh given out.
        grid_charging: If false, it charges with at most the step's PV.
        export: If false, it gives at most the step's consumption.
    """

    capacity_kwh: Annotated[float, within(0, 1e6)] = 13.5
    power_kw: Annotated[float, within(0, 1e6)] = 5
    round_trip_efficiency: Annotated[float, within(0.01, 1)] = 0.9
    reserve_kwh: Annotated[float, within(0, 1e6)] = 0
    initial_kwh: Annotated[float, within(0, 1e6)] | None = None
    wear_cost: Cost = 0
    grid_charging: StrictBool = True
    export: StrictBool = True

    @model_validator(mode="after")
    def _check_reserve(self) -> Self:
        if self.reserve_kwh > self.capacity_kwh:
            raise InputError(
                f"battery.reserve_kwh ({self.reserve_kwh:g}) is above battery.capacity_kwh ({self.capacity_kwh:g})."
            )
        return self

    @property
    def _start_kwh(self) -> float:
        return self.reserve_kwh if self.initial_kwh is None else self.initial_kwh

    @property
    def _end_kwh(self) -> float:
        return min(max(self._start_kwh, self.reserve_kwh), self.capacity_kwh)

    def device(self, clock: Clock) -> "BatteryDevice":
        least_kwh = np.append(np.full(len(clock) - 1, float(self.reserve_kwh)), self._end_kwh)
        return BatteryDevice(self, clock.step_hours, least_kwh, np.array([float(self._start_kwh)]))


@dataclass(frozen=True, eq=False)
class BatteryDevice(Device):
    """A `Battery` on the steps. Its state is the kWh that it holds.

    ::

        e_k = e_{k−1} + Δt (η c_k − d_k / η)        balance
        p_k = c_k − d_k
        c_k ≤ generated_k                           charges_from_pv, without grid charging
        d_k ≤ consumed_k                            serves_the_home, without exports
        wear = w Δt Σ d_k

    ======  =============================  ======================================================
    symbol  name                           meaning
    ======  =============================  ======================================================
    e       `battery_kwh`                  at the step's end, from `least_kwh` to the capacity
    c, d    `charge_kw`, `discharge_kw`    at the meter, each from 0 to `keys.power_kw`
    p       `battery_kw`                   the command, positive when it charges
    η       `keys.round_trip_efficiency`   its square root
    w       `keys.wear_cost`               $/kWh
    ======  =============================  ======================================================
    """

    role: ClassVar = "storage"
    shortfall_unit: ClassVar = "kWh·h"
    input_keys: ClassVar = ("capacity_kwh", "power_kw")
    change_weight_k_kw: ClassVar = 0.5

    keys: Battery
    step_hours: float
    least_kwh: Floats
    initial_state: Floats
    name: str = "battery"

    @property
    def reading_key(self) -> str:
        return f"{self.name}_kwh"

    @property
    def _store(self) -> Store:
        one_way = math.sqrt(self.keys.round_trip_efficiency)
        return Store(1.0, 0.0, self.step_hours * one_way, self.step_hours / one_way)

    def _most_kwh(self, base_kw: Floats | float) -> Floats:
        """The most that it may hold in each step: the capacity, or more while a start above that is run down."""
        most_kw = self.power_range_kw[1]
        given_kwh = (
            np.cumsum(most_kw if self.keys.export else np.minimum(most_kw, base_kw)) * self._store.drain
        )
        return np.asarray(np.maximum(self.initial_state[0] - given_kwh, self.keys.capacity_kwh))

    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        keys = self.keys
        steps = len(self.least_kwh)
        most_kw = lp.value_of(f"{self.name}.power_kw", self.power_range_kw[1])
        full_kwh = lp.value_of(f"{self.name}.capacity_kwh", np.full(steps, float(keys.capacity_kwh)))
        charge_kw = lp.add_variables(steps, 0, most_kw, "charge_kw")
        discharge_kw = lp.add_variables(steps, 0, most_kw, "discharge_kw")

        least_kwh = self.least_kwh if lp.ends == "given" else np.full(steps, float(keys.reserve_kwh))
        if lp.ends == "given" and isinstance(full_kwh, Affine):  # the scenario's own capacity caps nothing
            least_kwh = np.append(least_kwh[:-1], max(keys._start_kwh, keys.reserve_kwh))
        stored_kwh, outside_kwh = lp.add_limited(least_kwh, full_kwh, soft, self.reading_key)
        if soft:
            may_start_overfull = lp.ends == "given" and not isinstance(full_kwh, Affine)
            over_kwh = stored_kwh - (self._most_kwh(meter.base_kw) if may_start_overfull else full_kwh)
            lp.require_at_most_zero(Affine.stacked(-stored_kwh, over_kwh), "within_reason")

        start_kwh = lp.add_start(self.initial_state, 0, full_kwh[:1])
        added_kwh = charge_kw * self._store.gain - discharge_kw * self._store.drain
        lp.require_zero(stored_kwh.delayed(start_kwh) + added_kwh - stored_kwh, "balance")
        if not keys.grid_charging:
            lp.require_at_most_zero(charge_kw - meter.generated_kw, "charges_from_pv")
        if not keys.export:
            lp.require_at_most_zero(discharge_kw - meter.consumed_kw, "serves_the_home")
        lp.require_either(
            charge_kw, most_kw, discharge_kw, most_kw, rewards_waste & (keys.round_trip_efficiency < 1)
        )
        return Terms(
            power_kw=charge_kw - discharge_kw,
            outputs={f"{self.name}_kw": charge_kw - discharge_kw, self.reading_key: stored_kwh},
            shortfall=outside_kwh * self.step_hours,
            costs={"wear_cost": discharge_kw * (keys.wear_cost * self.step_hours)},
            preference=(discharge_kw * CYCLING_TIE_BREAK - stored_kwh * HOLDING_TIE_BREAK) * self.step_hours,
            ends=(start_kwh, stored_kwh[-1:]),
        )

    @property
    def power_range_kw(self) -> tuple[Floats, Floats]:
        most_kw = np.full(len(self.least_kwh), float(self.keys.power_kw))
        return -most_kw, most_kw

    def _allowed_kw(self, meter: Meter[Floats]) -> tuple[Floats, Floats]:
        least_kw, most_kw = self.power_range_kw
        return (
            least_kw if self.keys.export else np.clip(-meter.consumed_kw, least_kw, 0),
            most_kw if self.keys.grid_charging else np.clip(meter.generated_kw, 0, most_kw),
        )

    def commands_for(self, outputs: Columns) -> Columns:
        """The power that moves the charge as planned, even if the plan charged and discharged at once."""
        added_kwh = np.diff(outputs[self.reading_key], prepend=self.initial_state)
        store = self._store
        return {f"{self.name}_kw": added_kwh / np.where(added_kwh > 0, store.gain, store.drain)}

    def baseline(self, meter: Meter[Floats]) -> Columns:
        """Store surplus PV and serve the load from it, never going below where the horizon must end."""
        least_kw, most_kw = self._allowed_kw(meter)
        allowed_kw = least_kw, np.minimum(most_kw, meter.headroom_kw)
        range_kwh = self.keys._end_kwh, self.keys.capacity_kwh
        power_kw, _ = self._store.follow(self.initial_state[0], -meter.grid_kw, allowed_kw, range_kwh, True)
        return {f"{self.name}_kw": power_kw}

    def simulate(self, commands: Columns, meter: Meter[Floats]) -> Run:
        keys = self.keys
        # The reserve is a limit of the plan, which may dip into it for the sake of one that ranks higher.
        power_kw, stored_kwh = self._store.follow(
            self.initial_state[0],
            commands[f"{self.name}_kw"],
            self._allowed_kw(meter),
            (0, self._most_kwh(meter.base_kw)),
            False,
        )
        return Run(
            power_kw=power_kw,
            outputs={f"{self.name}_kw": power_kw, self.reading_key: stored_kwh},
            final_state=stored_kwh[-1:],
            shortfall=beyond(stored_kwh, self.least_kwh, keys.capacity_kwh) * self.step_hours,
            costs={"wear_cost": float(keys.wear_cost * self.step_hours * np.maximum(-power_kw, 0).sum())},
        )

    @property
    def can_waste(self) -> bool:
        return self.keys.round_trip_efficiency < 1

    @property
    def shortfall_worth_kwh(self) -> float:
        return 1 / self._store.gain

    def explain_shortfall(self, run: Run, step: int) -> str:
        keys = self.keys
        stored_kwh = run.outputs[self.reading_key][step]
        holds = f"the battery holds {stored_kwh:.3g} kWh"
        if step == 0 and self.initial_state[0] != keys._end_kwh:
            key = "capacity_kwh" if stored_kwh > keys.capacity_kwh else "reserve_kwh"
            return (
                f"{holds}: it starts outside {self.name}.{key} = {getattr(keys, key):g} ({self.name}.initial_kwh = "
                f"{self.initial_state[0]:g}), and cannot get back within a step"
            )
        if stored_kwh < keys.reserve_kwh - LIMIT_TOLERANCE:
            return f"{holds}, which is below {self.name}.reserve_kwh = {keys.reserve_kwh:g}"
        return f"{holds}, but the horizon must end with the {keys._end_kwh:g} kWh that it began with"
