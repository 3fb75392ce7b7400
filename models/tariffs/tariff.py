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
from precool.models.base.section import HIGHEST_PRICE, Cost, Price, Section, given, number_within, within
from precool.models.tariffs.rate import DemandCharge, EnergyPeriod, Rate, Tier
from precool.models.timeseries.billing_calendar import BillingCalendar, checked_holidays
from precool.models.timeseries.series import checked_series

THREE_PRICE_KEYS = ("off_peak", "on_peak", "demand", "on_peak_hours")


def checked_window(value: Any) -> tuple[float, float]:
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
        price: A Series of $/kWh indexed by time, instead of the two energy prices.
        rate: A real tariff's rules, as `load_tariff` sets them, instead of all the keys above.
        export_price: $/kWh for every export. Left out, the rate's own rule, or else the step's price.
        peak_so_far_kw: Continues a month under way: one number for all demand charges, or a mapping from their names.
        demand_minutes: The window over which demand is averaged. Left out, the rate's own, or else the step.
        holidays: Days billed as weekends: dates, or a country code such as "US".
        billing_day: The day of the month on which each bill starts.
    """

    off_peak: Price = 0.044
    on_peak: Price = 0.089
    demand: Cost = 13.5
    on_peak_hours: Annotated[tuple[float, float], BeforeValidator(checked_window)] = (12, 19)
    price: pd.Series | None = None
    rate: InstanceOf[Rate] | None = None
    export_price: Price | None = None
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

    @field_validator("price")
    @classmethod
    def _check_price(cls, price: pd.Series | None) -> pd.Series | None:
        return None if price is None else checked_series(price, "tariff.price")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        stated = {key for key, value in given(self).items() if value is not None}
        for field, key, replaced in (
            ("rate", "file", (*THREE_PRICE_KEYS, "price")),
            ("price", "price_file", THREE_PRICE_KEYS[:2]),
        ):
            if field in stated and (clash := sorted(stated.intersection(replaced))):
                raise InputError(
                    f"tariff.{key} stands instead of tariff.{', tariff.'.join(clash)}. Remove one or the other."
                )
        if self.peak_so_far_kw is not None:
            peaks_by_name(rate_of(self), self.peak_so_far_kw, "tariff.peak_so_far_kw")
        return self


def checked_prices(off_peak: float, on_peak: float, demand: float) -> tuple[float, float, float]:
    """As a `Tariff` checks them. Building one takes a tenth of a warm solve, so that is left to explain a fault."""
    try:
        lowest, highest = -HIGHEST_PRICE, HIGHEST_PRICE
        energy = number_within(off_peak, lowest, highest), number_within(on_peak, lowest, highest)
        return *energy, number_within(demand, 0, highest)
    except ValueError:
        Tariff(off_peak=off_peak, on_peak=on_peak, demand=demand)
        raise


def rate_of(tariff: Tariff) -> Rate:
    """The tariff's rules in their general form."""
    rate = tariff.rate or _three_price_rate(tariff)
    if tariff.demand_minutes is not None:
        rate = replace(rate, demand_window_minutes=tariff.demand_minutes)
    if tariff.export_price is None:
        return rate
    periods = tuple(replace(period, sell=tariff.export_price) for period in rate.energy_periods)
    netting = rate.netting if rate.netting in ("hour", "none") else "step"
    return replace(rate, energy_periods=periods, netting=netting, omits_sell=False)


def _three_price_rate(tariff: Tariff) -> Rate:
    first, last = tariff.on_peak_hours
    starts_h = np.array(sorted({0.0, first % 24, last % 24}))
    after_first, before_last = starts_h >= first, starts_h < last
    window = after_first & before_last if first <= last else after_first | before_last
    on_peak = np.broadcast_to(window, (2, 12, len(starts_h)))
    return Rate(
        name="three prices",
        energy_periods=(EnergyPeriod((Tier(tariff.off_peak),)), EnergyPeriod((Tier(tariff.on_peak),))),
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
