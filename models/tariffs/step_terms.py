"""What a tariff asks in each step of a horizon: its prices, and which demand charges see the step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.tariffs.rate import Rate
from precool.models.tariffs.tariff import Tariff
from precool.models.timeseries.clock import SECONDS_A_DAY, Clock
from precool.models.timeseries.series import on_steps

#: $/kWh. Averaging a series over steps leaves differences far below this.
_SAME_PRICE = 1e-9


@dataclass(frozen=True, eq=False)
class StepTerms:
    """Every array has a value for each step, but for the two that describe the demand windows."""

    period: Ints  # of time of use
    buy_price: Floats  # $/kWh in the first tier
    sell_price: Floats
    sold_kw: Floats  # PV that is sold whole
    on_peak: Mask
    netting_span: Ints  # exports offset imports among a month's steps that share this and their period
    day: Ints
    occurrences: Floats  # how often it occurs: once, but for weighted days
    demand_applies: tuple[Mask, ...]  # for each of the rate's demand charges
    window_weights: Any  # sparse, windows × steps; None where each step is its own window
    window_step: Ints  # each window's first step


def step_terms(
    tariff: Tariff, rate: Rate, clock: Clock, pv_kw: Floats | None, prices: Mapping[str, Floats]
) -> StepTerms:
    """`rate` is the tariff's own. `prices` may stand for its "price" and its "export_price" in each step."""

    def in_each_step(key: str) -> Floats:
        if key in prices:
            return prices[key]
        return on_steps(getattr(tariff, key), clock, f"tariff.{key}_file", energy=False)

    cells = rate.cells(clock)
    period = rate.energy_timetable[cells]
    adders = np.array([rate.monthly_adders[month.of_year] for month in clock.months])[clock.month_of_step]
    buy_price = np.array([each.tiers[0].price for each in rate.energy_periods])[period] + adders
    sell_price = np.array([each.sell for each in rate.energy_periods], dtype=float)[period]
    if tariff.price is not None:
        bare_price = in_each_step("price")
        buy_price += tariff.price_factor * bare_price + tariff.price_adder
        sell_price += bare_price
    if tariff.export_price is not None:
        sell_price = in_each_step("export_price")
    window_weights, window_step = _demand_windows(rate, clock)
    return StepTerms(
        period=period,
        buy_price=buy_price,
        sell_price=sell_price,
        sold_kw=pv_kw if rate.netting == "none" and pv_kw is not None else np.zeros(len(clock)),
        on_peak=rate.on_peak_timetable[cells],
        netting_span=_netting_spans(rate, clock, buy_price, sell_price),
        day=clock.wall_seconds // SECONDS_A_DAY,
        occurrences=np.ones(len(clock)),
        demand_applies=tuple(charge.applies[cells] for charge in rate.demand_charges),
        window_weights=window_weights,
        window_step=window_step,
    )


def _netting_spans(rate: Rate, clock: Clock, buy_price: Floats, sell_price: Floats) -> Ints:
    """Numbered from 0. Hourly netting starts a new span wherever a price changes within the hour."""
    if rate.netting == "month":
        return np.zeros(len(clock), dtype=np.int64)
    if rate.netting != "hour":
        return np.arange(len(clock))
    hour = _windows_on_the_clock(clock, 3600)[0]
    begins = (np.abs(np.diff([hour, buy_price, sell_price])) > _SAME_PRICE).any(axis=0)
    return np.concatenate([[0], np.cumsum(begins)])


def _windows_on_the_clock(clock: Clock, window_s: int) -> tuple[Ints, Ints]:
    """The window in which each step starts, and the seconds left of it. A repeated hour has its own."""
    count, into_s = np.divmod(clock.wall_seconds, window_s)
    left_s = window_s - into_s
    begins = (np.diff(count) != 0) | (left_s[:-1] <= clock.step_seconds)
    return np.concatenate([[0], np.cumsum(begins)]), left_s


def _demand_windows(rate: Rate, clock: Clock) -> tuple[Any, Ints]:
    """The matrix that averages steps into windows on the clock, and each window's first step."""
    window_s = round(60 * (rate.demand_window_minutes or 0))
    step_s = clock.step_seconds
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
