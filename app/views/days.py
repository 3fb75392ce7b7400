"""The hours and the day that matter most to a bill."""

import numpy as np
import pandas as pd

from precool.models.base.arrays import Mask
from precool.models.problem import Problem


def counted_steps(problem: Problem) -> Mask:
    """The steps that are on-peak or that a demand charge sees. If there are none, all steps."""
    charges = problem.charges
    windows = np.zeros(len(charges.window_kw(problem.baseline.grid_kw)))
    for peak in charges.peaks:
        windows[peak.windows] += peak.charged
    seen = windows if charges.window_weights is None else charges.window_weights.T @ windows
    counted: Mask = charges.on_peak | (seen > 0)
    return counted | ~counted.any()


def hardest_day(problem: Problem) -> Mask:
    """The steps of the day on which the loads, left alone, use the most in the hours that count."""
    day, _ = pd.factorize(problem.clock.times.date)
    loads_kw = sum(
        problem.baseline.devices[each.name].power_kw for each in problem.devices if each.role == "load"
    )
    steps: Mask = day == np.bincount(day, loads_kw * counted_steps(problem)).argmax()
    return steps


def day_text(problem: Problem, steps: Mask) -> str:
    day = problem.clock.times[steps][0]
    return f"{day:%A} {day.day} {day:%B %Y}"
