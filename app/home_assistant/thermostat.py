"""What a thermostat shows, and the set points that it can safely be given. Degrees are in the server's unit."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from precool.home_assistant.client import Entity
from precool.home_assistant.connection import celsius, number
from precool.models.devices.house.comfort import to_fahrenheit
from precool.solvers.control.overrides import SetPoints, Sighting

#: Nest moves a set point that is nearer to the other than 1.67 K. A device that wants more shows it by moving one.
LEAST_GAP_K = 1.7
SIDES_BY_MODE = {"heat": ("heat",), "cool": ("cool",), "heat_cool": ("heat", "cool")}
_RANGE_KEYS = {"heat": "target_temp_low", "cool": "target_temp_high"}
_TAKES_ONE, _TAKES_RANGE = 1, 2  # bits of supported_features
_ROUNDING = 1e-4
#: Presets that mean that nobody is in. Makers name many others, and all of those are taken to mean that someone is.
_AWAY = re.compile(
    r"(?<![a-z])(away|vacation|holidays?|eco(nomy)?|absen(t|ce)|unoccupied)(?![a-z])|frost|energy.?sav"
)
#: Presets that mean that a set point overrides the schedule: ecobee's and Honeywell's.
_HOLD = re.compile(r"temp|next_transition|indefinite|(temporary|permanent)?.?hold(.?until)?")


@dataclass(frozen=True)
class Thermostat:
    """`least_gap` is the least that the device is known to want between its two set points."""

    entity: Entity
    unit: str
    is_paused: bool = False
    least_gap: float = 0.0

    @property
    def mode(self) -> str:
        return self.entity.state

    @property
    def room_c(self) -> float:
        return celsius(self.entity.attributes.get("current_temperature"), self.unit)

    @property
    def keys(self) -> dict[str, str]:
        """The attribute of each side that must be sent; none in a mode that cannot be driven."""
        sides = SIDES_BY_MODE.get(self.mode, ())
        features = self.entity.attributes.get("supported_features")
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

    @property
    def left_alone(self) -> Literal["away", "paused"] | None:
        """Why it must not be set, if the household has said so."""
        return "paused" if self.is_paused else "away" if _AWAY.search(self._preset) else None

    @property
    def sighting(self) -> Sighting:
        attributes = self.entity.attributes
        # ecobee names its schedule's present period, and Honeywell says whether a hold is permanent.
        is_ecobees_period = self._preset == str(attributes.get("climate_mode")).casefold() != "none"
        has_no_hold = self._preset == "nohold" or (self._preset == "none" and "permanent_hold" in attributes)
        # The step is in the device's own unit, which may be °C on a server in °F, and some devices round up.
        rounding_k = max(self._step + 0.3, 0.6) if self.unit == "°F" else 0.6
        return Sighting(
            mode=self.mode,
            set_points=self.set_points,
            degrees_per_k=self.degrees_per_k,
            rounding=rounding_k * self.degrees_per_k,
            is_on_hold=bool(_HOLD.fullmatch(self._preset)),
            is_on_schedule=is_ecobees_period or has_no_hold,
            left_alone=self.left_alone,
        )

    def idle_side(self, active: str) -> str | None:
        """The side of a range that is not in use. The mode tells, or else the side that the plan has `active`."""
        if len(self.keys) < 2:
            return None
        return "heat" if (self.mode if self.mode in self.keys else active) == "cool" else "cool"

    def settable(self, wanted_c: SetPoints, band_c: SetPoints, active: str) -> SetPoints:
        """The set points on the device's steps, inside the band and the device's limits.

        A range that would be too narrow is widened on its idle side, even beyond the band.
        """
        step = self._step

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
            gap = math.ceil(max(LEAST_GAP_K * self.degrees_per_k, self.least_gap) / step - _ROUNDING)
            if self.idle_side(active) == "heat":
                steps["heat"] = max(lowest, min(steps["heat"], steps["cool"] - gap))
            steps["cool"] = min(highest, max(steps["cool"], steps["heat"] + gap))
            steps["heat"] = max(lowest, min(steps["heat"], steps["cool"] - gap))
        return {side: round(count * step, 4) for side, count in steps.items()}

    @property
    def _preset(self) -> str:
        return str(self.entity.attributes.get("preset_mode") or "").casefold()

    @property
    def _step(self) -> float:
        step = self._number("target_temp_step")
        return step if step > 0 else 1.0 if self.unit == "°F" else 0.5

    def _shown(self, degrees_c: float) -> float:
        return to_fahrenheit(degrees_c) if self.unit == "°F" else degrees_c

    def _number(self, key: str, default: float = math.nan) -> float:
        value = number(self.entity.attributes.get(key))
        return default if math.isnan(value) else value


def _clipped(value: int, lowest: int, highest: int) -> int:
    return max(lowest, min(highest, value))
