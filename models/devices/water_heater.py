"""An electric water heater."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.models.base.section import Daily, daily, within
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
from precool.models.devices.house.comfort import with_celsius
from precool.models.devices.store import Store
from precool.models.timeseries.clock import Clock

WATER_KWH_L_K = 4.186 / 3600
#: 200 litres a day, mostly in the morning and the evening.
USUAL_DRAW_L = (0, 0, 0, 0, 0, 5, 25, 30, 15, 10, 5, 5, 5, 5, 5, 5, 5, 15, 20, 20, 10, 10, 5, 0)
_TEMPERATURES = ("min", "max", "ambient", "inlet", "initial")
_COLDEST_C, _HOTTEST_C = -40.0, 100.0
_Celsius = Annotated[float, within(_COLDEST_C, _HOTTEST_C)]


class WaterHeater(DeviceSection):
    """One well-mixed tank, from which water is drawn at `min_c` through a mixing valve.

    ::

        C dT/dt = cop · p − loss · (T − ambient) − draw · 4.186 kJ/(l·K) · (min − inlet),    min ≤ T ≤ max

    Each temperature may be given in °F instead, as `min_f` and so on.

    Args:
        volume_l: The tank's litres.
        power_kw: Electric.
        cop: Heat for each unit of electricity: about 3 for a heat pump.
        loss_w_k: From the tank to the air around it.
        min_c: The coolest water at the end of a step.
        max_c: The hottest.
        ambient_c: The air around the tank.
        inlet_c: The cold water.
        initial_c: By default `min_c`. The horizon ends at least as warm.
        draw_l: Litres in each of the day's 24 hours.
    """

    volume_l: Annotated[float, within(1, 1e6)] = 190
    power_kw: Annotated[float, within(0, 1e6)] = 4.5
    cop: Annotated[float, within(0.1, 10)] = 1
    loss_w_k: Annotated[float, within(0, 1e6)] = 2
    min_c: _Celsius = 49
    max_c: _Celsius = 60
    ambient_c: _Celsius = 20
    inlet_c: _Celsius = 15
    initial_c: _Celsius | None = None
    draw_l: Annotated[Daily, daily(0, 1e6)] = tuple(map(float, USUAL_DRAW_L))

    _other_keys: ClassVar = tuple(f"{name}_f" for name in _TEMPERATURES)

    @model_validator(mode="before")
    @classmethod
    def _from_fahrenheit(cls, values: dict[str, Any]) -> dict[str, Any]:
        return with_celsius(values, "water_heater", cls._other_keys, _COLDEST_C, _HOTTEST_C)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for lower, upper in (("inlet_c", "min_c"), ("min_c", "max_c")):
            if getattr(self, lower) > getattr(self, upper):
                raise InputError(
                    f"water_heater.{lower} ({getattr(self, lower):g}) is above water_heater.{upper} "
                    f"({getattr(self, upper):g}). For °F, end a key in _f."
                )
        return self

    def device(self, clock: Clock) -> "Tank":
        capacity_kwh_k, loss_kw_k = self.volume_l * WATER_KWH_L_K, self.loss_w_k / 1000
        exponent = loss_kw_k * clock.step_hours / capacity_kwh_k
        # What a kW that is held through a step adds to the temperature at its end.
        rise_k_kw = -math.expm1(-exponent) / loss_kw_k if exponent else clock.step_hours / capacity_kwh_k
        drawn_kw = clock.daily(self.draw_l) * WATER_KWH_L_K * (self.min_c - self.inlet_c)
        start_c = float(self.min_c if self.initial_c is None else self.initial_c)
        return Tank(
            keys=self,
            step_hours=clock.step_hours,
            kept=math.exp(-exponent),
            gain_k_kw=rise_k_kw * self.cop,
            drift_k=rise_k_kw * (loss_kw_k * self.ambient_c - drawn_kw),
            least_c=np.append(np.full(len(clock) - 1, self.min_c), np.clip(start_c, self.min_c, self.max_c))
            * 1.0,
            initial_state=np.array([start_c]),
        )


@dataclass(frozen=True, eq=False)
class Tank(Device):
    """A `WaterHeater` on the steps, with its differential equation solved exactly over each.

    ::

        T_k = a T_{k−1} + b p_k + d_k        balance

    ======  ===================  =============================================================
    symbol  name                 meaning
    ======  ===================  =============================================================
    T       `water_c`            the state: at the step's end, from `least_c` to `keys.max_c`
    p       `water_heater_kw`    the command, from 0 to `keys.power_kw`
    a       `kept`               exp(−loss · Δt / C)
    b       `gain_k_kw`          the rise that a kW brings in a step
    d       `drift_k`            the change that the air and the drawn water bring
    ======  ===================  =============================================================
    """

    shortfall_unit: ClassVar = "K·h"
    input_keys: ClassVar = ("power_kw",)
    change_weight_k_kw: ClassVar = 0.25

    keys: WaterHeater
    step_hours: float
    kept: float
    gain_k_kw: float
    drift_k: Floats
    least_c: Floats
    initial_state: Floats
    name: str = "water_heater"

    @property
    def reading_key(self) -> str:
        return self.name.removesuffix("_heater") + "_c"

    @property
    def _store(self) -> Store:
        return Store(self.kept, self.drift_k, self.gain_k_kw, self.gain_k_kw)

    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        steps = len(self.least_c)
        max_c = self.keys.max_c
        most_kw = lp.value_of(f"{self.name}.power_kw", self.power_range_kw[1])
        power_kw = lp.add_variables(steps, 0, most_kw, "power_kw")
        least_c = self.least_c if lp.ends == "given" else np.full(steps, float(self.keys.min_c))
        water_c, outside_k = lp.add_limited(least_c, np.full(steps, max_c), soft, self.reading_key)
        hottest_c = max(max_c, self.keys.ambient_c)
        start_c = lp.add_start(self.initial_state, upper=hottest_c)
        unheated_c = water_c.delayed(start_c) * self.kept + self.drift_k
        lp.require_zero(unheated_c + power_kw * self.gain_k_kw - water_c, "balance")
        if soft:  # its own thermostat never heats it past the maximum, though it may start above that
            first_c = self.initial_state[0] if lp.ends == "given" else max_c
            _, idle_c = self._store.follow(first_c, np.zeros(steps), (0, 0), (-np.inf, np.inf), False)
            lp.require_at_most_zero(water_c - np.maximum(idle_c, hottest_c), "cut_out")
        return Terms(
            power_kw=power_kw,
            outputs={f"{self.name}_kw": power_kw, self.reading_key: water_c},
            shortfall=outside_k * self.step_hours,
            preference=power_kw * (ENERGY_TIE_BREAK * self.step_hours),
            ends=(start_c, water_c[-1:]),
        )

    @property
    def power_range_kw(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.least_c)), np.full(len(self.least_c), float(self.keys.power_kw))

    def baseline(self, meter: Meter[Floats]) -> Columns:
        """Hold the minimum, and heat as late as it can to where the horizon must end."""
        most_kw = np.minimum(self.keys.power_kw, meter.headroom_kw)
        floor_c = self.least_c.copy()
        k = len(floor_c) - 1
        while k and floor_c[k] > self.keys.min_c:
            needed_c = (floor_c[k] - self.drift_k[k] - self.gain_k_kw * most_kw[k]) / max(self.kept, 1e-9)
            floor_c[k - 1] = np.clip(needed_c, self.keys.min_c, self.keys.max_c)
            k -= 1
        idle_kw = np.zeros(len(floor_c))
        range_c = (floor_c, self.keys.max_c)
        power_kw, _ = self._store.follow(self.initial_state[0], idle_kw, (0, most_kw), range_c, True)
        return {f"{self.name}_kw": power_kw}

    def simulate(self, commands: Columns, meter: Meter[Floats]) -> Run:
        max_c = self.keys.max_c
        power_kw, water_c = self._store.follow(
            self.initial_state[0], commands[f"{self.name}_kw"], self.power_range_kw, (-np.inf, max_c), False
        )
        outputs = {f"{self.name}_kw": power_kw, self.reading_key: water_c}
        return Run(power_kw, outputs, water_c[-1:], beyond(water_c, self.least_c, max_c) * self.step_hours)

    @property
    def shortfall_worth_kwh(self) -> float:
        return 1 / self.gain_k_kw

    def explain_shortfall(self, run: Run, step: int) -> str:
        keys = self.keys
        water_c = run.outputs[self.reading_key][step]
        start_c = self.initial_state[0]
        if water_c > keys.max_c:
            limit = f"above {self.name}.max_c = {keys.max_c:g}"
            cause = "the air around it is warmer still"
        else:
            is_cold = water_c < keys.min_c - LIMIT_TOLERANCE
            limit = (
                f"below {self.name}.min_c = {keys.min_c:g}" if is_cold else "cooler than the horizon began"
            )
            is_flat_out = run.power_kw[step] > keys.power_kw - LIMIT_TOLERANCE
            cause = (
                f"it is at {self.name}.power_kw = {keys.power_kw:g}"
                if is_flat_out
                else "it gets too little power"
            )
        if step == 0 and not keys.min_c <= start_c <= keys.max_c:
            cause = f"it starts at {self.name}.initial_c = {start_c:g}"
        return f"the water ends at {water_c:.1f} °C, {limit}: {cause}"
