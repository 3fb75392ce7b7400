"""What people do without an optimiser."""

import numpy as np

from precool.models.problem import Plan, Problem
from precool.models.tariffs.tariff import rate_of

PRECOOL_HOURS = 3


def constant(problem: Problem) -> Plan:
    """Set points at the comfort band's edges, and every other device left alone."""
    return Plan.of(problem.baseline.commands, run=problem.baseline)


def precool(problem: Problem) -> Plan:
    """Cool to the band's bottom for three hours before each on-peak period."""
    house = problem.house
    on_peak = rate_of(problem.scenario.tariff).on_peak(problem.clock.extended(PRECOOL_HOURS))
    on_peak_soon = np.lib.stride_tricks.sliding_window_view(on_peak, len(on_peak) - house.steps + 1).any(
        axis=1
    )
    return Plan(house.min_c, np.where(on_peak_soon & ~problem.charges.on_peak, house.min_c, house.max_c))
