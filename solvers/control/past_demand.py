"""What the steps that have passed leave to a plan: each demand charge's peak so far."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.tariffs.charges import Charges

#: By a month's serial number, and then by a demand charge's name.
Peaks = Mapping[int, Mapping[str, float]]


def with_new_peaks(
    peaks_kw: Peaks, charges: Charges, past_kw: Floats, is_new: Floats
) -> dict[int, dict[str, float]]:
    """Only windows with a step that `is_new` count, as the meter's own figure may have replaced the others."""
    now = len(past_kw)
    ahead = np.zeros(len(charges.clock) - now)
    window_kw = charges.window_kw(np.append(past_kw + charges.sold_kw[:now], ahead))
    new_kw = np.where(charges.window_kw(np.append(is_new, ahead)) > 0, window_kw, 0)
    peaks = {serial: dict(by_name) for serial, by_name in peaks_kw.items()}
    for peak in charges.peaks:
        month = charges.clock.months[peak.month]
        if month.steps.start <= now:
            by_name = peaks.setdefault(month.serial, {})
            by_name[peak.name] = float(new_kw[peak.windows].max(initial=by_name.get(peak.name, 0.0)))
    return peaks


def charges_ahead(charges: Charges, now: int, peaks_kw: Peaks) -> Charges:
    """Charges whose peaks take the past from `peaks_kw`, and keep only the windows that are open at the step `now`."""
    is_open = charges.window_kw((np.arange(len(charges.clock)) >= now) * 1.0) > 0
    peaks = tuple(
        replace(
            peak,
            windows=peak.windows[is_open[peak.windows]],
            so_far_kw=peaks_kw.get(charges.clock.months[peak.month].serial, {}).get(peak.name, 0.0),
        )
        for peak in charges.peaks
    )
    return replace(charges, peaks=peaks)
