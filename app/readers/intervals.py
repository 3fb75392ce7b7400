"""Files of power, energy and prices, whose values hold through their intervals."""

from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.errors import InputError, note, warn
from precool.models.series import FIRST_YEAR, LAST_YEAR, time_zone
from precool.models.stepwise import HOUR_S
from precool.readers import units
from precool.readers.columns import matching, named_column, number_columns, only
from precool.readers.days import TYPICAL_YEAR, Calendar
from precool.readers.formats import on_its_clock
from precool.readers.quantities import interval_hours, kilowatts, price_per_kwh
from precool.readers.stamps import Stamps, read_stamps
from precool.readers.table import Option, Table, read_table
from precool.readers.timeseries import series_of

# It starts on a Monday, as the years of bare values in NREL's tools do.
_METER_YEAR = 2018
_PREFIXES = {"load": "household.load_", "pv": "household.pv_", "price": "tariff.price_"}
_MEANINGS = {"meter": "power or energy", "load": "the household's consumption", "pv": "solar output"}

_NOT_POWER = (
    r"cost|price|charge|amount|\brate\b|kosten|preis|temp|volt|current|factor|irradian|wind|humid|reactive|apparent"
    r"|\b(?:id|number|no|account|index|row|duration|length|year|month|day|hour|minute|quality|flag)\b(?!.*wh?\b)"
    r"|^(?:start|end|unnamed)\b"
)
_NET = r"\bnet\b|\bnetto\b"
_IMPORT = r"import|from (?:the )?grid|\bdelivered|purchase|bezug|afname"
_EXPORT = r"export(?!ed data)|to (?:the )?grid|received|feed.?in|einspeis|return|teruglever|inject|surplus"
_SOLAR = r"produc|generat|solar|\bpv\b|yield|erzeug|ertrag|\b[ad]c\b.*(?:output|power)|inverter"
_USE = r"consum|usage|\bused?\b|load|demand|verbrauch|verbruik|\bhome\b|\bhouse"
_PRICE = r"pri[cjx]|preis|precio|prezzo|\brate\b|tariff?|\bl[b]?mp\b|\brrp\b|spot|day.ahead"


def read_power(
    path: Path,
    role: str,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    year: int | None = None,
) -> pd.Series:
    """The mean kW through each interval, stamped at its start.

    `role` is "meter" (net at the meter), "load" (what the household uses) or "pv". `year` places a file
    that names none.
    """
    if year is not None and not FIRST_YEAR <= year < LAST_YEAR:
        raise InputError(f"--year must be from {FIRST_YEAR} to {LAST_YEAR - 1}, not {year}.")
    zone, order = time_zone(timezone), _option(role, "date_order", date_order)
    if role == "meter":
        calendar = Calendar(order, year or _METER_YEAR, year is not None, "--year")
    else:
        calendar = Calendar(order, year or TYPICAL_YEAR, year is not None)
    stamps = on_its_clock(read_stamps(read_table(path), calendar, zone), zone)
    terms = _terms(stamps, role, _option(role, "column", column))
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
    return series


def read_prices(
    path: Path,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
) -> pd.Series:
    """The price in $/kWh through each interval, stamped at its start."""
    zone, option = time_zone(timezone), _option("price", "column", column)
    stamps = read_stamps(read_table(path), Calendar(_option("price", "date_order", date_order)), zone)
    table = stamps.table
    if (at := named_column(table, option)) is None:
        numeric = number_columns(table, stamps.columns)
        priced = [at for at in numeric if units.unit_in(table.headers[at], units.PRICE_PER_UNIT)]
        named = matching(table, _PRICE, priced or numeric, unless=r"export|sell|feed|congestion|loss")
        at = only(
            table, named or priced or [at for at in numeric if _has_no_unit(table, at)], "prices", option
        )
    return _from_starts(stamps, price_per_kwh(table, at, _option("price", "unit", unit)), zone)


def _option(role: str, name: str, value: str | None) -> Option:
    return Option("--" + name.replace("_", "-") if role == "meter" else _PREFIXES[role] + name, value)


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


def _terms(stamps: Stamps, role: str, option: Option) -> list[tuple[int, int]]:
    """The columns that add up to the role's power, each with its sign."""
    table = stamps.table
    if (chosen := named_column(table, option)) is not None:
        return [(chosen, +1)]
    numeric = number_columns(table, stamps.columns)
    measured = [
        at for at in numeric if units.unit_in(table.headers[at], {*units.KW_PER_UNIT, *units.KWH_PER_UNIT})
    ]
    unmarked = [at for at in matching(table, "", numeric, unless=_NOT_POWER) if _has_no_unit(table, at)]
    candidates = measured or unmarked
    groups = _groups(table, candidates)
    recipe = next((recipe for recipe in _RECIPES[role] if all(groups[name] for name in recipe)), None)
    if recipe is None:
        lone = only(table, _preferred(table, candidates), _MEANINGS[role], option)
        warn(
            f"{table.path.name}: {table.name(lone)} does not look like {_MEANINGS[role]}, but is all there "
            "is."
        )
        return [(lone, +1)]
    terms = [
        (only(table, _preferred(table, groups[name]), _MEANINGS[role], option), recipe[name])
        for name in recipe
    ]
    if len(candidates) > 1:
        formula = " ".join(f"{'plus' if sign > 0 else 'minus'} {table.name(at)}" for at, sign in terms)
        note(f"{table.path.name}: read {formula.removeprefix('plus ')}. {option.name} chooses another.")
    if role == "load" and "use" not in recipe and "solar" not in recipe and groups["export"]:
        warn(f"{table.path.name} is net of solar output, so use it with no household.pv_file.")
    return terms


# For each role, in order of preference: the kinds of column that give it, with their signs.
_RECIPES: dict[str, list[dict[str, int]]] = {
    "meter": [
        {"import": +1, "export": -1},
        {"net": +1},
        {"import": +1},
        {"use": +1, "solar": -1},
        {"use": +1, "export": -1},
        {"use": +1},
        {"other": +1, "export": -1},
        {"other": +1},
    ],
    "load": [
        {"use": +1},
        {"import": +1, "export": -1, "solar": +1},
        {"net": +1, "solar": +1},
        {"import": +1, "export": -1},
        {"import": +1},
        {"net": +1},
        {"other": +1},
    ],
    "pv": [{"solar": +1}, {"other": +1}],
}


def _groups(table: Table, columns: list[int]) -> dict[str, list[int]]:
    groups = {}
    patterns = {"net": _NET, "export": _EXPORT, "import": _IMPORT, "use": _USE, "solar": _SOLAR, "other": ""}
    for name, pattern in patterns.items():
        groups[name] = matching(table, pattern, columns)
        columns = [at for at in columns if at not in groups[name]]
    return groups


def _preferred(table: Table, columns: list[int]) -> list[int]:
    """What reaches the house rather than the panels' own output, and energy rather than its peak."""
    return matching(table, "", columns, unless=r"\bdc\b|\b(?:max|min|peak)|demand") or columns


def _has_no_unit(table: Table, column: int) -> bool:
    """Nor is it a count of the rows."""
    first = [row[column] for row in table.sample[:24]]
    counts_rows = (
        not table.headers[column]
        and len(table.headers) > 1
        and first[1:]
        and (first in ([str(start + row) for row in range(len(first))] for start in (0, 1)))
    )
    return units.unit_in(table.headers[column]) in (None, "$") and not counts_rows
