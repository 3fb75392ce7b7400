"""What a log tells of the unit itself: its power while it runs, whether it cycles, and whether it dries the air."""

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.timeseries.humidity import has_muggy_days, is_high_dew_point
from precool.models.timeseries.logs import PowerLog
from precool.models.timeseries.stepwise import HOUR_S
from precool.solvers.fit.power.model import DAILY_SHAPES
from precool.solvers.fit.power.search import likeliest
from precool.solvers.fit.power.steps import STEPS_A_DAY, PowerSteps

#: In air that is moister than this, a coil spends a good part of its power on water.
_HUMID_INDOORS = 0.52
#: Rows that are longer than this average the cycles away.
_CYCLES_SHOW_S = 330


def electricity_of_run_time(steps: PowerSteps, noise_kw: float) -> Floats | None:
    """The HVAC's part of the meter. None unless run time explains the meter to within `noise_kw`.

    That of a unit with a variable speed does not.
    """
    running = steps.running
    meter_kw = steps.meter_kw
    if running is None or meter_kw is None or np.ptp(steps.hourly(running)) < 0.1:
        return None
    warmer_k = steps.outdoor_c - np.average(steps.outdoor_c, weights=running)
    measured_kw, size_kw = steps.hourly(meter_kw), float(np.ptp(steps.hourly(meter_kw)))
    sun = np.zeros(len(running)) if steps.sun_w_m2 is None else steps.sun_w_m2 / 1000
    others = steps.hourly(np.column_stack([DAILY_SHAPES[steps.hour_of_day], sun * (measured_kw.min() < 0)]))

    def hvac_kw(values: Floats) -> Floats:
        return np.asarray(running * values[0] * np.exp(values[1] * warmer_k))

    found = likeliest(
        lambda values: steps.hourly(hvac_kw(values)) + others @ values[2:],
        measured_kw,
        steps.day_of_usable_hour,
        np.array([size_kw / 2, 0.01, *np.zeros(others.shape[1])]),
        np.array([size_kw, 0.01, size_kw, *np.full(4, size_kw / 20), size_kw]),
        has_appliances=True,
    )
    return hvac_kw(found.values) if found.values[0] > 0 and found.noise_kw < noise_kw else None


def cycles(log: PowerLog, steps: PowerSteps) -> bool | None:
    """Whether the unit stops and starts within most of the hours in which it works. None if the log cannot tell."""
    if steps.running is not None and (steps.hourly(steps.running) > 0.05).any():
        share = steps.hourly(steps.running)
        return bool(np.median(share[share > 0.05]) < 0.9)
    power = log.electric_kw or log.meter_kw
    if power is None or power.interval_s > _CYCLES_SHOW_S:
        return None
    hours = pd.Series(power.values).groupby(power.seconds // HOUR_S).agg(["min", "mean", "max"])
    least_kw = hours["min"].quantile(0.05)
    hours = hours[hours["mean"] - least_kw > (hours["mean"].quantile(0.95) - least_kw) / 5]
    return bool(((hours["max"] - hours["min"]) / (hours["max"] - least_kw)).median() > 0.7)


def is_humid(log: PowerLog, steps: PowerSteps) -> bool:
    """Whether the room's air, the dew point or the outdoor temperatures show much moisture."""
    if (
        log.indoor_rh is not None
        and np.median(log.indoor_rh.at(steps.seconds[steps.usable_steps])) > _HUMID_INDOORS
    ):
        return True
    has_high_dew_point = log.dew_point_c is not None and is_high_dew_point(log.dew_point_c.at(steps.seconds))
    return has_high_dew_point or has_muggy_days(steps.outdoor_c, STEPS_A_DAY)
