"""Turn a tariff's terms in each step into charges by the month: groups, peaks, tiers, fees and minimums."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.tariffs.carryover import build_carryover
from precool.models.tariffs.charges import Charges, DailyPeaks, EnergyTier, Minimum, Peak
from precool.models.tariffs.rate import DemandCharge, Rate, Tier
from precool.models.tariffs.step_terms import StepTerms, step_terms
from precool.models.tariffs.tariff import Tariff, peaks_by_name, rate_of
from precool.models.timeseries.clock import Clock, Month

#: Peaks in kW, by a month's serial number and a demand charge's name.
PeakHistory = Mapping[int, Mapping[str, float]]


def build_charges(
    tariff: Tariff,
    clock: Clock,
    pv_kw: Floats | None = None,
    history: PeakHistory | None = None,
    prices: Mapping[str, Floats] | None = None,
) -> Charges:
    """The tariff on these steps.

    `history` holds peaks that were set before the first step, in its month or in earlier ones. `prices` may hold
    "price" and "export_price" for each step, such as a forecast, in place of the tariff's own Series.
    """
    rate = rate_of(tariff)
    clock = clock.under(tariff.calendar)
    return monthly_charges(tariff, rate, clock, step_terms(tariff, rate, clock, pv_kw, prices or {}), history)


def monthly_charges(
    tariff: Tariff, rate: Rate, clock: Clock, terms: StepTerms, history: PeakHistory | None = None
) -> Charges:
    """Gather the steps into the clock's months. They need not be in order of time."""
    months = clock.months
    key = (clock.month_of_step * len(clock) + terms.netting_span) * len(rate.energy_periods) + terms.period
    _, first_step, group_of_step = np.unique(key, return_index=True, return_inverse=True)
    group_month = clock.month_of_step[first_step]
    group_period = terms.period[first_step]
    buy_price = terms.buy_price[first_step]
    sell_price = buy_price if rate.netting == "retail" else terms.sell_price[first_step]
    carryover = None
    if tariff.true_up_month and rate.netting == "month":
        carryover = build_carryover(rate, months, group_month, group_period, tariff.true_up_month)
        carryover = replace(carryover, settles_at_retail=tariff.rate is None and tariff.export_price is None)
        sell_price[~carryover.is_paid] = 0

    if history is None:
        history = {}
        if tariff.peak_so_far_kw is not None:
            history = {months[0].serial: peaks_by_name(rate, tariff.peak_so_far_kw, "peak_so_far_kw")}
    window_month = clock.month_of_step[terms.window_step]
    peaks: list[Peak] = []
    for charge, applies in zip(rate.demand_charges, terms.demand_applies, strict=True):
        windows = np.flatnonzero(applies[terms.window_step])
        peaks += _peaks(charge, months, windows, window_month[windows], history, position=len(peaks))
    tiers = [
        _with_peak(tier, peaks, window_month)
        for position, month in enumerate(months)
        for tier in _energy_tiers(rate, position, month, group_month, group_period)
    ]
    is_averaged = tariff.peaks_averaged > 1 and peaks
    return Charges(
        clock=clock,
        on_peak=terms.on_peak,
        has_on_peak_hours=bool(rate.on_peak_timetable.any()),
        group_of_step=group_of_step,
        group_month=group_month,
        group_period=group_period,
        buy_price=buy_price,
        sell_price=sell_price,
        sells_at_retail=rate.netting == "retail",
        sold_kw=terms.sold_kw,
        credits=np.bincount(clock.month_of_step, terms.sold_kw * terms.sell_price) * clock.step_hours,
        energy_tiers=tuple(tiers),
        window_weights=terms.window_weights,
        peaks=tuple(peaks),
        fixed=np.array(
            [
                rate.fixed.per_day * month.days
                + (rate.fixed.per_month + rate.fixed.per_year / 12) * month.share
                for month in months
            ]
        ),
        minimums=tuple(_minimums(rate, months)),
        daily_peaks=_daily_peaks(tariff.peaks_averaged, clock, terms) if is_averaged else None,
        carryover=carryover,
    )


def _daily_peaks(averaged: int, clock: Clock, terms: StepTerms) -> DailyPeaks:
    _, first_window, day = np.unique(terms.day[terms.window_step], return_index=True, return_inverse=True)
    step = terms.window_step[first_window]
    like_months = np.array([max(month.share, 1) for month in clock.months])  # above 1 only for weighted days
    return DailyPeaks(averaged, day, terms.occurrences[step] / like_months[clock.month_of_step[step]])


def _peaks(
    charge: DemandCharge,
    months: tuple[Month, ...],
    windows: Ints,
    window_month: Ints,
    history: PeakHistory,
    position: int,
) -> list[Peak]:
    """A peak for each month in which the charge applies. `position` is where they will stand among all peaks."""
    peaks: list[Peak] = []
    for index, month in enumerate(months):
        seasons = [season for season in month.seasons if charge.applies[:, season].any()]
        if not seasons:
            continue
        tiers = charge.tiers_by_month[seasons[0]]
        share = _demand_share(charge, month, continued=month.serial in history)
        peak = Peak(
            name=charge.name,
            month=index,
            windows=windows[window_month == index],
            price=share * tiers[0].price if tiers else 0.0,
            share=share,
            surcharges=tuple((kw, share * step) for kw, _, step in _price_steps(tiers, 1, 1) if step),
            charged=bool(tiers),
            so_far_kw=history.get(month.serial, {}).get(charge.name, 0.0),
        )
        if ratchet := charge.ratchet:
            fraction = ratchet.fractions[month.of_year]
            recent = range(month.serial - ratchet.months_back, month.serial)
            counted = {serial for serial in recent if ratchet.counted_months[serial % 12]}
            peak = replace(
                peak,
                ratchet_fraction=fraction,
                floor_kw=fraction
                * max((history.get(s, {}).get(charge.name, 0.0) for s in counted), default=0),
                ratchet_peaks=tuple(
                    position + i for i, each in enumerate(peaks) if months[each.month].serial in counted
                ),
            )
        peaks.append(peak)
    return peaks


def _demand_share(charge: DemandCharge, month: Month, continued: bool) -> float:
    """How many times its price is paid. A month that is under way pays for all of itself."""
    if not charge.daily:
        return max(month.share, 1.0) if continued else month.share
    return max(month.days, month.whole_days) if continued else month.days


def _price_steps(tiers: tuple[Tier, ...], share: float, days: float) -> Iterator[tuple[float, float, float]]:
    """Where each tier ends, in kWh or kW and for each kW of peak, and how the price changes there.

    No tier ends before the one below it.
    """
    bounds = {False: 0.0, True: 0.0}
    for tier, following in pairwise(tiers):
        if tier.up_to == np.inf:
            return
        bounds[tier.per_kw] = max(bounds[tier.per_kw], tier.up_to * (days if tier.daily else share))
        yield bounds[False], bounds[True], following.price - tier.price


def _energy_tiers(
    rate: Rate, position: int, month: Month, group_month: Ints, group_period: Ints
) -> list[EnergyTier]:
    """One month's tiers. Periods whose tiers end at the same bound share one."""
    groups = slice(*np.searchsorted(group_month, [position, position + 1]).tolist())
    by_bound: dict[tuple[float, float], Floats] = {}
    for index, period in enumerate(rate.energy_periods):
        for kwh, kwh_per_kw, surcharge in _price_steps(period.tiers, month.share, month.days):
            own = np.where(group_period[groups] == index, surcharge, 0.0)
            by_bound[kwh, kwh_per_kw] = by_bound.get((kwh, kwh_per_kw), 0) + own
    return [
        EnergyTier(position, groups, by_bound[bounds], *bounds)
        for bounds in sorted(by_bound)
        if by_bound[bounds].any()
    ]


def _with_peak(tier: EnergyTier, peaks: list[Peak], window_month: Ints) -> EnergyTier:
    """Point a tier in kWh/kW at its month's overall peak, which joins `peaks` if no charge measures it."""
    if tier.bound_kwh_per_kw == 0:
        return tier
    windows = np.flatnonzero(window_month == tier.month)
    for index, peak in enumerate(peaks):
        if peak.month == tier.month and len(peak.windows) == len(windows):
            return replace(tier, peak=index)
    peaks.append(Peak("overall", tier.month, windows, 0.0, 0.0, charged=False))
    return replace(tier, peak=len(peaks) - 1)


def _minimums(rate: Rate, months: tuple[Month, ...]) -> Iterator[Minimum]:
    for index, month in enumerate(months):
        if dollars := rate.minimum.per_day * month.days + rate.minimum.per_month * month.share:
            yield Minimum(range(index, index + 1), dollars)
        if rate.minimum.per_year and month.of_year == 11:
            year = range(sum(each.serial < month.serial - 11 for each in months), index + 1)
            yield Minimum(year, rate.minimum.per_year * sum(months[each].share for each in year) / 12)
