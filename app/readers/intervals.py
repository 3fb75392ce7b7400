"""Files of power, energy and prices, whose values hold through their intervals."""

from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.errors import InputError, note, warn
from precool.models.timeseries.series import FIRST_YEAR, LAST_YEAR, time_zone
from precool.models.timeseries.stepwise import HOUR_S
from precool.readers.power_columns import EXPORT, power_terms
from precool.readers.tables import units
from precool.readers.tables.columns import matching, named_column, number_columns, only, without_unit
from precool.readers.tables.days import TYPICAL_YEAR, Calendar
from precool.readers.tables.formats import on_its_clock
from precool.readers.tables.quantities import interval_hours, kilowatts, price_per_kwh
from precool.readers.tables.stamps import Stamps, read_stamps
from precool.readers.tables.table import Option, quoted, read_table
from precool.readers.tables.timeseries import series_of

# It starts on a Monday, as the years of bare values in NREL's tools do.
_METER_YEAR = 2018
_PREFIXES = {"load": "household.load_", "pv": "household.pv_", "price": "tariff.price_"}
_PRICE = r"pri[cjx]|preis|precio|prezzo|\brate\b|tariff?|\bl[b]?mp\b|\brrp\b|spot|day.ahead"


def read_meter(
    path: Path,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    year: int | None = None,
    stamps: str | None = None,
) -> pd.DataFrame:
    """The mean `import_kw` and `export_kw` through each interval, stamped at its start.

    Neither is negative, and both may flow in one interval. `attrs["name"]` is the file's name.
    """
    net, both_ways = _read_flows(path, "meter", timezone, column, unit, date_order, year, stamps)
    frame = pd.DataFrame({"import_kw": net.clip(lower=0), "export_kw": (0.0 - net).clip(lower=0)})
    frame += both_ways.fillna(0.0).to_numpy()[:, None]
    frame.attrs["name"] = net.name
    return frame


def read_power(
    path: Path,
    role: str,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    year: int | None = None,
    stamps: str | None = None,
) -> pd.Series:
    """The mean kW through each interval, stamped at its start.

    `role` is "meter" (net at the meter), "load" (what the household uses) or "pv". `year` places a file
    that names none. `stamps` says whether the file's times "start" or "end" their intervals.
    """
    return _read_flows(path, role, timezone, column, unit, date_order, year, stamps)[0]


def _read_flows(
    path: Path,
    role: str,
    timezone: str | None,
    column: str | None,
    unit: str | None,
    date_order: str | None,
    year: int | None,
    side: str | None,
) -> tuple[pd.Series, pd.Series]:
    """The net kW, and the kW that flowed both in and out."""
    if year is not None and not FIRST_YEAR <= year < LAST_YEAR:
        raise InputError(f"--year must be from {FIRST_YEAR} to {LAST_YEAR - 1}, not {year}.")
    zone, order = time_zone(timezone), _option(role, "date_order", date_order)
    if role == "meter":
        calendar = Calendar(order, year or _METER_YEAR, year is not None, "--year")
    else:
        calendar = Calendar(order, year or TYPICAL_YEAR, year is not None)
    stamps = on_its_clock(read_stamps(read_table(path), calendar, zone), zone)
    stamps = _sided(stamps, _option(role, "stamps", side))
    terms = power_terms(stamps, role, _option(role, "column", column))
    flows = [_flow(stamps, at, sign, _option(role, "unit", unit)) for at, sign in terms]
    # Many meters leave export blank while they import, and the other way round.
    kw = np.where(np.isnan(flows).all(axis=0), np.nan, np.nansum(flows, axis=0))
    if len(flows) > 1:
        kw[np.isnan(flows[0]) & (kw == 0)] = np.nan
    if role == "pv" and np.nansum(kw) < 0:
        note(f"{path.name}: took its negative numbers to be solar output.")
        kw = 0.0 - kw
    series = _from_starts(stamps, kw, zone)
    if role == "meter" and year is not None and not (series.index.year == year).any():
        warn(f"{path.name} has its own dates, so --year {year} was not used.")
    if len(flows) != 2 or not matching(stamps.table, EXPORT, [terms[1][0]]):
        return series, 0.0 * series
    return series, _from_starts(stamps, np.minimum(flows[0], -flows[1]).clip(0), zone)


def read_prices(
    path: Path,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
) -> pd.Series:
    """The price in $/kWh through each interval, stamped at its start."""
    zone, option = time_zone(timezone), _option("price", "column", column)
    calendar = Calendar(_option("price", "date_order", date_order))
    times = on_its_clock(read_stamps(read_table(path), calendar, zone), zone)
    times = _sided(times, _option("price", "stamps", stamps))
    table = times.table
    if (at := named_column(table, option)) is None:
        numeric = number_columns(table, times.columns)
        priced = [at for at in numeric if units.unit_in(table.headers[at], units.PRICE_PER_UNIT)]
        named = matching(table, _PRICE, priced or numeric, unless=r"export|sell|feed|congestion|loss")
        at = only(table, named or priced or without_unit(table, numeric), "prices", option)
    return _from_starts(times, price_per_kwh(table, at, _option("price", "unit", unit)), zone)


def _option(role: str, name: str, value: str | None) -> Option:
    return Option("--" + name.replace("_", "-") if role == "meter" else _PREFIXES[role] + name, value)


def _sided(stamps: Stamps, option: Option) -> Stamps:
    if option.value not in (None, "start", "end"):
        raise InputError(f'{option.name} must be "start" or "end", not {quoted(str(option.value))}.')
    return stamps if option.value is None else replace(stamps, ending=option.value == "end")


def _from_starts(stamps: Stamps, values: Floats, zone: ZoneInfo | None) -> pd.Series:
    if stamps.ending:
        note(f"{stamps.table.path.name}: took each time to be the end of its interval.")
        stamps = replace(stamps, clock_s=stamps.clock_s - np.round(interval_hours(stamps) * HOUR_S))
    return series_of(stamps.table, stamps.index(zone), values)


def _flow(stamps: Stamps, column: int, sign: int, unit: Option) -> Floats:
    if sign < 0 and not any(stamps.table.texts(column)):
        return np.full(len(stamps.table), np.nan)
    kw = kilowatts(stamps, column, unit)
    # Some files write what flows out as a negative number.
    return kw if sign > 0 or np.nansum(kw) < 0 else -kw
