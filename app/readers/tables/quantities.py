"""A column as a quantity in our units: °C, kW, W/m² or $/kWh. Coded missing readings become NaN."""

import re

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.stepwise import HOUR_S, interval_lengths
from precool.readers.tables import units
from precool.readers.tables.columns import chosen_unit, matching, number_columns, stated_unit
from precool.readers.tables.dates import plain
from precool.readers.tables.downloads import gives_cents
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.totals import Total

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_COLDEST_C, _HOTTEST_C = -90.0, 65.0
_BRIGHTEST_W_M2 = 2000.0
_POWER_WORDS = r"power|demand|load|leistung|puissance|potencia"
_ENERGY_WORDS = r"energ|usage|consum|verbrauch|verbruik|consom|\buse\b|yield|ertrag"
_MOST_REGISTERS = 12
_TENTHS = re.compile(
    r"(?<![\d.,±])(?<!± )(?:0[.,]1|1 ?/ ?10) ?(?:°|deg|grad|[cfk]\b|celsius)|tenths|zehntel|tienden|dixiemes|decimas"
    r"|(?:°|deg ?)[cf] ?[*x×] ?10\b|\bdeci.?(?:deg|cels)"
)


def celsius(stamps: Stamps, column: int, unit: Option, values: Floats | None = None) -> Floats:
    """Air temperatures. `values` stand for the column's numbers where a format writes them its own way."""
    table = stamps.table
    values = table.numbers(column) if values is None else values
    values = np.where(np.isin(-values, _NINES) | np.isin(values, _NINES[3:]), np.nan, values)
    described = f"{table.headers[column]} {table.legend(column)}"
    name = chosen_unit(table, column, unit, units.TEMPERATURE_UNITS)
    name = name or units.unit_in(described, units.TEMPERATURE_UNITS)
    are_whole = not (values % 1 > 0).any()
    if are_whole and _TENTHS.search(plain(described)):
        note(f"{table.path.name}: read {table.name(column)} in tenths of a degree.")
        values = values / 10
    # 99.9 is a real temperature in °F.
    uncoded = np.where(np.isin(values, _NINES), np.nan, values)
    _require_readings(table, column, values if name == "°F" else uncoded)
    name = name or _likely_scale(stamps, column, uncoded, unit)
    degrees = {"°C": uncoded, "°F": (values - 32) / 1.8, "K": uncoded - 273.15}[name]
    if (wild := (degrees < _COLDEST_C) | (degrees > _HOTTEST_C)).any():
        row = int(wild.argmax())
        cure = f"Correct it, or give the unit with {unit.name}."
        if are_whole:
            cure += ' If it is in tenths of a degree, put "(0.1 °C)" in its header.'
        raise table.error(row, f"{values[row]:g} {name} is no air temperature. {cure}")
    return degrees


def kilowatts(stamps: Stamps, column: int, unit: Option) -> Floats:
    """The mean power through each row's interval, from power, energy or a meter's running total."""
    return power_of(stamps, column, unit)[0]


def power_of(stamps: Stamps, column: int, unit: Option) -> tuple[Floats, bool]:
    """The mean kW through each row's interval, and whether the column is a running total."""
    table = stamps.table
    values = _without_codes(table.numbers(column), np.concatenate([_NINES, -_NINES]))
    _require_readings(table, column, values)
    hours = interval_hours(stamps)
    name = chosen_unit(table, column, unit, [*units.KW_PER_UNIT, *units.KWH_PER_UNIT])
    name = name or _likely_power_unit(table, column, values, hours, unit)
    if name in units.KW_PER_UNIT:
        return values * units.KW_PER_UNIT[name], False
    seconds = stamps.even_seconds
    total = Total.of(seconds, values)
    if not _is_running_total(stamps, seconds, column, total, units.KWH_PER_UNIT[name]):
        return values * units.KWH_PER_UNIT[name] / hours, False
    return _rising_kw(stamps, seconds, column, total, units.KWH_PER_UNIT[name]), True


def irradiance(stamps: Stamps, column: int) -> Floats:
    """A column in W/m². What no sun could give is missing, and a sensor's small negative readings at night are 0."""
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
    in_header = stated == units.unit_in(table.headers[column])
    if stated == "MWh":
        name: str | None = "$/MWh"
    elif stated in ("$", "kWh") or (
        stated == "$/kWh" and in_header and not matching(table, units.MONEY, [column])
    ):
        name = None
    else:
        name = chosen_unit(table, column, unit, units.PRICE_PER_UNIT)
    name = name or _likely_price_unit(table, column, values, unit)
    return values / round(1 / units.PRICE_PER_UNIT[name])


def _likely_price_unit(table: Table, column: int, values: Floats, unit: Option) -> str:
    if gives_cents(table, column):
        note(f"{table.path.name}: took {table.name(column)} to be in ¢/kWh. If not, set {unit.name}.")
        return "¢/kWh"
    usual, high = np.nanquantile(np.abs(values), [0.5, 0.75])
    if usual > 2:
        raise InputError(
            f"{table.path}: {table.name(column)} names no unit, and {usual:g} is too high for $/kWh. "
            f"Give it with {unit.name}: {', '.join(units.PRICE_PER_UNIT)}."
        )
    took = f"{table.path.name}: took {table.name(column)} to be in $/kWh"
    if (usual > 0.6 or high > 1) and not matching(table, units.MONEY, [column]):
        warn(f"{took}, but {high:g} is high enough to be cents. Say which with {unit.name}: $/kWh or ¢/kWh.")
    else:
        note(f"{took}. If not, set {unit.name}.")
    return "$/kWh"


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
    """The values with NaN for codes such as 9999, where those lie far beyond every other reading."""
    suspect = np.isin(values, codes)
    others = np.abs(values[~suspect & ~np.isnan(values)])
    return np.where(suspect & (np.abs(values) > 5 * others.max()), np.nan, values) if others.any() else values


def _likely_scale(stamps: Stamps, column: int, values: Floats, unit: Option) -> str:
    table = stamps.table
    low = np.nanmin(values)
    high = np.nanquantile(values, 0.98)
    months = stamps.clock_s.clip(0, 1e10).astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    # 35 is a hot day in °C, but in the northern winter it is as likely a cold one in °F.
    wintry = (
        stamps.clock_s.min() > 1e8 and np.isin(months, (11, 12, 1, 2, 3)).all() and np.nanmean(values) > 30
    )
    if 50 < high <= 60 or (high <= 50 and wintry):
        raise InputError(
            f"{table.path}: {table.name(column)} names no unit, and {low:g} to {np.nanmax(values):g} could "
            f'be °C or °F. Say which with {unit.name}: "C" or "F".'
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


def _is_running_total(
    stamps: Stamps, seconds: Floats, column: int, total: Total, kwh_per_unit: float
) -> bool:
    table = stamps.table
    header = stamps.table.headers[column]
    found = total.is_plain(header, kwh_per_unit)
    if not found and total.never_falls:
        # One that stands still is a running total if the meter's others are.
        alike = [at for at in number_columns(table, stamps.columns) if at != column]
        alike = [at for at in alike if units.unit_in(table.headers[at]) == units.unit_in(header)]
        found = any(_is_plain_total(table, seconds, at, kwh_per_unit) for at in alike[:_MOST_REGISTERS])
        rises = (total.steps > 0).sum()
        huge = total.levels[0] * kwh_per_unit > 100 * np.median(interval_hours(stamps))
        if not found and (rises > 24 or (total.stands_high() and (rises or huge))):
            warn(
                f"{table.path.name}: {table.name(column)} never falls, but was read as energy in each interval. "
                'If it is a running total, add "cumulative" to its header.'
            )
    if found:
        note(f"{table.path.name}: took {table.name(column)} to be a running total, and used its rises.")
    return found


def _is_plain_total(table: Table, seconds: Floats, column: int, kwh_per_unit: float) -> bool:
    try:
        total = Total.of(seconds, table.numbers(column))
    except InputError:
        return False
    # Rows may be numbered, and that count rises evenly.
    return np.unique(total.steps.round(6)).size > 2 and total.is_plain(table.headers[column], kwh_per_unit)


def _rising_kw(stamps: Stamps, seconds: Floats, column: int, total: Total, kwh_per_unit: float) -> Floats:
    """The mean kW of each row from a running total's rises. A gap's energy is spread evenly over it."""
    table = stamps.table
    name = f"{stamps.table.path.name}: {stamps.table.name(column)}"
    rises = total.rises(table.headers[column], kwh_per_unit)
    spans = np.diff(total.seconds)
    doubts = {
        "drops out or leaps for a moment, and that reading was left out": total.dropped,
        "jumps, as at a new meter, and that interval is missing": total.rows[1:][np.isnan(rises)],
        "has a gap, whose energy was spread evenly over it": total.rows[1:][
            (spans > 1.5 * interval_lengths(total.seconds)[:-1]) & (rises > 0) & (not total.dropped.size)
        ],
    }
    for doubt, rows in doubts.items():
        if rows.size:
            more = ", and later" if rows.size > 1 else ""
            warn(f"{name} {doubt}: see {table.counts} {table.lines[rows[0]]}{more}.")
    kw = np.concatenate([[np.nan], rises * kwh_per_unit * HOUR_S / spans, [np.nan]])
    return np.asarray(kw[np.searchsorted(total.seconds, seconds, side="left" if stamps.ending else "right")])
