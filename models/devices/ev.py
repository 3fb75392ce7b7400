"""An electric car, and its charger."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.errors import InputError
from precool.models.base.preferences import DELAY_TIE_BREAK
from precool.models.base.section import within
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
from precool.models.tariffs.tariff import checked_window
from precool.models.timeseries.clock import SECONDS_A_DAY, Clock, regular_clock

#: A stay lasts at most a day, or an hour more over a change of the clocks.
_LONGEST_STAY_HOURS = 26


class Ev(DeviceSection):
    """A car that must take in a day's energy during each stay.

    Args:
        power_kw: The most that it draws at the meter. It can charge at any lower power.
        efficiency: The share of that power which reaches the car.
        plugged_hours: The hours of its arrival and its departure, read as `tariff.on_peak_hours` are.
        daily_kwh: Into the car, by each departure. A stay that the horizon cuts takes it in proportion to its
            hours inside the horizon.
    """

    power_kw: Annotated[float, within(0, 1e6)] = 7.2
    efficiency: Annotated[float, within(0.01, 1)] = 0.9
    plugged_hours: Annotated[tuple[float, float], BeforeValidator(checked_window)] = (18, 7)
    daily_kwh: Annotated[float, within(0, 1e6)] = 10

    def device(self, clock: Clock) -> "Charger":
        margin = round(_LONGEST_STAY_HOURS / clock.step_hours)
        start = clock.times[0] - pd.Timedelta(hours=_LONGEST_STAY_HOURS)
        wider, (first, last) = (
            regular_clock(start, len(clock) + 2 * margin, clock.step_hours),
            self.plugged_hours,
        )
        # The clock never runs backwards here, so that a repeated hour cannot bring the car back.
        day, since_s = np.divmod(
            np.maximum.accumulate(wider.wall_seconds) - round(3600 * first), SECONDS_A_DAY
        )
        is_plugged = since_s < round(3600 * (last - first if last >= first else last - first + 24))
        if not is_plugged.any():
            raise InputError(
                f"No step starts within ev.plugged_hours = [{first:g}, {last:g}]. Widen them, or shorten the step."
            )
        day -= day[0]
        due_kwh = is_plugged * self.daily_kwh / np.maximum(np.bincount(day, is_plugged), 1)[day]
        day, is_plugged, due_kwh = day[margin:-margin], is_plugged[margin:-margin], due_kwh[margin:-margin]
        is_last = is_plugged & np.append((np.diff(day) != 0) | ~is_plugged[1:], True)
        due_so_far_kwh = np.cumsum(due_kwh)
        due_by_leaving_kwh = due_so_far_kwh[np.searchsorted(day, day, side="right") - 1]
        return Charger(
            keys=self,
            step_hours=clock.step_hours,
            most_kw=is_plugged * float(self.power_kw),
            due_kwh=due_kwh,
            due_later_kwh=(due_by_leaving_kwh - due_so_far_kwh) * is_plugged,
            is_last=is_last,
            waited_hours=since_s[margin:-margin] / 3600,
            initial_state=np.zeros(1),
        )


@dataclass(frozen=True, eq=False)
class Charger(Device):
    """A stay's energy falls due evenly over its steps, and the state is the kWh by which the car is ahead of that.

    It must be 0 in a stay's last step. So the state means the same wherever a horizon begins.
    """

    name: ClassVar = "ev"
    command_keys: ClassVar = ("ev_kw",)

    keys: Ev
    step_hours: float
    most_kw: Floats
    due_kwh: Floats
    due_later_kwh: Floats  # in the rest of the step's stay
    is_last: Mask  # of a stay, or of the horizon
    waited_hours: Floats
    initial_state: Floats

    @property
    def _gain_kwh_kw(self) -> float:
        return self.keys.efficiency * self.step_hours

    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        power_kw = lp.add_variables(len(self.most_kw), 0, self.most_kw, "power_kw")
        stay: Ints = np.cumsum(self.is_last) - self.is_last
        stays = int(self.is_last.sum())
        needed_kwh = np.bincount(stay, self.due_kwh, stays + 1).astype(float)
        needed_kwh[0] = max(0, needed_kwh[0] - self.initial_state[0])
        lacking_kwh = -((power_kw * self._gain_kwh_kw).gathered(stay, stays + 1) - needed_kwh)[:stays]
        missed_kwh = lp.add_variables(stays, name="missed_kwh") if soft else Affine.known(np.zeros(stays))
        lp.require_zero(lacking_kwh - missed_kwh, "filled")
        preference = power_kw * (DELAY_TIE_BREAK * self.step_hours * self.waited_hours)
        return Terms(power_kw, {"ev_kw": power_kw}, shortfall=missed_kwh, preference=preference)

    @property
    def power_range_kw(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.most_kw)), self.most_kw

    def baseline(self, meter: Meter[Floats]) -> Columns:
        """Charge on arrival, as fast as the connection allows."""
        return self.simulate({"ev_kw": np.minimum(self.most_kw, meter.headroom_kw)}, meter).outputs

    def simulate(self, commands: Columns, meter: Meter[Floats]) -> Run:
        store = Store(
            np.append(True, ~self.is_last[:-1]) * 1.0, -self.due_kwh, self._gain_kwh_kw, self._gain_kwh_kw
        )
        power_kw, ahead_kwh = store.follow(
            self.initial_state[0],
            commands["ev_kw"],
            self.power_range_kw,
            (-np.inf, self.due_later_kwh),
            False,
        )
        missed_kwh = beyond(ahead_kwh, 0, np.inf) * self.is_last
        return Run(power_kw, {"ev_kw": power_kw}, ahead_kwh[-1:] * ~self.is_last[-1], missed_kwh)

    @property
    def shortfall_worth_kwh(self) -> float:
        return 1 / self.keys.efficiency

    def explain_shortfall(self, run: Run, step: int) -> str:
        stay = slice(int(np.flatnonzero(np.append(True, self.is_last[:step]))[-1]), step + 1)
        is_flat_out = (run.power_kw[stay] > self.most_kw[stay] - LIMIT_TOLERANCE).all()
        keys = self.keys
        cause = (
            f"its stay is too short at ev.power_kw = {keys.power_kw:g}"
            if is_flat_out
            else "it gets too little power"
        )
        return f"the car is left {run.shortfall[step]:.3g} kWh short of ev.daily_kwh = {keys.daily_kwh:g}: {cause}"
