"""What a load costs the utility."""

from typing import Literal

import numpy as np

from precool.models.arrays import Floats, Mask
from precool.models.section import Cost, Section
from precool.models.tariffs.charges import Charges


class Utility(Section):
    """The cost of production: `energy_cost` (a, $/kWh) and `capacity_cost` (b, $/kW a month) on the `peak`."""

    energy_cost: Cost = 0.0814
    capacity_cost: Cost = 59.76
    peak: Literal["on-peak", "all-day"] = "on-peak"


def capacity_steps(utility: Utility, charges: Charges) -> Mask:
    """The steps whose load the utility must build for. A tariff with no on-peak hours leaves all of them."""
    on_peak_only = utility.peak == "on-peak" and charges.has_on_peak_hours
    return charges.on_peak if on_peak_only else np.ones(len(charges.clock), dtype=bool)


def production_cost(utility: Utility, charges: Charges, grid_kw: Floats) -> float:
    """a · kWh + b · peak, each month paying its share on its own peak."""
    counted_kw = np.where(capacity_steps(utility, charges), grid_kw, 0)
    peak_kw_months = sum(
        month.share * counted_kw[month.steps].max(initial=0) for month in charges.clock.months
    )
    energy_kwh = grid_kw.sum() * charges.clock.step_hours
    return float(utility.energy_cost * energy_kwh + utility.capacity_cost * peak_kw_months)
