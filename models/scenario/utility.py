"""What a load costs the utility."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.file_keys import file_keys
from precool.models.base.section import HIGHEST_PRICE, Cost, Daily, Section, number_within
from precool.models.tariffs.charges import Charges
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import daily_or_series, on_steps


def _checked_revenue(value: Any) -> Any:
    if isinstance(value, str) and value in ("cost", "today"):
        return value
    try:
        return number_within(value, 0.01, 1e15)
    except ValueError:
        raise ValueError('must be "cost", "today" or a number of dollars above 0') from None


class Utility(Section):
    """The cost of producing a load L, and the revenue that new prices must bring in.

    ::

        C(L) = Σ (a L + ½ q L²) Δt + b · peak

    The customers cost C(their load + other load) − C(other load).

    Args:
        energy_cost: a, in $/kWh: a number, 24 hourly values, or a Series indexed by time.
        capacity_cost: b, in $/kW a month.
        peak: The hours in which the peak counts: "on-peak" or "all-day".
        quadratic_cost: q, in $/kWh for each kW.
        other_load_kw: The rest of the system, in the same forms as `energy_cost`.
        revenue: "cost", "today" for what today's tariff brings in, or dollars over the horizon.
    """

    energy_cost: Annotated[Daily | pd.Series, daily_or_series("utility.energy_cost", 0, HIGHEST_PRICE)] = (
        0.0814
    )
    capacity_cost: Cost = 59.76
    peak: Literal["on-peak", "all-day"] = "on-peak"
    quadratic_cost: Cost = 0.0
    other_load_kw: Annotated[Daily | pd.Series, daily_or_series("utility.other_load_kw", -1e10, 1e10)] = 0.0
    revenue: Annotated[Literal["cost", "today"] | float, BeforeValidator(_checked_revenue)] = "cost"

    _other_keys: ClassVar = file_keys("utility")


@dataclass(frozen=True, eq=False)
class Production:
    """The utility's costs on the step grid."""

    clock: Clock
    energy_cost: Floats  # a
    quadratic_cost: float  # q
    capacity_cost: float  # b
    other_kw: Floats
    counted: Mask  # the steps whose load the utility must build for

    @cached_property
    def month_of_step(self) -> Ints:
        """For each step, the position of the peak that it counts for."""
        return self.clock.month_of_step

    @cached_property
    def month_prices(self) -> Floats:
        """$/kW on each month's peak."""
        return np.array([self.capacity_cost * month.share for month in self.clock.months])

    @cached_property
    def marginal_cost(self) -> Floats:
        """$/kWh for the customers' first kW in each step."""
        return np.asarray(self.energy_cost + self.quadratic_cost * self.other_kw)

    @cached_property
    def other_peaks_kw(self) -> Floats:
        return self.peaks_kw(np.zeros(len(self.clock)))

    def peaks_kw(self, load_kw: Floats) -> Floats:
        """Each month's, with the rest of the system."""
        counted_kw = np.where(self.counted, load_kw + self.other_kw, 0)
        return np.array([counted_kw[month.steps].max(initial=0) for month in self.clock.months])

    def cost(self, load_kw: Floats) -> float:
        """What the customers' load adds, in dollars."""
        energy = (
            (self.marginal_cost + self.quadratic_cost * load_kw / 2) * load_kw
        ).sum() * self.clock.step_hours
        return float(energy + (self.month_prices * (self.peaks_kw(load_kw) - self.other_peaks_kw)).sum())


def build_production(utility: Utility, charges: Charges) -> Production:
    """On the clock of the charges. A tariff with no on-peak hours leaves the peak at any hour."""
    clock = charges.clock
    on_peak_only = utility.peak == "on-peak" and charges.has_on_peak_hours
    return Production(
        clock=clock,
        energy_cost=on_steps(utility.energy_cost, clock, "utility.cost_file", energy=False),
        quadratic_cost=utility.quadratic_cost,
        capacity_cost=utility.capacity_cost,
        other_kw=on_steps(utility.other_load_kw, clock, "utility.other_load_file"),
        counted=charges.on_peak if on_peak_only else np.ones(len(clock), dtype=bool),
    )


def production_cost(utility: Utility, charges: Charges, grid_kw: Floats) -> float:
    """What one load adds to the utility's cost, in dollars."""
    return build_production(utility, charges).cost(grid_kw)
