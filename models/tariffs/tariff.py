"""The scenario's tariff: three prices, prices by the hour, or a utility's full rate."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, InstanceOf, field_validator, model_validator

from precool.models.base.errors import InputError, suggestion
from precool.models.base.file_keys import file_keys
from precool.models.base.section import (
    HIGHEST_PRICE,
    Cost,
    Daily,
    Price,
    Section,
    given,
    number_within,
    within,
)
from precool.models.tariffs.rate import DemandCharge, EnergyPeriod, Netting, Rate, Tier
from precool.models.timeseries.billing_calendar import BillingCalendar, checked_holidays
from precool.models.timeseries.series import checked_series, daily_or_series

THREE_PRICE_KEYS = ("off_peak", "on_peak", "demand", "on_peak_hours")
_ExportPrice = Annotated[
    Daily | pd.Series, daily_or_series("tariff.export_price", -HIGHEST_PRICE, HIGHEST_PRICE)
]


def checked_window(value: Any) -> tuple[float, float]:
    """Two hours of the day, such as the first on-peak hour and the first one after."""
    try:
        first, last = (number_within(hour, 0, 24) for hour in value)
    except (TypeError, ValueError):
        raise ValueError("must be two hours from 0 to 24, such as [12, 19]") from None
    return first, last


def _checked_peaks(value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {str(name): number_within(peak_kw, 0, 1e7) for name, peak_kw in value.items()}
    return number_within(value, 0, 1e7)


class Tariff(Section):
    """What the customer pays.

    Args:
        off_peak: $/kWh outside the on-peak hours.
        on_peak: $/kWh within them.
        demand: $/kW a month, on the highest on-peak load.
        on_peak_hours: The first on-peak hour, and the first one after. 15.5 is 15:30.
        rate: A real tariff's rules, as `load_tariff` sets them, instead of the four keys above.
        price: A Series of $/kWh indexed by time. It replaces the two energy prices, or adds to those of a `rate`.
        price_factor: An import costs this many times `price`, as with a sales tax on a spot price.
        price_adder: $/kWh that an import costs on top of that.
        export_price: $/kWh for every export: a number, 24 hourly values, or a Series indexed by time. Left out, an
            export earns what the rate says, or else the step's price without the factor and the adder.
        fixed: $ a month, beside any fixed charge of a `rate`.
        peaks_averaged: Demand is the mean of the peaks of this many highest days of the month.
        true_up_month: From 1 to 12. Under net metering, a month's surplus kWh carry over until the end of this
            month, and only then earn the export price.
        peak_so_far_kw: Continues a month under way: one number for all demand charges, or a mapping from their names.
        demand_minutes: The window over which demand is averaged. Left out, the rate's own, or else the step.
        holidays: Days billed as weekends: dates, "NERC" for the six that most US utilities keep, or a country
            code such as "US" for all public holidays.
        billing_day: The day of the month on which each bill starts.
    """

    off_peak: Price = 0.044
    on_peak: Price = 0.089
    demand: Cost = 13.5
    on_peak_hours: Annotated[tuple[float, float], BeforeValidator(checked_window)] = (12, 19)
    price: pd.Series | None = None
    rate: InstanceOf[Rate] | None = None
    price_factor: Annotated[float, within(0, 1000)] = 1.0
    price_adder: Price = 0.0
    export_price: _ExportPrice | None = None
    fixed: Price = 0.0
    peaks_averaged: Annotated[int, within(1, 31)] = 1
    true_up_month: Annotated[int, within(1, 12)] | None = None
    peak_so_far_kw: Annotated[float | dict[str, float], BeforeValidator(_checked_peaks)] | None = None
    demand_minutes: Annotated[float, within(1, 1440)] | None = None
    holidays: Annotated[tuple[date | str, ...], BeforeValidator(checked_holidays)] = ()
    billing_day: Annotated[int, within(1, 31)] = 1

    _other_keys: ClassVar = file_keys("tariff")

    @property
    def calendar(self) -> BillingCalendar:
        """The billing day and the holidays together.

        :meta private:
        """
        return BillingCalendar(self.billing_day, self.holidays)

    @property
    def sells_all_pv(self) -> bool:
        """Whether the rate buys all consumption and sells all PV.

        :meta private:
        """
        return self.rate is not None and self.rate.netting == "none"

    @field_validator("price")
    @classmethod
    def _check_price(cls, price: pd.Series | None) -> pd.Series | None:
        return None if price is None else checked_series(price, "tariff.price")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        stated = {key for key, value in given(self).items() if value is not None}
        for field, key, replaced in (
            ("rate", "file", THREE_PRICE_KEYS),
            ("price", "price_file", THREE_PRICE_KEYS[:2]),
        ):
            if field in stated and (clash := sorted(stated.intersection(replaced))):
                raise InputError(
                    f"tariff.{key} stands instead of tariff.{', tariff.'.join(clash)}. Remove one or the other."
                )
        if self.true_up_month and (
            self.price is not None or isinstance(self.export_price, tuple | pd.Series)
        ):
            raise InputError(
                "tariff.true_up_month carries kWh over, which needs one price for each period of a month. Remove "
                "it, or the prices by the hour (tariff.price_file or tariff.export_price)."
            )
        if self.peak_so_far_kw is not None:
            peaks_by_name(rate_of(self), self.peak_so_far_kw, "tariff.peak_so_far_kw")
        return self


def checked_prices(off_peak: float, on_peak: float, demand: float) -> tuple[float, float, float]:
    """Check three prices without building a `Tariff`, which is slow. One is built only to word an error."""
    try:
        lowest, highest = -HIGHEST_PRICE, HIGHEST_PRICE
        energy = number_within(off_peak, lowest, highest), number_within(on_peak, lowest, highest)
        return *energy, number_within(demand, 0, highest)
    except ValueError:
        Tariff(off_peak=off_peak, on_peak=on_peak, demand=demand)
        raise


def rate_of(tariff: Tariff) -> Rate:
    """The tariff's rules in their general form. Prices by the hour are not among them: `step_terms` adds those."""
    rate = tariff.rate or _three_price_rate(tariff)
    changes: dict[str, Any] = {}
    if tariff.demand_minutes is not None:
        changes["demand_window_minutes"] = tariff.demand_minutes
    if tariff.fixed:
        changes["fixed"] = replace(rate.fixed, per_month=rate.fixed.per_month + tariff.fixed)
    if isinstance(tariff.export_price, float | int):
        periods = rate.energy_periods
        changes["energy_periods"] = tuple(replace(period, sell=tariff.export_price) for period in periods)
    if tariff.export_price is not None or tariff.price is not None:
        changes["omits_sell"] = False
    if (netting := _netting(tariff, rate.netting)) != rate.netting:
        changes["netting"] = netting
    return replace(rate, **changes) if changes else rate


def _netting(tariff: Tariff, own: Netting) -> Netting:
    """An export that has a price of its own cannot also offset the month's imports, unless at a true-up."""
    if own not in ("retail", "month"):
        return own
    if tariff.true_up_month:
        return "month"
    is_marked_up = own == "month" or tariff.price_factor != 1 or tariff.price_adder != 0
    return "step" if tariff.export_price is not None or (tariff.price is not None and is_marked_up) else own


def _three_price_rate(tariff: Tariff) -> Rate:
    first, last = tariff.on_peak_hours
    starts_h = np.array(sorted({0.0, first % 24, last % 24}))
    after_first = starts_h >= first
    before_last = starts_h < last
    window = after_first & before_last if first <= last else after_first | before_last
    on_peak = np.broadcast_to(window, (2, 12, len(starts_h)))
    prices = (tariff.off_peak, tariff.on_peak) if tariff.price is None else (0.0, 0.0)
    return Rate(
        name="three prices",
        energy_periods=tuple(EnergyPeriod((Tier(price),), sell=price) for price in prices),
        energy_timetable=on_peak.astype(np.int64),
        slot_starts_h=starts_h,
        netting="retail",
        demand_charges=(DemandCharge("on_peak", on_peak, ((Tier(tariff.demand),),) * 12),),
        stated_on_peak=on_peak,
    )


def peaks_by_name(rate: Rate, peaks_kw: float | Mapping[str, float], key: str) -> dict[str, float]:
    """One number for all demand charges, or some of them by name, as a checked mapping."""
    names = [charge.name for charge in rate.demand_charges]
    if not isinstance(peaks_kw, Mapping):
        return dict.fromkeys(names, peaks_kw)
    for name in peaks_kw:
        if name not in names:
            cure = suggestion(name, names) if names else "This tariff has none."
            raise InputError(f"{key}: no demand charge is named {name}. {cure}")
    return dict(peaks_kw)
