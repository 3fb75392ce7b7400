"""Charges that need no integers, for where there is no time to branch."""

from dataclasses import replace

import numpy as np

from precool.models.arrays import Floats
from precool.models.billing import linearised, monthly_bills
from precool.models.charges import Charges, Peak
from precool.models.problem import Problem


def convexified(problem: Problem, grid_kw: Floats) -> Charges:
    """Keep to the side of each falling tier, and of each dear export, on which the house's load lies.

    A house that could heat and cool at once sees a negative price as 0.
    """
    metered_kw = problem.metered(grid_kw)
    charges = linearised(problem.charges, metered_kw)
    has_both = problem.house.cooling_capacity_kw > 0 and problem.house.heating_capacity_kw > 0
    if charges.is_convex(problem.metered(problem.house.other_kw)) and not (
        has_both and charges.rewards_waste.any()
    ):
        return charges

    net_kwh, own_peaks_kw = charges.net_kwh(metered_kw), monthly_bills(charges, metered_kw).peaks_kw
    peaks_kw = [
        max(own, peak.so_far_kw, peak.floor_kw) for own, peak in zip(own_peaks_kw, charges.peaks, strict=True)
    ]
    buy_price, peaks = charges.buy_price.copy(), list(map(_without_falling_tiers, charges.peaks, peaks_kw))
    for tier in charges.energy_tiers:
        by_peak_kwh = 0.0 if tier.peak is None else tier.bound_kwh_per_kw * peaks_kw[tier.peak]
        if tier.surcharge < 0 and np.maximum(net_kwh[tier.groups], 0).sum() > max(
            tier.bound_kwh, by_peak_kwh
        ):
            buy_price[tier.groups] += tier.surcharge
            if tier.peak is not None and by_peak_kwh > tier.bound_kwh:
                peak = peaks[tier.peak]
                peaks[tier.peak] = replace(peak, price=peak.price - tier.surcharge * tier.bound_kwh_per_kw)

    sell_price = buy_price if charges.sells_at_retail else charges.sell_price
    buy_price = np.where(net_kwh < 0, np.maximum(buy_price, sell_price), buy_price)
    floor = 0 if has_both else -np.inf
    return replace(
        charges,
        buy_price=np.maximum(buy_price, floor),
        sell_price=np.maximum(np.minimum(sell_price, buy_price), floor),
        energy_tiers=tuple(tier for tier in charges.energy_tiers if tier.surcharge >= 0),
        peaks=tuple(peaks),
    )


def _without_falling_tiers(peak: Peak, peak_kw: float) -> Peak:
    reached = sum(
        surcharge for bound_kw, surcharge in peak.surcharges if surcharge < 0 and peak_kw > bound_kw
    )
    rising = tuple((bound_kw, surcharge) for bound_kw, surcharge in peak.surcharges if surcharge > 0)
    return replace(peak, price=max(0.0, peak.price + reached), surcharges=rising)
