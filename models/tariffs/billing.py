"""The bill of a load that is known, and simpler charges that agree with the true ones near such a load.

For each billing month, with (x)₊ for max(0, x)::

    n_g    = Σ_{k in g} (grid_k + sold_k) Δt − Σ_{h carried into g} (−n_h)₊
    M      = Σ_g (n_g)₊
    energy = Σ_g [buy_g (n_g)₊ − sell_g (−n_g)₊] + Σ_j (M − B_j)₊ Σ_g s_jg (n_g)₊ / M − credits
    γ_p    = the highest mean load in a window of charge p, or the mean of its highest days' peaks
    D_p    = max(γ_p, floor_p, r_p · γ of each earlier month that its ratchet counts)
    demand = Σ_p [price_p D_p + Σ_i s_pi (D_p − B_pi)₊]
    fixed  = fees + (minimum − energy − demand − fees)₊

==============  ==========================================  ===========
symbol          in `Charges`                                unit
==============  ==========================================  ===========
k, g            a step, and its group: `group_of_step`
sold            `sold_kw`, PV that is sold whole            kW
n               `net_kwh(grid_kw)`                          kWh
buy, sell       `buy_price`, `sell_price`                   $/kWh
B_j, s_jg       an `EnergyTier`'s bound and `surcharges`    kWh, $/kWh
γ, D            a `Peak`: measured, and billed              kW
floor, r        its `floor_kw` and `ratchet_fraction`       kW, 1
price           its `price`                                 $/kW
B_pi, s_pi      its `surcharges`                            kW, $/kW
credits, fees   `credits`, `fixed`                          $
==============  ==========================================  ===========
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.tariffs.charges import Charges, DailyPeaks, EnergyTier, Peak, sums


@dataclass(frozen=True, eq=False)
class MonthlyBills:
    """Dollars and kWh for each month, and the load's own peak in kW for each of the charges' peaks."""

    energy_charge: Floats
    demand_charge: Floats
    fixed_charge: Floats
    energy_kwh: Floats
    peaks_kw: tuple[float, ...]

    @property
    def bill(self) -> Floats:
        return self.energy_charge + self.demand_charge + self.fixed_charge

    @property
    def total(self) -> float:
        return float(self.bill.sum())


def monthly_bills(charges: Charges, grid_kw: Floats) -> MonthlyBills:
    """What a load costs in each month. For loads in rows, every figure has a first axis for the load."""
    clock = charges.clock
    net_kwh = charges.net_kwh(grid_kw)
    own_peaks_kw, peaks_kw = _measured_peaks_kw(charges, grid_kw)

    price = np.where(net_kwh > 0, charges.buy_price, charges.sell_price)
    energy = sums(charges.group_month, price * net_kwh) - charges.credits
    for tier in charges.energy_tiers:
        imported_kwh = np.maximum(net_kwh[..., tier.groups], 0)
        energy[..., tier.month] += _share_above(tier, imported_kwh, peaks_kw) * (
            imported_kwh @ tier.surcharges
        )

    demand = np.zeros(energy.shape)
    for peak, billed_kw in zip(charges.peaks, _billed_kw(charges, peaks_kw), strict=True):
        demand[..., peak.month] += demand_charge(peak, billed_kw)

    fixed = charges.fixed + np.zeros(energy.shape)
    for minimum in charges.minimums:
        paid = (energy + demand + fixed)[..., minimum.months].sum(axis=-1)
        fixed[..., minimum.months[-1]] += np.maximum(0, minimum.dollars - paid)

    energy_kwh = sums(clock.month_of_step, grid_kw) * clock.step_hours
    return MonthlyBills(energy, demand, fixed, energy_kwh, own_peaks_kw)


def total_bills(charges: Charges, grid_kw: Floats) -> Floats:
    """Dollars for each of many loads, given as steps × loads."""
    return np.asarray(monthly_bills(charges, np.ascontiguousarray(grid_kw.T)).bill.sum(axis=-1))


def demand_charge(peak: Peak, billed_kw: float) -> float:
    """Dollars for one peak, over all of its tiers."""
    return peak.price * billed_kw + sum(extra * _larger(billed_kw - kw, 0) for kw, extra in peak.surcharges)


def _larger(one: Any, other: Any) -> Any:
    """The larger of two numbers, or of two arrays in each place. Python's `max` is the faster on numbers."""
    return np.maximum(one, other) if np.ndarray in (type(one), type(other)) else max(one, other)


def _measured_peaks_kw(charges: Charges, grid_kw: Floats) -> tuple[tuple[float, ...], list[float]]:
    """Each peak as this load alone sets it, and as it stands with the peak so far."""
    window_kw = charges.window_kw((grid_kw + charges.sold_kw).T)
    own_kw, peaks_kw = [], []
    for peak in charges.peaks:
        if days := charges.daily_peaks:
            own_kw.append(_mean_of_highest_days(days, window_kw, replace(peak, so_far_kw=0.0)))
            peaks_kw.append(_mean_of_highest_days(days, window_kw, peak) if peak.so_far_kw else own_kw[-1])
        else:
            own_kw.append(window_kw[peak.windows].max(axis=0, initial=0))
            peaks_kw.append(_larger(own_kw[-1], peak.so_far_kw))
    return tuple(map(float, own_kw) if grid_kw.ndim == 1 else own_kw), peaks_kw


def _mean_of_highest_days(days: DailyPeaks, window_kw: Floats, peak: Peak) -> Any:
    day, shares = days.days_of(peak.windows, peak.so_far_kw)
    above_kw = np.zeros((len(shares), *window_kw.shape[1:]))
    np.maximum.at(above_kw, day, window_kw[peak.windows] - peak.so_far_kw)
    highest_first = np.argsort(-above_kw, axis=0)
    counted = np.diff(np.minimum(shares[highest_first].cumsum(axis=0), 1), axis=0, prepend=0)
    return peak.so_far_kw + (counted * np.take_along_axis(above_kw, highest_first, axis=0)).sum(axis=0)


def _peaks_under(charges: Charges, grid_kw: Floats) -> list[float]:
    return _measured_peaks_kw(charges, grid_kw)[1]


def _billed_kw(charges: Charges, peaks_kw: list[float]) -> list[float]:
    """Each peak, raised to its ratchet's floor."""
    return [
        reduce(
            _larger,
            [peak.floor_kw, *(peak.ratchet_fraction * peaks_kw[each] for each in peak.ratchet_peaks)],
            own_kw,
        )
        for peak, own_kw in zip(charges.peaks, peaks_kw, strict=True)
    ]


def _bound_kwh(tier: EnergyTier, peaks_kw: list[float]) -> Any:
    return _larger(tier.bound_kwh, 0 if tier.peak is None else tier.bound_kwh_per_kw * peaks_kw[tier.peak])


def _share_above(tier: EnergyTier, imported_kwh: Floats, peaks_kw: list[float]) -> Any:
    """The share of a month's imports that lies above the tier's bound."""
    total_kwh = imported_kwh.sum(axis=-1)
    return _larger(total_kwh - _bound_kwh(tier, peaks_kw), 0) / _larger(total_kwh, 1e-300)


def tiers_reached(charges: Charges, grid_kw: Floats, sizing_kw: Floats) -> list[int]:
    """How many falling tiers a load reaches: of each month's energy, and then of each peak.

    Bounds in kWh/kW are sized by the peak of `sizing_kw`.
    """
    imported_kwh = np.maximum(charges.net_kwh(grid_kw), 0)
    sizing_peaks_kw = _peaks_under(charges, sizing_kw)
    counts = [0] * len(charges.clock.months)
    for tier in charges.energy_tiers:
        if tier.surcharge < 0 and imported_kwh[tier.groups].sum() > _bound_kwh(tier, sizing_peaks_kw):
            counts[tier.month] += 1
    billed_kw = _billed_kw(charges, _peaks_under(charges, grid_kw))
    return counts + [
        sum(surcharge < 0 and kw > bound_kw for bound_kw, surcharge in peak.surcharges)
        for peak, kw in zip(charges.peaks, billed_kw, strict=True)
    ]


def linearised(charges: Charges, grid_kw: Floats) -> Charges:
    """Linear charges that follow the true ones near this load, and give its bill exactly."""
    if charges.is_linear:
        return charges
    net_kwh = charges.net_kwh(grid_kw)
    peaks_kw = _peaks_under(charges, grid_kw)
    buy_price = charges.buy_price.copy()
    tiers = []
    for tier in charges.energy_tiers:
        imported_kwh = np.maximum(net_kwh[tier.groups], 0)
        # The excess pays the mean surcharge, and what a group pays beyond the mean joins its price.
        mean = float(np.average(tier.surcharges, weights=imported_kwh if imported_kwh.any() else None))
        buy_price[tier.groups] += _share_above(tier, imported_kwh, peaks_kw) * (tier.surcharges - mean)
        tier = replace(tier, surcharges=np.full(len(imported_kwh), mean))
        if not tier.is_linear:
            tier = replace(tier, bound_kwh=_bound_kwh(tier, peaks_kw), bound_kwh_per_kw=0.0, peak=None)
        tiers.append(tier)
    fixed = charges.fixed.copy()
    peaks = []
    for peak, billed_kw in zip(charges.peaks, _billed_kw(charges, peaks_kw), strict=True):
        if not peak.is_linear:
            fixed[peak.month] += demand_charge(peak, billed_kw)
            peak = replace(peak, price=0.0, surcharges=())
        peaks.append(peak)
    return replace(charges, buy_price=buy_price, energy_tiers=tuple(tiers), peaks=tuple(peaks), fixed=fixed)


def with_convex_carryover(charges: Charges, grid_kw: Floats) -> Charges:
    """Charges in which it never pays to import credit for a later month, and that follow the true ones near this load.

    Where it would pay, a group that imports at this load carries nothing over. A group in surplus keeps its
    credit, but its imports cost at least what that can save, and its month has no minimum to make them free.
    """
    is_in_surplus = charges.net_kwh(grid_kw) < 0
    while (carryover := charges.carryover) and (
        pays := charges.rewards_exports & (carryover.into >= 0)
    ).any():
        group = np.flatnonzero(pays)[-1]  # the latest, since what it saves bears on the earlier ones
        is_it = np.arange(len(pays)) == group
        if is_in_surplus[group]:
            lacking = max(charges.highest_surplus_price[group] - charges.lowest_buy_price[group], 0)
            buy_price = np.where(
                is_it, charges.buy_price + lacking + 1e-12 * charges.price_scale, charges.buy_price
            )
            minimums = tuple(
                each for each in charges.minimums if charges.group_month[group] not in each.months
            )
            charges = replace(charges, buy_price=buy_price, minimums=minimums)
        else:
            charges = replace(charges, carryover=replace(carryover, into=np.where(is_it, -1, carryover.into)))
    return charges
