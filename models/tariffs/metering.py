"""Lay a tariff's rules onto a grid of steps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.errors import warn
from precool.models.tariffs.charges import Charges, EnergyTier, Minimum, Peak
from precool.models.tariffs.rate import DemandCharge, Rate, Tier
from precool.models.tariffs.tariff import Tariff, peaks_by_name, rate_of
from precool.models.timeseries.clock import Clock, Month
from precool.models.timeseries.series import means_over

#: Peaks in kW, by a month's serial number and a demand charge's name.
PeakHistory = Mapping[int, Mapping[str, float]]


def build_charges(
    tariff: Tariff, clock: Clock, pv_kw: Floats | None = None, history: PeakHistory | None = None
) -> Charges:
    """`history` holds peaks that were set before the first step, in its month or in earlier ones."""
    rate, clock = rate_of(tariff), clock.under(tariff.calendar)
    cells = rate.cells(clock)
    period = rate.energy_timetable[cells]
    first_step, group_of_step = _groups(rate, clock, period)
    group_month, group_period = clock.month_of_step[first_step], period[first_step]

    if tariff.price is None:
        buy_price = np.array([each.tiers[0].price for each in rate.energy_periods], dtype=float)[group_period]
        buy_price += np.array(rate.monthly_adders)[(clock.months[0].serial + group_month) % 12]
    else:
        buy_price = means_over(tariff.price, clock.times, clock.step_hours, "tariff.price_file")
    sell_price = np.array([each.sell for each in rate.energy_periods], dtype=float)[group_period]
    sold_kw = pv_kw if rate.netting == "none" and pv_kw is not None else np.zeros(len(clock))

    if history is None:
        history = {}
        if tariff.peak_so_far_kw is not None:
            history = {clock.months[0].serial: peaks_by_name(rate, tariff.peak_so_far_kw, "peak_so_far_kw")}
    window_weights, window_step = _demand_windows(rate, clock)
    window_month = clock.month_of_step[window_step]
    peaks: list[Peak] = []
    for charge in rate.demand_charges:
        applies = charge.applies[cells][window_step]
        peaks += _peaks(charge, clock, applies, window_month, history, position=len(peaks))
    tiers = [
        tier
        for position, month in enumerate(clock.months)
        for tier in _energy_tiers(rate, position, month, group_month, group_period)
    ]
    return Charges(
        clock=clock,
        on_peak=rate.on_peak_timetable[cells],
        has_on_peak_hours=bool(rate.on_peak_timetable.any()),
        group_of_step=group_of_step,
        group_month=group_month,
        group_period=group_period,
        buy_price=buy_price,
        sell_price=buy_price if rate.netting == "retail" else sell_price,
        sells_at_retail=rate.netting == "retail",
        sold_kw=sold_kw,
        credits=np.bincount(clock.month_of_step, sold_kw * sell_price[group_of_step]) * clock.step_hours,
        energy_tiers=tuple(_with_peak(tier, peaks, window_month) for tier in tiers),
        window_weights=window_weights,
        peaks=tuple(peaks),
        fixed=np.array(
            [
                rate.fixed.per_day * month.days
                + (rate.fixed.per_month + rate.fixed.per_year / 12) * month.share
                for month in clock.months
            ]
        ),
        minimums=tuple(_minimums(rate, clock.months)),
    )


def _windows_on_the_clock(clock: Clock, window_s: int) -> tuple[Ints, Ints]:
    """The window in which each step starts, and the seconds left of it. A repeated hour has its own."""
    count, into_s = np.divmod(clock.wall_seconds, window_s)
    left_s = window_s - into_s
    begins = (np.diff(count) != 0) | (left_s[:-1] <= clock.step_seconds)
    return np.concatenate([[0], np.cumsum(begins)]), left_s


def _groups(rate: Rate, clock: Clock, period: Ints) -> tuple[Ints, Ints]:
    """Each group's first step, and each step's group."""
    if rate.netting not in ("month", "hour"):
        return np.arange(len(clock)), np.arange(len(clock))
    span = clock.month_of_step if rate.netting == "month" else _windows_on_the_clock(clock, 3600)[0]
    _, first_step, group = np.unique(
        span * len(rate.energy_periods) + period, return_index=True, return_inverse=True
    )
    return first_step, group


def _demand_windows(rate: Rate, clock: Clock) -> tuple[Any, Ints]:
    """The matrix that averages steps into windows on the clock, and each window's first step."""
    window_s, step_s = round(60 * (rate.demand_window_minutes or 0)), clock.step_seconds
    if 0 < window_s < step_s and rate.demand_charges:
        warn(
            f"The tariff measures demand over {window_s / 60:g} minutes, but the load comes in steps of "
            f"{step_s / 60:g}. The true demand charge may be higher."
        )
    if window_s <= step_s:
        return None, np.arange(len(clock))
    from scipy import sparse

    window, left_s = _windows_on_the_clock(clock, window_s)
    inside_s = np.minimum(step_s, left_s)
    spills = np.flatnonzero(inside_s < step_s)
    rows = np.concatenate([window, window[spills] + 1])
    steps = np.concatenate([np.arange(len(clock)), spills])
    seconds = np.concatenate([inside_s, step_s - inside_s[spills]])
    weights = sparse.csr_array((seconds / np.bincount(rows, seconds)[rows], (rows, steps)))
    return weights, np.minimum(np.searchsorted(window, np.arange(weights.shape[0])), len(clock) - 1)


def _span(sorted_months: Ints, position: int) -> slice:
    return slice(*np.searchsorted(sorted_months, [position, position + 1]).tolist())


def _peaks(
    charge: DemandCharge, clock: Clock, applies: Mask, window_month: Ints, history: PeakHistory, position: int
) -> list[Peak]:
    """One for each month in which the charge applies. `position` is where they will stand among all peaks."""
    peaks: list[Peak] = []
    for index, month in enumerate(clock.months):
        seasons = [season for season in month.seasons if charge.applies[:, season].any()]
        if not seasons:
            continue
        span, tiers = _span(window_month, index), charge.tiers_by_month[seasons[0]]
        share = _demand_share(charge, month, continued=month.serial in history)
        peak = Peak(
            name=charge.name,
            month=index,
            windows=span.start + np.flatnonzero(applies[span]),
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
                    position + i for i, each in enumerate(peaks) if clock.months[each.month].serial in counted
                ),
            )
        peaks.append(peak)
    return peaks


def _demand_share(charge: DemandCharge, month: Month, continued: bool) -> float:
    """How many times its price is paid. A month that is under way pays for all of itself."""
    if not charge.daily:
        return 1.0 if continued else month.share
    return month.whole_days if continued else month.days


def _price_steps(tiers: tuple[Tier, ...], share: float, days: float) -> Iterator[tuple[float, float, float]]:
    """(Bound, bound for each kW, change of price). No tier ends before the one below it."""
    bounds = {False: 0.0, True: 0.0}
    for tier, following in pairwise(tiers):
        if tier.up_to == np.inf:
            return
        bounds[tier.per_kw] = max(bounds[tier.per_kw], tier.up_to * (days if tier.daily else share))
        yield bounds[False], bounds[True], following.price - tier.price


def _energy_tiers(
    rate: Rate, position: int, month: Month, group_month: Ints, group_period: Ints
) -> list[EnergyTier]:
    groups = _span(group_month, position)
    by_bound: dict[tuple[float, float], Floats] = {}
    for index, period in enumerate(rate.energy_periods):
        for kwh, kwh_per_kw, surcharge in _price_steps(period.tiers, month.share, month.days):
            own = surcharge * (group_period[groups] == index)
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
    span = _span(window_month, tier.month)
    for index, peak in enumerate(peaks):
        if peak.month == tier.month and len(peak.windows) == span.stop - span.start:
            return replace(tier, peak=index)
    peaks.append(Peak("overall", tier.month, np.arange(span.start, span.stop), 0.0, 0.0, charged=False))
    return replace(tier, peak=len(peaks) - 1)


def _minimums(rate: Rate, months: tuple[Month, ...]) -> Iterator[Minimum]:
    for index, month in enumerate(months):
        if dollars := rate.minimum.per_day * month.days + rate.minimum.per_month * month.share:
            yield Minimum(range(index, index + 1), dollars)
        if rate.minimum.per_year and month.of_year == 11:
            year = range(max(0, index - 11), index + 1)
            yield Minimum(year, rate.minimum.per_year * sum(months[each].share for each in year) / 12)
    if rate.minimum.per_year and months[-1].of_year != 11:
        warn(
            f"The tariff's minimum of ${rate.minimum.per_year:,.2f} a year settles in December, so it is not "
            "applied to the months after the last December of the load."
        )
