"""Charges for several horizons that each occur a number of times, such as representative days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import monthly_charges
from precool.models.tariffs.step_terms import StepTerms, step_terms
from precool.models.tariffs.tariff import Tariff, rate_of
from precool.models.timeseries.clock import DAYS_IN_A_BILLING_MONTH, Clock, Month

#: The keys in which the horizons' tariffs may differ, since each sets only the price of a step.
_STEP_PRICE_KEYS = ("off_peak", "on_peak", "price", "price_factor", "price_adder", "export_price")


class WeightedHorizon(NamedTuple):
    """One horizon, its tariff, its PV in each step, and how often it occurs."""

    tariff: Tariff
    clock: Clock
    pv_kw: Floats
    weight: float


@dataclass(frozen=True, eq=False)
class JoinedClock(Clock):
    """The steps of several horizons, one horizon after another. Its months count each day by its weight."""

    horizons: tuple[WeightedHorizon, ...] = ()

    @cached_property
    def months(self) -> tuple[Month, ...]:
        parts: dict[int, list[tuple[Month, float]]] = {}
        for horizon in self.horizons:
            for month in horizon.clock.months:
                parts.setdefault(month.serial, []).append((month, horizon.weight * month.days))
        return tuple(
            _month_of(parts[serial][0][0], sum(days for _, days in parts[serial])) for serial in sorted(parts)
        )

    @cached_property
    def month_of_step(self) -> Ints:
        serials = [each.clock.months[0].serial + each.clock.month_of_step for each in self.horizons]
        return np.searchsorted([month.serial for month in self.months], np.concatenate(serials))


def _month_of(month: Month, days: float) -> Month:
    """More days than the month has stand for several like months. Its steps are not one slice, so it lists none."""
    is_whole = round(days, 9) >= month.whole_days
    share = days / month.whole_days if is_whole else min(1, days / DAYS_IN_A_BILLING_MONTH)
    return replace(month, steps=slice(0), days=days, share=share)


def weighted_charges(horizons: Sequence[WeightedHorizon]) -> tuple[Charges, Floats]:
    """The charges on all horizons' steps, and the hours that each step stands for, which replace its length."""
    tariff = horizons[0].tariff
    for other in horizons[1:]:
        _require_same_rules(tariff, other.tariff)
    horizons = [each._replace(clock=each.clock.under(tariff.calendar)) for each in horizons]
    parts = [step_terms(each.tariff, rate_of(each.tariff), each.clock, each.pv_kw, {}) for each in horizons]
    times = pd.DatetimeIndex(np.concatenate([each.clock.times.tz_localize(None) for each in horizons]))
    lengths = [len(each.clock) for each in horizons]
    weights = np.repeat([each.weight for each in horizons], lengths)
    hours = weights * np.repeat([each.clock.step_hours for each in horizons], lengths)
    clock = JoinedClock(times, horizons[0].clock.step_hours, tariff.calendar, tuple(horizons))
    rate = rate_of(tariff)
    terms = _joined(parts, weights, nets_over_horizons=rate.netting == "month")
    charges = monthly_charges(tariff, rate, clock, terms)
    credits = np.bincount(clock.month_of_step, terms.sold_kw * terms.sell_price * hours)
    return replace(charges, credits=credits.astype(float)), hours


def _require_same_rules(tariff: Tariff, other: Tariff) -> None:
    nettings = {rate_of(tariff).netting, rate_of(other).netting}
    own_prices = _STEP_PRICE_KEYS if len(nettings) == 1 and "month" not in nettings else ()
    for key in Tariff.model_fields:
        if key not in own_prices and tariff != tariff.model_copy(update={key: getattr(other, key)}):
            raise InputError(
                f"The scenarios share one bill, but their tariff.{key} differs. Give them the same."
            )


def _joined(parts: Sequence[StepTerms], weights: Floats, nets_over_horizons: bool) -> StepTerms:
    """Days, windows and spans of netting stay apart, even where two horizons have the same dates."""
    firsts = np.cumsum([0, *(len(part.period) for part in parts[:-1])])

    def end_to_end(name: str) -> Any:
        return np.concatenate([getattr(part, name) for part in parts])

    def numbered_on(name: str) -> Ints:
        numbers = (getattr(part, name) for part in parts)
        return np.concatenate([first + own - own.min() for first, own in zip(firsts, numbers, strict=True)])

    return StepTerms(
        **{name: end_to_end(name) for name in ("period", "buy_price", "sell_price", "sold_kw", "on_peak")},
        netting_span=end_to_end("netting_span") if nets_over_horizons else numbered_on("netting_span"),
        day=numbered_on("day"),
        occurrences=weights,
        demand_applies=tuple(map(np.concatenate, zip(*(part.demand_applies for part in parts), strict=True))),
        window_weights=_joined_windows(parts),
        window_step=numbered_on("window_step"),
    )


def _joined_windows(parts: Sequence[StepTerms]) -> Any:
    if all(part.window_weights is None for part in parts):
        return None
    from scipy import sparse

    return sparse.block_diag(
        [
            sparse.eye_array(len(part.period)) if part.window_weights is None else part.window_weights
            for part in parts
        ],
        format="csr",
    )
