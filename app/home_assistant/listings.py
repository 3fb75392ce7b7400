"""Prices and PV output ahead, which integrations list in the attributes of a sensor, each in a layout of its own.

Each becomes a series on even steps of five minutes, in UTC.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from precool.home_assistant.client import Entity, ServerError
from precool.home_assistant.connection import Connection, moment, number
from precool.models.base.errors import InputError, warn
from precool.models.timeseries.clock import on_the_clock
from precool.models.timeseries.stepwise import seconds_of
from precool.readers.tables.units import PRICE_PER_UNIT, unit_in

_STEP = pd.Timedelta(minutes=5)
#: An entry farther from the present than this is a fault, and would make a vast series.
_REACH = pd.Timedelta(days=20)
#: Where an entry has several of these keys, the first counts.
_START_KEYS = (
    "start",
    "start_time",
    "startsAt",
    "period_start",
    "from",
    "valid_from",
    "time",
    "timestamp",
    "datetime",
    "hour",
)
_END_KEYS = ("end", "end_time", "till", "valid_to")
_PRICE_KEYS_WITH_UNITS = (
    "price_per_kwh",
    "per_kwh",
    "price_ct_per_kwh",
    "price_eur_per_mwh",
    "price_gbp_per_mwh",
)
_PRICE_KEYS = (*_PRICE_KEYS_WITH_UNITS, "value_inc_vat", "value_incl_vat", "total", "price", "value")
_KW_PER_PV_KEY = {"pv_estimate": 1.0, "watts": 1e-3}


def check_listings(link: Connection, now: pd.Timestamp) -> None:
    """Refuse sensors that are available, and of which none lists anything."""
    for key, read, what in (("price", _listed_prices, "prices"), ("pv_forecast", _listed_pv_kw, "PV output")):
        sensors = [link.server.entity(each) for each in link.settings.entities(key)]
        if sensors and all(each.is_available and read(each, link.timezone, now).empty for each in sensors):
            raise InputError(
                f"home_assistant.{key}: no attribute of {sensors[0].id} lists the {what} of these days. Name a sensor "
                "whose attributes do; the manual's page on Home Assistant has the layouts."
            )


def read_prices(link: Connection, now: pd.Timestamp) -> pd.Series | None:
    """Money for each kWh. Where two sensors list one time, the first counts."""
    parts = _listings(link, "price", _listed_prices, now)
    return _joined(parts) if parts else None


def read_pv_kw(link: Connection, now: pd.Timestamp) -> pd.Series | None:
    """Where two sensors list one time, as for two roofs, they add up."""
    parts = _listings(link, "pv_forecast", _listed_pv_kw, now)
    return pd.concat(parts).groupby(level=0).sum() if parts else None


def _listings(
    link: Connection, key: str, read: Callable[[Entity, str, pd.Timestamp], pd.Series], now: pd.Timestamp
) -> list[pd.Series]:
    parts = []
    for entity_id in link.settings.entities(key):
        try:
            parts.append(read(link.server.entity(entity_id), link.timezone, now))
        except ServerError as error:
            warn(str(error))
    if not (parts := [each for each in parts if not each.empty]):
        warn(f"home_assistant.{key} lists nothing, so the plan rests on what it listed earlier.")
    return parts


def _listed_prices(sensor: Entity, timezone: str, now: pd.Timestamp) -> pd.Series:
    stated = unit_in(str(sensor.attributes.get("unit_of_measurement")), PRICE_PER_UNIT)
    unit = "¢/kWh" if sensor.attributes.get("price_in_cents") is True else stated or "$/kWh"
    scales = {key: PRICE_PER_UNIT[unit_in(key, PRICE_PER_UNIT) or unit] for key in _PRICE_KEYS}
    prices = _dated_lists(sensor, scales, timezone, now)
    if prices.empty:
        return _joined(list(_days_of_numbers(sensor.attributes, timezone, now))) * PRICE_PER_UNIT[unit]
    return prices


def _listed_pv_kw(sensor: Entity, timezone: str, now: pd.Timestamp) -> pd.Series:
    """From a list of periods, or from watts by the moment, which are 0 in the rest of their days."""
    if not isinstance(watts := sensor.attributes.get("watts"), dict):
        return _dated_lists(sensor, _KW_PER_PV_KEY, timezone, now)
    points_kw = _by_time(
        [(moment(time, timezone), number(value) / 1000) for time, value in watts.items()], now
    )
    if points_kw.empty:
        return points_kw
    first, last = points_kw.index[[0, -1]]
    starts = _steps(_midnight(first, timezone, 0), _midnight(last - _STEP, timezone, 1))
    middles_s = seconds_of(starts + _STEP / 2)
    return pd.Series(np.interp(middles_s, seconds_of(points_kw.index), points_kw, left=0, right=0), starts)


def _dated_lists(sensor: Entity, scales: dict[str, float], timezone: str, now: pd.Timestamp) -> pd.Series:
    """All attributes that list periods by their starts. `scales` has the keys that may hold a value.

    Of two that overlap, a forecast gives way, then the coarser, and then the one with the longer name, which is
    how one roof's list differs from that of all roofs.
    """
    ranked = []
    for name, listed in sensor.attributes.items():
        entries = [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
        start_key, end_key, value_key = (
            next((key for key in keys if entries and key in entries[0]), "")
            for keys in (_START_KEYS, _END_KEYS, scales)
        )
        if not (start_key and value_key):
            continue
        pairs = [(moment(each.get(start_key), timezone), number(each.get(value_key))) for each in entries]
        if (values := _by_time(pairs, now) * scales[value_key]).empty:
            continue
        last = values.index[-1]
        length = last - values.index[-2] if len(values) > 1 else pd.Timedelta(hours=1)
        end = moment(entries[-1].get(end_key), timezone) if pairs[-1][0] == last else None
        end = end if end and last < end <= last + pd.Timedelta(days=1) else last + length
        ranked.append(((name == "forecast", length, len(name)), _held(values, end)))
    return _joined([values for _, values in sorted(ranked, key=lambda each: each[0])])


def _days_of_numbers(attributes: dict[str, Any], timezone: str, now: pd.Timestamp) -> Iterator[pd.Series]:
    """Prices without times, which share a day evenly: lists `today` and `tomorrow`, or `price_00h` and so on."""
    for later, (name, prefix) in enumerate((("today", "price"), ("tomorrow", "price_next_day"))):
        by_hour = [
            attributes[key] for key in sorted(attributes) if re.fullmatch(rf"{prefix}_\d\dh(_d)?", key)
        ]
        listed = attributes[name] if isinstance(attributes.get(name), list) else by_hour
        start, end = _midnight(now, timezone, later), _midnight(now, timezone, later + 1)
        # A list of another length is a part of the day, or another day's.
        if listed and (end - start) / len(listed) / _STEP in (1, 3, 6, 12):
            starts = pd.date_range(start, end, periods=len(listed) + 1)[:-1]
            yield _held(pd.Series([number(each) for each in listed], starts), end).dropna()


def _by_time(pairs: list[tuple[pd.Timestamp | None, float]], now: pd.Timestamp) -> pd.Series:
    usable = {time: value for time, value in pairs if time and abs(time - now) < _REACH and abs(value) < 1e6}
    return pd.Series(
        list(usable.values()), pd.DatetimeIndex(list(usable), tz="UTC"), dtype=float
    ).sort_index()


def _held(values: pd.Series, end: pd.Timestamp) -> pd.Series:
    """Each value holds until the next, and the last until `end`. Some integrations start each period a second late."""
    starts = _steps(values.index[0].round(_STEP), end.round(_STEP))
    return values.reindex(starts + _STEP / 2, method="ffill").set_axis(starts)


def _joined(parts: list[pd.Series]) -> pd.Series:
    return pd.concat(parts).groupby(level=0).first().dropna() if parts else pd.Series(dtype=float)


def _steps(start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    return pd.date_range(start, end, freq=_STEP, inclusive="left")


def _midnight(time: pd.Timestamp, timezone: str, days_later: int) -> pd.Timestamp:
    local = time.tz_convert(timezone).tz_localize(None).normalize() + pd.Timedelta(days=days_later)
    return on_the_clock(local, timezone).tz_convert("UTC")
