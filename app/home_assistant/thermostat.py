"""What a thermostat shows, and the set points that it can safely be given. Degrees are in the server's unit."""

import math
from dataclasses import dataclass

from precool.home_assistant.client import Entity
from precool.home_assistant.connection import celsius, number
from precool.models.devices.house.comfort import to_fahrenheit
from precool.solvers.control.overrides import SetPoints

#: Nest moves a set point that is nearer to the other than 1.67 K, and ecobee wants a gap too.
LEAST_GAP_K = 1.7
SIDES_BY_MODE = {"heat": ("heat",), "cool": ("cool",), "heat_cool": ("heat", "cool")}
_RANGE_KEYS = {"heat": "target_temp_low", "cool": "target_temp_high"}
_TAKES_ONE, _TAKES_RANGE = 1, 2  # bits of supported_features
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Thermostat:
    entity: Entity
    unit: str

    @property
    def mode(self) -> str:
        return self.entity.state

    @property
    def room_c(self) -> float:
        return celsius(self.entity.attributes.get("current_temperature"), self.unit)

    @property
    def keys(self) -> dict[str, str]:
        """The attribute of each side that must be sent; none in a mode that cannot be driven."""
        sides, features = SIDES_BY_MODE.get(self.mode, ()), self.entity.attributes.get("supported_features")
        if not isinstance(features, int) or not features & (_TAKES_ONE | _TAKES_RANGE):
            only_range = (
                math.isnan(self._number("temperature")) and self._number("target_temp_low") > -math.inf
            )
            features = _TAKES_RANGE if only_range else _TAKES_ONE | _TAKES_RANGE
        if len(sides) == 1 and features & _TAKES_ONE:
            return {sides[0]: "temperature"}
        return _RANGE_KEYS if sides and features & _TAKES_RANGE else {}

    @property
    def set_points(self) -> SetPoints:
        """Those that it shows."""
        shown = {side: self._number(key) for side, key in self.keys.items()}
        return {side: value for side, value in shown.items() if not math.isnan(value)}

    @property
    def degrees_per_k(self) -> float:
        return 1.8 if self.unit == "°F" else 1.0

    def settable(self, wanted_c: SetPoints, band_c: SetPoints, active: str) -> SetPoints:
        """On the device's steps, inside the band and its limits. Only the side that is not `active` gives way."""
        step = self._number("target_temp_step")
        step = step if step > 0 else 1.0 if self.unit == "°F" else 0.5

        def steps_within(low: float, high: float) -> tuple[int, int]:
            return math.ceil(low / step - _ROUNDING), math.floor(high / step + _ROUNDING)

        lowest, highest = steps_within(self._number("min_temp", -1000), self._number("max_temp", 1000))
        # A band too narrow to hold a step has these the other way round, and so takes the nearer.
        coolest, warmest = sorted(steps_within(self._shown(band_c["heat"]), self._shown(band_c["cool"])))
        steps = {
            side: _clipped(
                _clipped(round(self._shown(wanted_c[side]) / step), coolest, warmest), lowest, highest
            )
            for side in self.keys
        }
        if len(steps) == 2:
            gap = math.ceil(LEAST_GAP_K * self.degrees_per_k / step - _ROUNDING)
            if (self.mode if self.mode in steps else active) == "cool":
                steps["heat"] = max(lowest, min(steps["heat"], steps["cool"] - gap))
            steps["cool"] = min(highest, max(steps["cool"], steps["heat"] + gap))
            steps["heat"] = max(lowest, min(steps["heat"], steps["cool"] - gap))
        return {side: round(count * step, 4) for side, count in steps.items()}

    def _shown(self, degrees_c: float) -> float:
        return to_fahrenheit(degrees_c) if self.unit == "°F" else degrees_c

    def _number(self, key: str, default: float = math.nan) -> float:
        value = number(self.entity.attributes.get(key))
        return default if math.isnan(value) else value


def _clipped(value: int, lowest: int, highest: int) -> int:
    return max(lowest, min(highest, value))
