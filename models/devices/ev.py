"""An electric car, and its charger."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from precool.models.algebra.affine import Affine, Amount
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
        power_kw: The most that it draws at the meter.
        efficiency: The share of that power which reaches the car.
        plugged_hours: The hours of its arrival and its departure, read as `tariff.on_peak_hours` are.
        daily_kwh: What goes into the car during each stay. If only half of a stay lies inside the horizon, half
            of this is needed.
        min_power_kw: The least at which the charger runs. In each step the car draws nothing, or at least this.
    """

    power_kw: Annotated[float, within(0, 1e6)] = 7.2
    efficiency: Annotated[float, within(0.01, 1)] = 0.9
    plugged_hours: Annotated[tuple[float, float], BeforeValidator(checked_window)] = (18, 7)
    daily_kwh: Annotated[float, within(0, 1e6)] = 10
    min_power_kw: Annotated[float, within(0, 1e6)] = 0

    @model_validator(mode="after")
    def _check_powers(self) -> Self:
        if self.min_power_kw > self.power_kw:
            raise InputError(
                f"ev.min_power_kw ({self.min_power_kw:g}) is above ev.power_kw ({self.power_kw:g})."
            )
        return self

    def device(self, clock: Clock) -> "Charger":
        margin = round(_LONGEST_STAY_HOURS / clock.step_hours)
        start = clock.times[0] - pd.Timedelta(hours=_LONGEST_STAY_HOURS)
        wider = regular_clock(start, len(clock) + 2 * margin, clock.step_hours)
        first, last = self.plugged_hours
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
        goes_on = is_plugged[1:] & (np.diff(day) == 0)
        day = day[margin:-margin]
        is_plugged = is_plugged[margin:-margin]
        due_kwh = due_kwh[margin:-margin]
        is_last = is_plugged & np.append((np.diff(day) != 0) | ~is_plugged[1:], True)
        due_so_far_kwh = np.cumsum(due_kwh)
        due_by_leaving_kwh = due_so_far_kwh[np.searchsorted(day, day, side="right") - 1]
        return Charger(
            keys=self,
            step_hours=clock.step_hours,
            is_plugged=is_plugged,
            most_kw=is_plugged * float(self.power_kw),
            due_kwh=due_kwh,
            due_later_kwh=(due_by_leaving_kwh - due_so_far_kwh) * is_plugged,
            is_last=is_last,
            waited_hours=since_s[margin:-margin] / 3600,
            initial_state=np.zeros(1),
            is_cut=(bool(goes_on[margin - 1]), bool(goes_on[-margin])),
        )


@dataclass(frozen=True, eq=False)
class Charger(Device):
    """An `Ev` on the steps.

    ::

        Σ η p_k Δt = Σ due_k over the steps of each stay        filled
        min · on_k ≤ p_k ≤ most_k · on_k                        only where `keys.min_power_kw` is above 0

    ======  =================  ===========================================================
    symbol  name               meaning
    ======  =================  ===========================================================
    p       `ev_kw`            the command, from 0 to `most_kw`, which is 0 while it is away
    η       `keys.efficiency`  the share of the power that reaches the car
    due     `due_kwh`          `keys.daily_kwh`, spread evenly over the steps of a stay
    on      `is_charging`      a binary
    ======  =================  ===========================================================

    Its state is the kWh by which the car is ahead of what has fallen due. That means the same wherever a horizon
    begins, and it is 0 when the car leaves.
    """

    input_keys: ClassVar = ("power_kw",)

    keys: Ev
    step_hours: float
    is_plugged: Mask
    most_kw: Floats
    due_kwh: Floats
    due_later_kwh: Floats  # in the rest of the step's stay
    is_last: Mask  # of a stay, or of the horizon
    waited_hours: Floats
    initial_state: Floats
    is_cut: tuple[bool, bool] = (
        False,
        False,
    )  # whether the horizon starts, and ends, in the middle of a stay
    name: str = "ev"

    @property
    def _gain_kwh_kw(self) -> float:
        return self.keys.efficiency * self.step_hours

    def equations(self, lp: Assembly, meter: Meter[Affine], soft: bool, rewards_waste: Mask) -> Terms:
        steps = len(self.most_kw)
        most_kw = lp.value_of(f"{self.name}.power_kw", self.most_kw)
        if isinstance(most_kw, Affine):
            most_kw = most_kw * self.is_plugged.astype(float)
        power_kw = lp.add_variables(steps, 0, most_kw, "power_kw")

        # A stay that is still under way at an open end has no row: what it has had so far is the final state.
        stay: Ints = np.cumsum(self.is_last) - self.is_last
        stays = int(self.is_last.sum())
        is_open = lp.ends != "given" and self.is_cut[1]
        ended = stays - int(is_open)
        needed_kwh = np.bincount(stay, self.due_kwh, stays + 1).astype(float)
        widest_kwh = np.inf if self.is_cut[0] else 0.0
        start_kwh = lp.add_start(np.minimum(self.initial_state, needed_kwh[0]), -widest_kwh, widest_kwh)
        taken_kwh = (power_kw * self._gain_kwh_kw).gathered(stay, stays + 1)
        ahead_kwh = taken_kwh + start_kwh.resized(stays + 1) - needed_kwh
        lacking_kwh = -ahead_kwh[:ended]

        missed_kwh = lp.add_variables(ended, name="missed_kwh") if soft else Affine.known(np.zeros(ended))
        if self.keys.min_power_kw:
            plugged = np.flatnonzero(self.is_plugged)
            is_charging = self._add_minimum(lp, power_kw, most_kw, plugged)
            whole_kwh = (
                lacking_kwh.constant if lp.ends == "given" else np.full(ended, float(self.keys.daily_kwh))
            )
            surplus_kwh = self._surplus_kwh(
                whole_kwh, np.inf if isinstance(most_kw, Affine) else self.keys.power_kw
            )
            if not (isinstance(most_kw, Affine) or len(start_kwh.columns)):
                steps_on = is_charging.gathered(stay[plugged], stays + 1)[:ended]
                self._require_enough_steps(lp, steps_on, lacking_kwh.constant, missed_kwh)
                least_kwh = self.keys.min_power_kw * self._gain_kwh_kw
                most_steps = np.floor((lacking_kwh.constant + surplus_kwh + 1e-9) / least_kwh)
                lp.require_at_most_zero(steps_on - most_steps, "few_enough_steps")
            lacking_kwh += lp.add_variables(ended, 0, surplus_kwh, "surplus_kwh")
        lp.require_zero(lacking_kwh - missed_kwh, "filled")
        return Terms(
            power_kw=power_kw,
            outputs={f"{self.name}_kw": power_kw},
            shortfall=missed_kwh,
            preference=power_kw * (DELAY_TIE_BREAK * self.step_hours * self.waited_hours),
            ends=(start_kwh, ahead_kwh[ended : ended + 1] if is_open else Affine.known(0)),
        )

    def _add_minimum(self, lp: Assembly, power_kw: Affine, most_kw: Amount, plugged: Ints) -> Affine:
        is_charging = lp.add_binaries(len(plugged), "is_charging")
        lp.require_at_most_zero(is_charging * self.keys.min_power_kw - power_kw[plugged], "fast_enough")
        lp.require_off_unless(is_charging, power_kw[plugged], most_kw[plugged], "off_unless_charging")
        return is_charging

    def _require_enough_steps(
        self, lp: Assembly, steps_on: Affine, needed_kwh: Floats, missed_kwh: Affine
    ) -> None:
        """A stay takes a whole number of steps. That excludes no plan, but spares a solver most of its branching."""
        step_kwh = self.keys.power_kw * self._gain_kwh_kw
        fewest_steps = np.maximum(np.ceil((needed_kwh - LIMIT_TOLERANCE) / step_kwh), 0)
        last_step_kwh = np.maximum(needed_kwh - (fewest_steps - 1) * step_kwh, LIMIT_TOLERANCE)
        lp.require_at_most_zero(fewest_steps - steps_on - missed_kwh * (1 / last_step_kwh), "enough_steps")

    def _surplus_kwh(self, needed_kwh: Floats, most_kw: float) -> Floats:
        """What each stay may take beyond its need, because even the fewest steps at the least power give more."""
        least_kwh = self.keys.min_power_kw * self._gain_kwh_kw
        short_kwh = needed_kwh - LIMIT_TOLERANCE
        fewest_steps = np.maximum(np.ceil(short_kwh / (most_kw * self._gain_kwh_kw)), short_kwh > 0)
        return np.asarray(np.maximum(fewest_steps * least_kwh - needed_kwh, LIMIT_TOLERANCE))

    @property
    def power_range_kw(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.most_kw)), self.most_kw

    def baseline(self, meter: Meter[Floats]) -> Columns:
        """Charge on arrival, as fast as the connection allows."""
        return self.simulate({f"{self.name}_kw": np.minimum(self.most_kw, meter.headroom_kw)}, meter).outputs

    def simulate(self, commands: Columns, meter: Meter[Floats]) -> Run:
        wanted_kw = commands[f"{self.name}_kw"]
        least_kw = self.keys.min_power_kw
        store = Store(
            np.append(True, ~self.is_last[:-1]) * 1.0, -self.due_kwh, self._gain_kwh_kw, self._gain_kwh_kw
        )
        power_kw, ahead_kwh = store.follow(
            self.initial_state[0],
            np.where(wanted_kw > least_kw - LIMIT_TOLERANCE, wanted_kw, 0.0),
            self.power_range_kw,
            (-np.inf, self.due_later_kwh),
            False,
        )
        if least_kw:  # the step that fills the car still runs at the least power
            power_kw = np.where(power_kw > LIMIT_TOLERANCE, np.maximum(power_kw, least_kw), 0.0)
        missed_kwh = beyond(ahead_kwh, 0, np.inf) * self.is_last
        return Run(power_kw, {f"{self.name}_kw": power_kw}, ahead_kwh[-1:] * ~self.is_last[-1], missed_kwh)

    @property
    def shortfall_worth_kwh(self) -> float:
        return 1 / self.keys.efficiency

    def explain_shortfall(self, run: Run, step: int) -> str:
        stay = slice(int(np.flatnonzero(np.append(True, self.is_last[:step]))[-1]), step + 1)
        is_flat_out = (run.power_kw[stay] > self.most_kw[stay] - LIMIT_TOLERANCE).all()
        keys = self.keys
        cause = (
            f"its stay is too short at {self.name}.power_kw = {keys.power_kw:g}"
            if is_flat_out
            else "it gets too little power"
        )
        wanted = f"{self.name}.daily_kwh = {keys.daily_kwh:g}"
        return f"the car is left {run.shortfall[step]:.3g} kWh short of {wanted}: {cause}"
