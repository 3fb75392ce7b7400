"""What a controller's memory is still good for, when calls were missed or the scenario has changed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from precool.models.base.errors import warn
from precool.models.devices.house.walls import linear_system
from precool.models.scenario.scenario import Scenario
from precool.models.timeseries.billing_calendar import BillingCalendar
from precool.models.timeseries.clock import regular_clock
from precool.solvers.control.memory import Memory, Signals

#: After a longer silence the walls are no better known than at the first call.
LONGEST_SILENCE = pd.Timedelta(days=31)
#: So much of each forecast is kept, for the steps that a later one leaves out.
KEPT_FORECAST_HOURS = 48


def fits(memory: Memory, scenario: Scenario) -> bool:
    """Whether the memory has the scenario's step, and as many states as its building."""
    step_minutes = scenario.horizon.step_minutes
    states = linear_system(scenario.building, step_minutes / 60).states
    return memory.step_minutes == step_minutes and len(memory.states["house"]) == states


def can_continue(memory: Memory, scenario: Scenario, now: pd.Timestamp) -> bool:
    """Whether the walls' states still hold. It warns where they do not, and of missed calls."""
    step = pd.Timedelta(minutes=memory.step_minutes)
    silence = now - memory.time
    if not fits(memory, scenario) or silence % step:
        warn(
            "The step, clock or kind of building has changed, so the walls restart at the room's temperature."
        )
        return False
    if silence > LONGEST_SILENCE:
        warn(f"The last call was {silence.days} days ago, so the walls restart at the room's temperature.")
        return False
    if missed := max(0, silence // step - 1):
        warn(f"Missed calls: {missed}. The thermostat is taken to have kept its set points.")
    return True


def on_billing_day(memory: Memory, billing_day: int) -> Memory:
    """Peaks are filed by billing period. The last one's still count if it lies within the new period."""
    if billing_day == memory.billing_day:
        return memory
    calendars = BillingCalendar(memory.billing_day), BillingCalendar(billing_day)
    old, new = (regular_clock(memory.time, 1, 1, each).months[0].serial for each in calendars)
    peaks_kw = {serial: kw for serial, kw in memory.peaks_kw.items() if serial < min(old, new)}
    if (new, billing_day) < (old, memory.billing_day):
        peaks_kw[new] = memory.peaks_kw.get(old, {})
    warn("tariff.billing_day has changed, so this period's peak so far may be too low. Give the meter's own.")
    return replace(memory, peaks_kw=peaks_kw, billing_day=billing_day, stated_peaks={})


def completed(series: Signals, memory: Memory, present: int) -> Signals:
    """The series, with the last call's forecast where they have no value.

    A forecast often starts at the next hour. With no earlier one, its first value stands in until then.
    """
    first = len(memory.month_kw)
    steps_an_hour = 60 // memory.step_minutes
    whole = {key: values.copy() for key, values in series.items()}
    for key, values in whole.items():
        earlier = memory.forecast.get(key, np.zeros(0))[: len(values) - first]
        own = values[first : first + len(earlier)]
        np.copyto(own, earlier, where=np.isnan(own))
        for soon in np.flatnonzero(~np.isnan(values[present : present + steps_an_hour + 1]))[:1]:
            values[present : present + soon] = values[present + soon]
    return whole


def kept_forecast(series: Signals, present: int, step_minutes: int) -> Signals:
    """The part of each series to store for the next call: from the present to its last known value."""
    ahead = {
        key: values[present:][: KEPT_FORECAST_HOURS * 60 // step_minutes] for key, values in series.items()
    }
    return {
        key: values[: known[-1] + 1]
        for key, values in ahead.items()
        if len(known := np.flatnonzero(~np.isnan(values)))
    }
