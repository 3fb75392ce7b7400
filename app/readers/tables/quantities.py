"""A column as a quantity in our units: °C, kW, W/m² or $/kWh. Coded missing readings become NaN."""

import numpy as np

from precool.models.arrays import Floats
from precool.models.errors import InputError, note, warn
from precool.models.timeseries.stepwise import HOUR_S, interval_lengths
from precool.readers.tables import units
from precool.readers.tables.columns import chosen_unit, matching, stated_unit
from precool.readers.tables.stamps import Stamps
from precool.readers.tables.table import Option, Table

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_COLDEST_C, _HOTTEST_C = -90.0, 65.0
_BRIGHTEST_W_M2 = 2000.0
_POWER_WORDS = r"power|demand|load|leistung|puissance|potencia"
_ENERGY_WORDS = r"energ|usage|consum|verbrauch|\buse\b|yield|ertrag"
_REGISTER_WORDS = r"cumul|register|lifetime|counter|zahlerstand|meter reading|\bindex\b|\btotal\b"


def celsius(stamps: Stamps, column: int, unit: Option, values: Floats | None = None) -> Floats:
    """Air temperatures. `values` stand for the column's numbers where a format writes them its own way."""
    table = stamps.table
    values = table.numbers(column) if values is None else values
    values = np.where(np.isin(-values, _NINES) | np.isin(values, _NINES[3:]), np.nan, values)
    name = chosen_unit(table, column, unit, units.TEMPERATURE_UNITS)
    # 99.9 is a real temperature in °F.
    uncoded = np.where(np.isin(values, _NINES), np.nan, values)
    _require_readings(table, column, values if name == "°F" else uncoded)
    name = name or _likely_scale(stamps, column, uncoded, unit)
    degrees = {"°C": uncoded, "°F": (values - 32) / 1.8, "K": uncoded - 273.15}[name]
    if (wild := (degrees < _COLDEST_C) | (degrees > _HOTTEST_C)).any():
        row = int(wild.argmax())
        raise table.error(
            row,
            f"{values[row]:g} {name} is no air temperature. Correct it, or give the unit with {unit.name}.",
        )
    return degrees


def kilowatts(stamps: Stamps, column: int, unit: Option) -> Floats:
    """The mean power through each row's interval, from power, energy or a meter's running total."""
    table = stamps.table
    values = _without_codes(table.numbers(column), np.concatenate([_NINES, -_NINES]))
    _require_readings(table, column, values)
    hours = interval_hours(stamps)
    name = chosen_unit(table, column, unit, [*units.KW_PER_UNIT, *units.KWH_PER_UNIT])
    name = name or _likely_power_unit(table, column, values, hours, unit)
    if name in units.KW_PER_UNIT:
        return values * units.KW_PER_UNIT[name]
    if _is_running_total(stamps, column, values):
        values = _rises(stamps, values, hours)
    return values * units.KWH_PER_UNIT[name] / hours


def irradiance(stamps: Stamps, column: int) -> Floats:
    """W/m². What no sun could give is missing, and a sensor's small negative readings at night are 0."""
    name = stated_unit(stamps.table, column) or ""
    values = stamps.table.numbers(column)
    if name in units.WH_M2_PER_UNIT:
        return sunshine(values * units.WH_M2_PER_UNIT[name] / interval_hours(stamps))
    return sunshine(values * units.W_M2_PER_UNIT.get(name, 1.0))


def sunshine(w_m2: Floats) -> Floats:
    return np.where((w_m2 > _BRIGHTEST_W_M2) | (w_m2 <= -_NINES[0]), np.nan, np.maximum(w_m2, 0.0))


def price_per_kwh(table: Table, column: int, unit: Option) -> Floats:
    values = _without_codes(table.numbers(column), -_NINES[3:])
    _require_readings(table, column, values)
    stated = stated_unit(table, column) if unit.value is None else None
    if stated in ("kWh", "MWh"):
        name: str | None = f"$/{stated}"
    else:
        name = None if stated == "$" else chosen_unit(table, column, unit, units.PRICE_PER_UNIT)
    if name is None and (usual := np.nanmedian(np.abs(values))) > 2:
        raise InputError(
            f"{table.path}: {table.name(column)} names no unit, and {usual:g} is too high for $/kWh. "
            f"Give it with {unit.name}: {', '.join(units.PRICE_PER_UNIT)}."
        )
    if name is None and table.headers[column].lower() != "price":
        note(f"{table.path.name}: took {table.name(column)} to be in $/kWh. If not, set {unit.name}.")
    return values / round(1 / units.PRICE_PER_UNIT[name or "$/kWh"])


def interval_hours(stamps: Stamps) -> Floats:
    """How long the interval of each row is."""
    distinct, which = np.unique(-stamps.seconds if stamps.ending else stamps.seconds, return_inverse=True)
    return interval_lengths(distinct)[which] / HOUR_S


def _require_readings(table: Table, column: int, values: Floats) -> None:
    if np.isnan(values).all():
        raise InputError(
            f"{table.path}: {table.name(column)} has no readings. Fill it, or choose another column."
        )


def _without_codes(values: Floats, codes: Floats) -> Floats:
    """A row of nines is a code for "missing" only where it is far beyond every other reading."""
    suspect = np.isin(values, codes)
    others = np.abs(values[~suspect & ~np.isnan(values)])
    return np.where(suspect & (np.abs(values) > 5 * others.max()), np.nan, values) if others.any() else values


def _likely_scale(stamps: Stamps, column: int, values: Floats, unit: Option) -> str:
    table, low, high = stamps.table, np.nanmin(values), np.nanquantile(values, 0.98)
    months = stamps.clock_s.clip(0, 1e10).astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    # 35 is a hot day in °C, but in the northern winter it is as likely a cold one in °F.
    wintry = (
        stamps.clock_s.min() > 1e8 and np.isin(months, (11, 12, 1, 2, 3)).all() and np.nanmean(values) > 30
    )
    if 50 < high <= 60 or (high <= 50 and wintry):
        raise InputError(
            f"{table.path}: {table.name(column)} names no unit, and {low:g} to {np.nanmax(values):g} could "
            "be "
            f'°C or °F. Say which with {unit.name}: "C" or "F".'
        )
    name = "K" if low > 180 else "°F" if high > 60 else "°C"
    note(f"{table.path.name}: took {table.name(column)} to be in {name}. If not, set {unit.name}.")
    return name


def _likely_power_unit(table: Table, column: int, values: Floats, hours: Floats, unit: Option) -> str:
    power, energy = (bool(matching(table, words, [column])) for words in (_POWER_WORDS, _ENERGY_WORDS))
    if np.nanquantile(np.abs(values), 0.9) > 100:
        doubt = "its numbers are large enough for W or Wh"
    elif power == energy and np.median(hours) != 1:
        doubt = "kW and kWh differ for intervals that are not an hour long"
    else:
        name = "kWh" if energy and not power else "kW"
        note(f"{table.path.name}: took {table.name(column)} to be in {name}. If not, set {unit.name}.")
        return name
    raise InputError(
        f"{table.path}: {table.name(column)} names no unit, and {doubt}. Give it with {unit.name}: "
        "W, kW, Wh or kWh."
    )


def _is_running_total(stamps: Stamps, column: int, values: Floats) -> bool:
    table = stamps.table
    known = values[np.argsort(stamps.seconds, kind="stable")]
    known = known[~np.isnan(known)]
    rises = np.diff(known)
    if (rises > 0).sum() < 6 or (rises < 0).sum() > rises.size // 200:
        return False
    named = bool(matching(table, _REGISTER_WORDS, [column]))
    if (named and (rises > 0).sum() > 10 * (rises < 0).sum()) or known.min() > 20 * np.abs(rises).max():
        note(f"{table.path.name}: took {table.name(column)} to be a running total, and used its rises.")
        return True
    if not (rises < 0).any() and (rises > 0).sum() > 24:
        warn(
            f"{table.path.name}: {table.name(column)} never falls, but was read as energy in each interval. "
            'If it is a running total, add "cumulative" to its header.'
        )
    return False


def _rises(stamps: Stamps, totals: Floats, hours: Floats) -> Floats:
    """Energy in each row's interval. A total that falls was reset, so that interval is missing."""
    order = np.argsort(stamps.seconds, kind="stable")
    with np.errstate(divide="ignore", invalid="ignore"):
        spacing = np.diff(stamps.seconds[order]) / HOUR_S
        rises = np.diff(totals[order]) / np.where(spacing > 0, spacing, np.nan)
    rises = np.where(rises < 0, np.nan, rises)
    energy = np.empty_like(totals)
    energy[order] = np.insert(rises, 0 if stamps.ending else rises.size, np.nan)
    return energy * hours
