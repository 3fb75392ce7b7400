"""The one bill: what a load costs its customer."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.tariffs.charges import Charges, EnergyTier, Peak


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
    """For loads in rows, every figure of the bills has a first axis for the load."""
    clock = charges.clock
    metered_kw = grid_kw + charges.sold_kw
    net_kwh = _sums(charges.group_of_step, metered_kw) * clock.step_hours
    own_peaks_kw = _own_peaks_kw(charges, metered_kw)
    peaks_kw = _peaks_kw(charges, own_peaks_kw)

    price = np.where(net_kwh > 0, charges.buy_price, charges.sell_price)
    energy = _sums(charges.group_month, price * net_kwh) - charges.credits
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

    energy_kwh = _sums(clock.month_of_step, grid_kw) * clock.step_hours
    return MonthlyBills(energy, demand, fixed, energy_kwh, own_peaks_kw)


def total_bills(charges: Charges, grid_kw: Floats) -> Floats:
    """Dollars for each of many loads, given as steps × loads."""
    return np.asarray(monthly_bills(charges, np.ascontiguousarray(grid_kw.T)).bill.sum(axis=-1))


def demand_charge(peak: Peak, billed_kw: float) -> float:
    return peak.price * billed_kw + sum(extra * _larger(billed_kw - kw, 0) for kw, extra in peak.surcharges)


def _sums(into: Ints, values: Floats) -> Floats:
    """Along the last axis."""
    if values.ndim == 1:
        return np.asarray(np.bincount(into, values), dtype=float)
    places = into + (into.max() + 1) * np.arange(len(values))[:, None]
    return _sums(places.ravel(), values.ravel()).reshape(len(values), -1)


def _larger(one: Any, other: Any) -> Any:
    """Of two numbers, or for each load."""
    return np.maximum(one, other) if np.ndarray in (type(one), type(other)) else max(one, other)


def _own_peaks_kw(charges: Charges, metered_kw: Floats) -> tuple[float, ...]:
    window_kw = charges.window_kw(metered_kw.T)
    peaks_kw = (window_kw[peak.windows].max(axis=0, initial=0) for peak in charges.peaks)
    return tuple(map(float, peaks_kw) if metered_kw.ndim == 1 else peaks_kw)


def _peaks_kw(charges: Charges, own_peaks_kw: tuple[float, ...]) -> list[float]:
    return [_larger(own_kw, peak.so_far_kw) for own_kw, peak in zip(own_peaks_kw, charges.peaks, strict=True)]


def _peaks_under(charges: Charges, grid_kw: Floats) -> list[float]:
    return _peaks_kw(charges, _own_peaks_kw(charges, grid_kw + charges.sold_kw))


def _billed_kw(charges: Charges, peaks_kw: list[float]) -> list[float]:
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
    net_kwh, peaks_kw = charges.net_kwh(grid_kw), _peaks_under(charges, grid_kw)
    buy_price, tiers = charges.buy_price.copy(), []
    for tier in charges.energy_tiers:
        imported_kwh = np.maximum(net_kwh[tier.groups], 0)
        # The excess pays the mean surcharge, and what a group pays beyond the mean joins its price.
        mean = float(np.average(tier.surcharges, weights=imported_kwh if imported_kwh.any() else None))
        buy_price[tier.groups] += _share_above(tier, imported_kwh, peaks_kw) * (tier.surcharges - mean)
        tier = replace(tier, surcharges=np.full(len(imported_kwh), mean))
        if not tier.is_linear:
            tier = replace(tier, bound_kwh=_bound_kwh(tier, peaks_kw), bound_kwh_per_kw=0.0, peak=None)
        tiers.append(tier)
    fixed, peaks = charges.fixed.copy(), []
    for peak, billed_kw in zip(charges.peaks, _billed_kw(charges, peaks_kw), strict=True):
        if not peak.is_linear:
            fixed[peak.month] += demand_charge(peak, billed_kw)
            peak = replace(peak, price=0.0, surcharges=())
        peaks.append(peak)
    return replace(charges, buy_price=buy_price, energy_tiers=tuple(tiers), peaks=tuple(peaks), fixed=fixed)
