"""The equations of `bill_block` as arrays, for linear and convex charges."""

from dataclasses import dataclass

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats
from precool.models.tariffs.charges import Charges, DailyPeaks, Peak


@dataclass(frozen=True, eq=False)
class BillTerms:
    """A bill is its prices times its quantities, plus the rest: tiers, minimums and fees."""

    charges: Charges
    quantities: Affine  # in the order of `Charges.prices`
    rest: Affine

    @property
    def total(self) -> Affine:
        return (self.quantities * self.charges.prices).sum() + self.rest

    def serves(self, charges: Charges) -> bool:
        """Whether these differ at most in the prices that multiply the quantities."""
        own = self.charges
        return charges is own or (
            charges.fixed is own.fixed
            and charges.energy_tiers is own.energy_tiers
            and charges.carryover is own.carryover
            and charges.daily_peaks is own.daily_peaks
            and not charges.minimums
            and [(id(each.windows), each.so_far_kw, each.surcharges) for each in charges.peaks]
            == [(id(each.windows), each.so_far_kw, each.surcharges) for each in own.peaks]
        )


def add_bill(lp: Assembly, charges: Charges, grid_kw: Affine, lowest_grid_kw: Floats) -> BillTerms:
    """Add the variables and rows of the bill, for a load that is never below `lowest_grid_kw`."""
    metered_kw = grid_kw + charges.sold_kw
    imported_kwh, exported_kwh = _add_exports(lp, charges, metered_kw, lowest_grid_kw)
    billed_kw = _add_peaks(lp, charges, metered_kw)
    quantities = Affine.stacked(imported_kwh, exported_kwh, billed_kw)
    months = len(charges.clock.months)

    def in_month(month: int, dollars: Affine) -> Affine:
        return dollars.gathered(np.array([month]), months)

    rest = Affine.known(charges.fixed - charges.credits)
    for tier in charges.energy_tiers:
        rest += in_month(
            tier.month, lp.excess(imported_kwh[tier.groups].sum() - tier.bound_kwh) * tier.surcharge
        )
    for p, peak in enumerate(charges.peaks):
        for bound_kw, surcharge in peak.surcharges:
            rest += in_month(peak.month, lp.excess(billed_kw[p : p + 1] - bound_kw) * surcharge)
    for minimum in charges.minimums:
        peak_month = np.array([peak.month for peak in charges.peaks], dtype=np.int64)
        month = np.concatenate([charges.group_month, charges.group_month, peak_month])
        monthly = (quantities * charges.prices).gathered(month, months) + rest
        # In kWh at a typical price, so that the row does not change when all prices are scaled.
        lacking = (monthly[np.array(minimum.months)].sum() - minimum.dollars) * (-1 / charges.price_scale)
        rest += in_month(minimum.months[-1], lp.excess(lacking) * charges.price_scale)
    return BillTerms(charges, quantities, rest.sum())


def _add_exports(
    lp: Assembly, charges: Charges, metered_kw: Affine, lowest_grid_kw: Floats
) -> tuple[Affine, Affine]:
    """Each group's imported and surplus kWh."""
    groups = len(charges.buy_price)
    exporting = np.flatnonzero(charges.may_export(lowest_grid_kw))
    surplus_kwh = lp.add_variables(len(exporting)).gathered(exporting, groups)
    net_kwh = (metered_kw * charges.clock.step_hours).gathered(charges.group_of_step, groups)
    if carryover := charges.carryover:
        givers = np.flatnonzero(carryover.into >= 0)
        net_kwh -= surplus_kwh[givers].gathered(carryover.into[givers], groups) + carryover.opening_kwh
    imported_kwh = net_kwh + surplus_kwh
    lp.require_at_most_zero(-imported_kwh[exporting])
    return imported_kwh, surplus_kwh


def _add_peaks(lp: Assembly, charges: Charges, metered_kw: Affine) -> Affine:
    """The billed kW of each peak."""
    window_kw = metered_kw if charges.window_weights is None else metered_kw.mixed(charges.window_weights)
    peaks_kw = lp.add_variables(len(charges.peaks), np.array([peak.so_far_kw for peak in charges.peaks]))
    for name in dict.fromkeys(peak.name for peak in charges.peaks):
        own = [p for p, peak in enumerate(charges.peaks) if peak.name == name]
        windows = [charges.peaks[p].windows for p in own]
        if days := charges.daily_peaks:
            caps = Affine.stacked(
                *(_add_daily_caps(lp, days, charges.peaks[p], peaks_kw[p : p + 1]) for p in own)
            )
        else:
            caps = Affine.of(np.repeat(peaks_kw.columns[own], [len(each) for each in windows]))
        lp.require_at_most_zero(window_kw[np.concatenate(windows)] - caps)

    billed = peaks_kw.columns.copy()
    for p, peak in enumerate(charges.peaks):
        if peak.ratchet_peaks or peak.floor_kw:
            billed[p] = lp.add_variables(1, peak.floor_kw).columns[0]
            fractions = np.array([1.0] + [peak.ratchet_fraction] * len(peak.ratchet_peaks))
            floors_kw = peaks_kw[np.array([p, *peak.ratchet_peaks])] * fractions
            lp.require_at_most_zero(floors_kw - Affine.of(np.full(len(fractions), billed[p])))
    return Affine.of(billed)


def _add_daily_caps(lp: Assembly, days: DailyPeaks, peak: Peak, peak_kw: Affine) -> Affine:
    """The cap on each of the peak's windows: a threshold, plus its day's excess. See `DailyPeaks`."""
    day, shares = days.days_of(peak.windows, peak.so_far_kw)
    threshold_kw = lp.add_variables(1, peak.so_far_kw)
    above_kw = lp.add_variables(len(shares))
    lp.require_at_most_zero(threshold_kw + (above_kw * shares).sum() - peak_kw)
    return Affine.of(np.repeat(threshold_kw.columns, len(day))) + Affine.of(above_kw.columns[day])
