"""The guard on the meter. Appliances set the real peak, and no plan foresees them.

It does two things to a plan's set points. It lets the room drift, within the band, just enough to keep the demand
window's metered mean under its cap or the peak so far. And it keeps a margin between the room and the band's edge,
where an appliance would otherwise set a new peak, so that there is room to drift when one starts.

The same code takes numbers for a real house, and arrays for many simulated ones.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from precool.models.base.arrays import Floats
from precool.models.problem import Problem
from precool.models.site import SiteRun
from precool.solvers.control.month_so_far import highest_days_kw
from precool.solvers.control.step_power import StepPower

#: The margin is built this long before it may be needed, which gives the masses time to follow the air.
_NOTICE_HOURS = 4.0
#: It is spent over the last hours of a demand period, in which ever less can go wrong.
_SPENT_OVER_HOURS = 2.5
#: A unit wins back a room that has drifted within about this long.
_RECOVERY_HOURS = 2.0


@dataclass(frozen=True)
class Margin:
    """A margin to the band's edge: enough to make way for `appliance_kw` for an hour, but at most `most_k`."""

    appliance_kw: float = 0.0
    most_k: float = 0.0


class Guard:
    """The guard for a problem's steps, given the simulated `run` of the plan that it corrects.

    Each step is watched for the dearest of the demand charges that see it.
    """

    def __init__(self, problem: Problem, run: SiteRun) -> None:
        charges = problem.charges
        self._house = house = problem.house
        past = len(problem.past_grid_kw)
        steps = np.arange(len(charges.clock))
        by_step = None if charges.window_weights is None else charges.window_weights.tocsc()
        window = steps if by_step is None else by_step.indices[by_step.indptr[:-1]]
        #: For each step, how many steps of its demand window have passed, and how many are left, itself included.
        self.done = (steps - np.searchsorted(window, window, side="left"))[past:]
        self.left = (np.searchsorted(window, window, side="right") - steps)[past:]
        #: The sum of the meter over the steps of the first window that came before the plan.
        self.first_window_sum_kw = float(
            (problem.past_grid_kw + charges.sold_kw[:past])[past - self.done[0] :].sum()
        )
        self.other_kw = run.grid_kw - run.hvac_kw + charges.sold_kw[past:]

        self._charges = charges
        self._window = window[past:]
        self._planned_kw = window_kw = charges.window_kw(problem.metered(run.grid_kw) + charges.sold_kw)
        #: For each peak: the plan's own, or the peak so far if that is higher.
        self.caps_kw = np.array(
            [
                window_kw[peak.windows].max(initial=max(peak.so_far_kw, peak.floor_kw))
                for peak in charges.peaks
            ]
        )
        prices = [peak.price + sum(extra for _, extra in peak.surcharges) for peak in charges.peaks]
        watched = np.full(len(window_kw), -1)
        for index in np.argsort(prices):
            if prices[index] > 0:
                watched[charges.peaks[index].windows] = index
        #: The peak that each step is watched for, and the one that its margin is for; −1 for none.
        self.peak = watched[window[past:]]
        ahead = max(1, round(_NOTICE_HOURS / house.step_hours))
        here = steps[: house.steps]
        seen = np.append(np.flatnonzero(self.peak >= 0), 2 * house.steps + ahead)
        coming = seen[np.searchsorted(seen, here)]
        self.coming_peak = np.where(coming < here + ahead, self.peak[np.minimum(coming, house.steps - 1)], -1)

        alone = problem.baseline
        alone_kw = np.where(self.peak >= 0, alone.hvac_kw + self.other_kw, -np.inf)
        self._need_kw = _highest_ahead(alone_kw, ahead)
        # Over some hours, since a room that holds a margin would float at first if it were left alone.
        coming_kw = uniform_filter1d(alone.removed_kw, ahead, mode="nearest", origin=-(ahead // 2))
        self._mode = np.sign(coming_kw.round(9))[np.minimum(coming, house.steps - 1)]
        ends = np.flatnonzero(np.diff(self.coming_peak, append=-2))
        hours_left = (ends[np.searchsorted(ends, here)] + 1 - here) * house.step_hours
        self._kept = np.minimum(hours_left / _SPENT_OVER_HOURS, 1)
        self._hour_kw_k = _hourly_heat_kw_k(problem)
        # The room may not drift where a plan prepares for a narrower band, or for a load beyond the capacity.
        soon = round(_RECOVERY_HOURS / house.step_hours)
        outside_k = alone.outside_band_k
        self._warmest_c = -_highest_ahead(-np.where(outside_k > 0, house.min_c, house.max_c), soon)
        self._coolest_c = _highest_ahead(np.where(outside_k < 0, house.max_c, house.min_c), soon)

    def limit_kw(self, step: int, reached_kw: Floats) -> float:
        """The load that costs nothing more in a step that has a `coming_peak`, given each window's load so far.

        Where several days' peaks are averaged, that is the day's own peak or the lowest of those that count.
        """
        peak = self._charges.peaks[self.coming_peak[step]]
        if (days := self._charges.daily_peaks) is None:
            return float(reached_kw[peak.windows].max(initial=self.caps_kw[self.coming_peak[step]]))
        window_kw = np.maximum(self._planned_kw, reached_kw)
        today = peak.windows[days.day_of_window[peak.windows] == days.day_of_window[self._window[step]]]
        return float(window_kw[today].max(initial=highest_days_kw(days, peak, window_kw)[0]))

    def set_points(
        self,
        step: int,
        heat_c: Any,
        cool_c: Any,
        *,
        free_c: Any,
        limit_kw: Any,
        window_sum_kw: Any,
        surprise_kw: Any,
        margin: Margin,
    ) -> tuple[Any, Any]:
        """The set points to use in place of the plan's `heat_c` and `cool_c`, in a step that has a `coming_peak`.

        `free_c` is the room with the HVAC off, and `window_sum_kw` the sum of the meter over the window's steps so
        far. `surprise_kw` is by how much the meter exceeded the model in the last step, and is taken to last.
        """
        house = self._house
        cools = self._mode[step] >= 0
        min_c, max_c = house.min_c[step], house.max_c[step]
        per_heat = StepPower(house, step, cool_c if cools else heat_c, cools).per_heat[0]
        if self._mode[step] and np.all(per_heat > 0):
            short_kw = self._need_kw[step] + margin.appliance_kw - limit_kw
            most_k = min(margin.most_k, max_c - min_c)
            margin_k = np.clip(short_kw / (per_heat * self._hour_kw_k), 0, most_k) * self._kept[step]
            if cools:
                cool_c = np.where(margin_k > 0, np.minimum(cool_c, max_c - margin_k), cool_c)
                heat_c = np.minimum(heat_c, cool_c)
            else:
                heat_c = np.where(margin_k > 0, np.maximum(heat_c, min_c + margin_k), heat_c)
                cool_c = np.maximum(heat_c, cool_c)
        if self.peak[step] < 0:
            return heat_c, cool_c
        left = self.left[step]
        even_kw = (limit_kw * (self.done[step] + left) - window_sum_kw) / left
        spare_kw = even_kw - self.other_kw[step] - surprise_kw
        kw_per_k = -house.system.heat_from_room
        cooled_c = free_c - StepPower(house, step, cool_c, cools=True).heat_kw(spare_kw) / kw_per_k
        cool_c = np.maximum(cool_c, np.minimum(cooled_c, self._warmest_c[step]))
        if house.heating_capacity_kw and house.heating_fuel_price is None:
            heated_c = free_c + StepPower(house, step, heat_c, cools=False).heat_kw(spare_kw) / kw_per_k
            heat_c = np.minimum(heat_c, np.maximum(heated_c, self._coolest_c[step]))
        return heat_c, cool_c


def _highest_ahead(values: Floats, steps: int) -> Floats:
    """The highest value among each step and the `steps` − 1 that follow it."""
    return np.asarray(maximum_filter1d(values, steps, mode="nearest", origin=-(steps // 2)))


def _hourly_heat_kw_k(problem: Problem) -> float:
    """The mean heat that the HVAC is spared over an hour in which the room is let go by 1 K."""
    system = problem.house.system
    steps = round(1 / problem.house.step_hours)
    state_k = np.zeros(system.states)
    spared_kw = 0.0
    for _ in range(steps):
        spared_kw -= system.heat_from_room + float(system.heat_from_state @ state_k)
        state_k = system.state_from_state @ state_k + system.state_from_room
    return spared_kw / steps
