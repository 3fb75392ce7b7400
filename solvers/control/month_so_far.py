"""What the month's earlier steps leave to a plan: each demand charge's peak so far, and net metering's credit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.tariffs.charges import Charges, DailyPeaks, Peak
from precool.solvers.control.memory import StatedPeak

#: By a month's serial number, and then by a demand charge's name.
Peaks = Mapping[int, Mapping[str, float]]
StatedPeaks = Mapping[int, Mapping[str, StatedPeak]]


def with_new_peaks(
    peaks_kw: Peaks, stated: StatedPeaks, charges: Charges, past_kw: Floats, is_new: Floats
) -> dict[int, dict[str, float]]:
    """Each month's demand so far.

    A single peak takes in only the windows with a step that `is_new`, as the meter's own figure may have replaced
    the others. A mean of several days' peaks is found anew, from the `stated` figure and the windows since.
    """
    now = len(past_kw)
    ahead = np.zeros(len(charges.clock) - now)
    window_kw = charges.window_kw(np.append(past_kw + charges.sold_kw[:now], ahead))
    new_kw = np.where(charges.window_kw(np.append(is_new, ahead)) > 0, window_kw, 0)
    peaks = {serial: dict(by_name) for serial, by_name in peaks_kw.items()}
    for peak in charges.peaks:
        month = charges.clock.months[peak.month]
        if month.steps.start > now:
            continue
        by_name = peaks.setdefault(month.serial, {})
        if days := charges.daily_peaks:
            by_name[peak.name] = float(
                highest_days_kw(days, _since_stated(charges, peak, stated), window_kw).mean()
            )
        else:
            by_name[peak.name] = float(new_kw[peak.windows].max(initial=by_name.get(peak.name, 0.0)))
    return peaks


def highest_days_kw(days: DailyPeaks, peak: Peak, window_kw: Floats) -> Floats:
    """The peaks of the days that a demand charge averages, from the lowest. A peak so far stands for so many days."""
    day_kw = np.zeros(days.day_of_window.max() + 1)
    np.maximum.at(day_kw, days.day_of_window[peak.windows], window_kw[peak.windows])
    return np.sort(np.append(day_kw, np.full(days.averaged, peak.so_far_kw)))[-days.averaged :]


def charges_ahead(charges: Charges, now: int, peaks_kw: Peaks, stated: StatedPeaks) -> Charges:
    """The charges as a plan from the step `now` sees them.

    A single peak takes the past from `peaks_kw`, and keeps only the windows that are still open. Averaged peaks keep
    the past windows, since it matters on which day each fell.
    """
    if charges.daily_peaks:
        return replace(charges, peaks=tuple(_since_stated(charges, peak, stated) for peak in charges.peaks))
    peaks = tuple(
        replace(
            peak,
            windows=_windows_from(charges, peak, now),
            so_far_kw=peaks_kw.get(charges.clock.months[peak.month].serial, {}).get(peak.name, 0.0),
        )
        for peak in charges.peaks
    )
    return replace(charges, peaks=peaks)


def _since_stated(charges: Charges, peak: Peak, stated: StatedPeaks) -> Peak:
    """The peak, with a stated figure in place of the windows that came before that figure."""
    month = charges.clock.months[peak.month]
    kw, steps = stated.get(month.serial, {}).get(peak.name, StatedPeak(0.0, 0))
    return replace(peak, windows=_windows_from(charges, peak, month.steps.start + steps), so_far_kw=kw)


def _windows_from(charges: Charges, peak: Peak, step: int) -> Ints:
    """The peak's windows that hold this step or a later one."""
    is_open = charges.window_kw((np.arange(len(charges.clock)) >= step).astype(float)) > 0
    return np.asarray(peak.windows[is_open[peak.windows]])


def with_credit(charges: Charges, credit_kwh: Mapping[int, float]) -> Charges:
    """The charges, whose first month starts with these kWh of net metering's credit, by time-of-use period."""
    if not (charges.carryover and credit_kwh):
        return charges
    opening_kwh = np.zeros(len(charges.group_month))
    for period, kwh in credit_kwh.items():
        opening_kwh[np.flatnonzero((charges.group_month == 0) & (charges.group_period == period))[:1]] = kwh
    return replace(charges, carryover=replace(charges.carryover, opening_kwh=opening_kwh))


def credit_at_start(charges: Charges, month: int, past_kw: Floats) -> dict[int, float]:
    """The kWh that the earlier months carry into this one of the clock's months, by time-of-use period."""
    if not charges.carryover:
        return {}
    start = charges.clock.months[month].steps.start
    net_kwh = charges.net_kwh(np.append(past_kw[:start], np.zeros(len(charges.clock) - start)))
    groups = np.flatnonzero((charges.group_month == month) & (net_kwh < 0))
    return {int(charges.group_period[group]): float(-net_kwh[group]) for group in groups}
