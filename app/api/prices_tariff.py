"""A tariff to score: read from its file, and described in the words of a design."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precool.api.ranking import read_each
from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError
from precool.models.scenario.design import Design
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.rate import Rate
from precool.models.tariffs.tariff import Tariff, rate_of
from precool.readers.intervals import read_prices
from precool.solvers.prices.forms import Hours, timetable


def tariff_to_score(source: str | os.PathLike[str] | Tariff, timezone: str | None) -> Tariff:
    """A path may be PATH#NAME, for one of a file's rates."""
    if isinstance(source, Tariff):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"evaluate must be a file's path or a Tariff, but is a {type(source).__name__}.")

    named, _ = read_each([os.fspath(source)], lambda path: {"price": read_prices(path, timezone=timezone)})
    return Tariff(**next(iter(named.values())).keys)


def one_window(inside: Mask) -> Hours | None:
    """Of the 24 hours, the first that is inside and the first one after, if they are one window."""
    firsts = np.flatnonzero(inside & ~np.roll(inside, 1))
    lasts = np.flatnonzero(inside & ~np.roll(inside, -1))
    if inside.all():
        return 0, 24
    return (int(firsts[0]), int(lasts[0]) + 1) if len(firsts) == 1 else None


@dataclass(frozen=True)
class Description:
    """The simplest design that has a tariff's energy prices in their first tier, with those prices in $/kWh.

    `demand` is the sum of its demand prices in $/kW a month, in their first tier and the dearest month studied.
    """

    design: Design
    energy_prices: dict[str, float]
    hours: Hours | None
    demand: float
    fixed_charge: float

    @classmethod
    def of(cls, tariff: Tariff, charges: list[Charges]) -> "Description":
        """`charges` are the tariff's in each case."""
        rate = rate_of(tariff)
        demand = max(
            sum(peak.price / month.share for peak in each.peaks if peak.month == at)
            for each in charges
            for at, month in enumerate(each.clock.months)
        )
        fixed = rate.fixed.per_month + rate.fixed.per_year / 12 + rate.fixed.per_day * 365 / 12
        if tariff.price is not None:
            first = charges[0]
            prices = zip(first.clock.times, first.buy_price[first.group_of_step].tolist(), strict=True)
            named = {time.isoformat(timespec="minutes"): price for time, price in prices}
            return cls(Design(form="hourly"), named, tariff.on_peak_hours, demand, fixed)
        if tariff.rate is None:
            named = {"off_peak": tariff.off_peak, "on_peak": tariff.on_peak}
            return cls(Design(), named, tariff.on_peak_hours, demand, fixed)
        table = _hourly_table(rate)
        hours = _hours_of(rate, table)
        design = _design_of(table, hours)
        names, cells = timetable(design)
        if design.form == "three":
            assert hours
            cells = cells[..., hours_inside(hours).astype(int)]
        prices_by_cell = dict(zip(cells.ravel().tolist(), table.ravel().tolist(), strict=True))
        return cls(
            design, {names[at]: prices_by_cell[at] for at in sorted(prices_by_cell)}, hours, demand, fixed
        )


def hours_inside(hours: Hours) -> Mask:
    """Which of the day's 24 hours begin in the window."""
    (first, last), each = hours, np.arange(24)
    return (each >= first) & (each < last) if first <= last else (each >= first) | (each < last)


def _by_hour(rate: Rate, slots: NDArray[Any]) -> NDArray[Any]:
    return slots[..., np.searchsorted(rate.slot_starts_h, np.arange(24), side="right") - 1]


def _hourly_table(rate: Rate) -> Floats:
    """$/kWh by (weekday, weekend) × 12 months × 24 hours."""
    prices = np.array([period.tiers[0].price for period in rate.energy_periods])
    return np.asarray(prices[_by_hour(rate, rate.energy_timetable)] + np.array(rate.monthly_adders)[:, None])


def _hours_of(rate: Rate, table: Floats) -> Hours | None:
    """Those in which demand is charged, or else those in which energy is ever at its dearest."""
    charged = [
        each.applies
        for each in rate.demand_charges
        if any(tier.price for tiers in each.tiers_by_month for tier in tiers)
    ]
    if charged:
        return one_window(np.asarray(_by_hour(rate, np.any(charged, axis=0)).any(axis=(0, 1))))
    return one_window(table.max(axis=(0, 1)) == table.max()) if np.ptp(table) else None


def _design_of(table: Floats, hours: Hours | None) -> Design:
    months_by_prices: dict[bytes, list[int]] = {}
    for month in range(12):
        months_by_prices.setdefault(table[:, month].tobytes(), []).append(month + 1)
    # The months like January are the design's "other months".
    calendar: dict[str, Any] = {
        "seasons": list(months_by_prices.values())[1:],
        "weekend": bool((table[0] != table[1]).any()),
    }
    starts = np.flatnonzero((table != np.roll(table, 1, axis=2)).any(axis=(0, 1))).tolist()
    if hours and hours != (0, 24) and set(starts) <= {hours[0] % 24, hours[1] % 24}:
        return Design(**calendar)
    if len(starts) == 24:
        return Design(form="daily", **calendar)
    return Design(form="periods", periods=tuple(starts or [0]), **calendar)
