"""Files of power, energy and prices, whose values hold through their intervals."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.series import FIRST_YEAR, LAST_YEAR, time_zone
from precool.models.timeseries.stepwise import interval_lengths
from precool.readers.meter_flows import Readings
from precool.readers.power_columns import power_candidates, power_terms
from precool.readers.price_columns import price_candidates, price_terms
from precool.readers.tables.columns import filled
from precool.readers.tables.files import tables_in
from precool.readers.tables.layout import check_row_count
from precool.readers.tables.quantities import power_of, price_per_kwh
from precool.readers.tables.reshape import timed_table
from precool.readers.tables.table import Option, OptionNames, prefixed
from precool.readers.tables.times.days import TYPICAL_YEAR, Calendar
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.timeseries import check_for_both_midnights, from_starts, series_of, sided

# It starts on a Monday, as the years of bare values in NREL's tools do.
_METER_YEAR = 2018
_OPTION_PREFIXES = {"meter": "--", "load": "household.load_", "pv": "household.pv_"}


class _Options(NamedTuple):
    column: Option
    unit: Option
    date_order: Option
    stamps: Option


def _options(names: OptionNames, *values: str | None) -> _Options:
    return _Options(*(Option(names(key), value) for key, value in zip(_Options._fields, values, strict=True)))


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
    options = _options(prefixed("--"), column, unit, date_order, stamps)
    net, both_ways = _read_flows(path, "meter", timezone, year, options)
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
    names: OptionNames | None = None,
) -> pd.Series:
    """The mean kW through each interval, stamped at its start.

    `role` is "meter" (net at the meter), "load" (what the household uses) or "pv". `year` places a file
    that names none. `stamps` says whether the file's times "start" or "end" their intervals.
    `names` gives the options' names for messages, where they are not the role's usual ones.
    """
    options = _options(names or prefixed(_OPTION_PREFIXES[role]), column, unit, date_order, stamps)
    net, both_ways = _read_flows(path, role, timezone, year, options)
    if role == "load" and (intervals := int((both_ways > 0).sum())):
        note(
            f"{path.name} has both imports and exports in {intervals:,} intervals. A schedule nets them, so under "
            "net billing its bills are lower than those of `precool bill`."
        )
    return net


def _read_flows(
    path: Path, role: str, timezone: str | None, year: int | None, options: _Options
) -> tuple[pd.Series, pd.Series]:
    """The net kW, and the kW that flowed both in and out."""
    if year is not None and not FIRST_YEAR <= year < LAST_YEAR:
        raise InputError(f"--year must be from {FIRST_YEAR} to {LAST_YEAR - 1}, not {year}.")
    zone = time_zone(timezone)
    if role == "meter":
        calendar = Calendar(options.date_order, year or _METER_YEAR, year is not None, "--year")
    else:
        calendar = Calendar(options.date_order, year or TYPICAL_YEAR, year is not None)
    stamps = timed_table(path, tables_in(path), calendar, zone, power_candidates, options.column)
    stamps = sided(stamps, options.stamps, zone)
    read = cache(lambda at: power_of(stamps, at, options.unit))
    terms = power_terms(Readings(stamps, lambda at: read(at)[0], options.column), role)
    # Many meters leave a whole column blank. If all are, reading one says so.
    used = [at for _, columns in terms.values() for at in columns]
    used = filled(stamps.table, used) or used
    flows = {
        name: _flow([read(at)[0] for at in of if at in used], sign, len(stamps.table), name == "net")
        for name, (sign, of) in terms.items()
    }
    kw = _net(list(flows.values()))
    if role == "pv" and np.nansum(kw) < 0:
        note(f"{path.name}: took its negative numbers to be solar output.")
        kw = 0.0 - kw
    both_kw = np.zeros(kw.size)
    if "export" in flows and len(flows) == 2:
        both_kw = np.minimum(*(flow * terms[name][0] for name, flow in flows.items())).clip(0)
    starts = from_starts(stamps)
    if all(read(at)[1] for at in used):
        starts, rows = _through_gaps(stamps)
        kw = kw[rows]
        both_kw = both_kw[rows]
    else:
        check_for_both_midnights(stamps, options.stamps, zone)
    index = starts.index(zone)
    if role == "meter" and year is not None and not (index.year == year).any():
        warn(f"{path.name} has its own dates, so --year {year} was not used.")
    return series_of(starts.table, index, kw), series_of(starts.table, index, both_kw, agree_within=np.inf)


def read_prices(
    path: Path,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    exports: bool = False,
    names: OptionNames | None = None,
) -> pd.Series:
    """The price in $/kWh through each interval, stamped at its start.

    With `exports` it is what an export earns. `names` gives the options' names for messages, where they are not
    the keys of [tariff].
    """
    names = names or prefixed("tariff.export_price_" if exports else "tariff.price_")
    options = _options(names, column, unit, date_order, stamps)
    zone = time_zone(timezone)
    calendar = Calendar(options.date_order)
    times = timed_table(path, tables_in(path), calendar, zone, price_candidates, options.column)
    # A market's day need not be the home's, so the home's midnight tells nothing of these stamps.
    times = sided(times, options.stamps, None)
    check_for_both_midnights(times, options.stamps, None)
    times = from_starts(times)
    terms = price_terms(times, options.column, exports=exports)
    price = np.sum([sign * price_per_kwh(times.table, at, options.unit) for sign, at in terms], axis=0)
    if exports and column is None and np.nanmedian(price) < 0:
        warn(
            f"{path.name}: its prices are mostly negative, so exports cost money. If it writes a credit as a "
            f'negative price, set {options.column.name} to "- {terms[0][1] + 1}".'
        )
    return series_of(times.table, times.index(zone), price)


def _flow(parts: list[Floats], sign: int, rows: int, is_net: bool) -> Floats:
    """The signed sum of a flow's columns. A tariff's register may be blank out of its hours."""
    if not parts:
        return np.full(rows, np.nan)
    kw = np.array([part if sign > 0 or (_is_negative(part) and not is_net) else -part for part in parts])
    missing = np.isnan(kw)
    steady = missing.mean(axis=1) < 0.1
    lacking = missing[~steady].all(axis=0) & (missing[steady].any(axis=0) | ~steady.any())
    return np.where(lacking, np.nan, np.nansum(kw, axis=0))


def _is_negative(kw: Floats) -> bool:
    """Whether a column writes what flows out as negative numbers, and has no flow the other way but noise."""
    return bool(np.nansum(kw) < -0.9 * np.nansum(np.abs(kw)))


def _net(flows: list[Floats]) -> Floats:
    """The sum of the flows. One may be blank while another runs, as many meters leave it."""
    kw = np.nansum(flows, axis=0)
    return np.where(np.isnan(flows[0]) & (kw == 0), np.nan, kw)


def _through_gaps(stamps: Stamps) -> tuple[Stamps, Ints]:
    """The start of every interval of a running total, those in its gaps too, and the row that has each one's kW."""
    distinct, rows = np.unique(stamps.even_seconds, return_index=True)
    spans = np.diff(distinct)
    counts = np.round(spans / interval_lengths(distinct)[:-1]).astype(np.int64)
    check_row_count(int(counts.sum()), stamps.table.path)
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    firsts = np.repeat(rows[:-1], counts)
    clock_s = stamps.clock_s[firsts] + places * np.repeat(np.round(spans / counts), counts)
    offsets_s = None if stamps.offsets_s is None else stamps.offsets_s[firsts]
    starts = Stamps(stamps.table.take(firsts), stamps.columns, clock_s, offsets_s)
    return starts, np.repeat(rows[1:], counts) if stamps.ending else firsts
