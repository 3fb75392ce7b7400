"""Weather files: EPW, TMY3, NSRDB, PVGIS, NOAA, Open-Meteo, and any table of times and temperatures."""

import re
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.clock_changes import is_utc
from precool.models.timeseries.series import time_zone
from precool.models.timeseries.stepwise import DAY_S, HOUR_S, LONGEST_FILLED_GAP_S, seconds_of
from precool.readers.epw import EPW, epw_table, read_epw
from precool.readers.tables import units
from precool.readers.tables.columns import matching, named_column, number_columns, only, stated_unit
from precool.readers.tables.downloads import NOAA_TEMPERATURE, is_noaa_archive, number_above
from precool.readers.tables.files import tables_in
from precool.readers.tables.quantities import celsius, interval_hours, irradiance
from precool.readers.tables.reshape import timed_table
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.days import Calendar
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.timeseries import series_of
from precool.readers.vocabulary import (
    DEW_POINT,
    HUMIDITY,
    INDOOR,
    NOT_AIR,
    NOT_SUN,
    OUTDOOR,
    SUN,
    TEMPERATURE,
)

#: Among a station's temperatures, that of the air is the outdoor one.
_OUTDOOR = rf"{OUTDOOR}|\bout|\bext|\bamb\b|\bair\b|luft|2 ?m\b"
_NOT_OUTDOOR = (
    rf"{NOT_AIR}|{INDOOR}|\bint\b|room|thermostat|soil|ground|water|\bsea\b|\bcell|module|panel|\bsky"
    r"|source|uncert|flag|quality|daily|monthly|departure"
)
_NOT_HORIZONTAL_SUN = rf"{NOT_SUN}|direct|beam|normal|plane|tilt|extra|source|energy"
_EXTREME = r"\b(?:max|min|high|low|hi|kf\b)|temp(?:low|max|min)|percentile"
# Two reports of one minute, as airports send, differ by no more than this.
_AGREE_K = 3.0


def read_weather(
    path: Path,
    *,
    timezone: str | None = None,
    column: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
) -> tuple[pd.Series, pd.Series | None]:
    """Outdoor temperature in °C and, if the file has it, global horizontal irradiance in W/m².

    A temperature is a reading at its stamp. An irradiance holds from its stamp through its interval.
    """
    return _read(path, time_zone(timezone), column, unit, date_order)[:2]


def read_humid_weather(
    path: Path, timezone: str | None
) -> tuple[pd.Series, pd.Series | None, pd.Series | None]:
    """The two series of `read_weather`, and the dew point in °C if the file has it or the relative humidity."""
    temperature, sun, stamps, temperature_c = _read(path, zone := time_zone(timezone), None, None, None)
    try:
        dew_point_c = _dew_points(stamps, temperature_c)
    except InputError:
        return temperature, sun, None
    if np.isfinite(dew_point_c).sum() < 0.5 * len(temperature):
        return temperature, sun, None
    dew_point = series_of(stamps.table, stamps.index(zone), dew_point_c, agree_within=np.inf).dropna()
    # It serves only to tell a humid climate, so it is joined across every gap.
    degrees = np.interp(seconds_of(temperature.index), seconds_of(dew_point.index), dew_point)
    return temperature, sun, pd.Series(degrees, temperature.index, name=path.name)


def _dew_points(stamps: Stamps, temperature_c: Floats) -> Floats:
    table = stamps.table
    numeric = matching(
        table, "", number_columns(table, stamps.columns), unless="flag|source|uncert|daily|indoor"
    )
    for at in matching(table, DEW_POINT, numeric):
        if stated_unit(table, at) in units.TEMPERATURE_UNITS:
            return celsius(stamps, at, Option("its header"))
    for at in matching(table, HUMIDITY, numeric, unless="abs|specific|ratio"):
        per_cent = table.numbers(at)
        share = np.where((per_cent > 1) & (per_cent <= 100), per_cent / 100, np.nan)
        # Magnus's formula.
        exponent = np.log(share) + 17.625 * temperature_c / (243.04 + temperature_c)
        return np.asarray(243.04 * exponent / (17.625 - exponent))
    return np.full(len(table), np.nan)


def _read(
    path: Path, zone: ZoneInfo | None, column: str | None, unit: str | None, date_order: str | None
) -> tuple[pd.Series, pd.Series | None, Stamps, Floats]:
    """The series of temperature and of irradiance, then the file's rows and the temperature of each."""
    tables = tables_in(path, epw_table)
    if epws := [table for table in tables if table.title == EPW]:
        if len(epws) > 1:
            raise InputError(f"{path} holds {len(epws)} EPW files. Unpack it, and name one.")
        stamps, temperature_c, sun_w_m2 = read_epw(epws[0], zone)
        _check_epw(stamps.table, temperature_c, options_given=any((column, unit, date_order)))
        lead = float(stamps.ending) * interval_hours(stamps)
    else:
        calendar = Calendar(Option("weather.date_order", date_order))
        chosen = Option("weather.column", column)
        stamps = timed_table(path, tables, calendar, zone, _temperature_columns, chosen)
        temperature_c = _temperatures(stamps, chosen, Option("weather.unit", unit))
        sun_w_m2, lead = _sun(stamps)
    if matching(stamps.table, NOAA_TEMPERATURE) or is_noaa_archive(stamps.table):
        # Its daily and monthly summaries have a time but no temperature, and are no gaps.
        reported = ~np.isnan(temperature_c)
        table = stamps.table.take(reported)
        index = stamps.index(zone)[reported]
        temperature = series_of(table, index, temperature_c[reported], agree_within=_AGREE_K)
        return *_padded(temperature, None, zone), stamps, temperature_c
    temperature = series_of(stamps.table, stamps.index(zone), temperature_c, agree_within=_AGREE_K)
    if (hours := np.median(interval_hours(stamps))) > 6:
        warn(
            f"{path.name} has a reading only every {hours:g} hours, too few to show the day's rise and fall."
        )
    sun = _sun_series(stamps, sun_w_m2, lead, zone)
    # An EPW's hours run from 1 to 24, so its days start at its own midnight even in UTC.
    return *_padded(temperature, sun, None if epws else zone), stamps, temperature_c


def _check_epw(table: Table, temperature_c: Floats, *, options_given: bool) -> None:
    if np.isnan(temperature_c).all():
        raise InputError(f"{table.path} has no dry-bulb temperatures: all are missing. Use another file.")
    if (wild := np.abs(temperature_c) > 70).any():
        row = int(wild.argmax())
        raise table.error(row, f"{temperature_c[row]:g} °C is no air temperature. Correct it, or write 99.9.")
    if options_given:
        warn(
            f"{table.path.name} is an EPW, so weather.column, weather.unit and weather.date_order are not "
            "used."
        )


def _temperature_columns(table: Table, numeric: list[int]) -> list[int]:
    in_degrees = [at for at in numeric if units.unit_in(table.headers[at], units.TEMPERATURE_UNITS)]
    named = sorted({*matching(table, TEMPERATURE, numeric), *in_degrees})
    return named or matching(
        table, r"(?:^|\| )(?:values?|readings?|data|state|exported.*|outdoor|outside)?$", numeric
    )


def _temperatures(stamps: Stamps, column: Option, unit: Option) -> Floats:
    table = stamps.table
    at = named_column(table, column)
    noaa = matching(table, NOAA_TEMPERATURE)
    if noaa and at in (None, *noaa):
        return _noaa_temperatures(stamps, noaa[0] if at is None else at, unit)
    if at is None:
        numeric = number_columns(table, stamps.columns)
        named = _temperature_columns(table, numeric)
        found = matching(table, "", named, unless=_NOT_OUTDOOR)
        found = matching(table, "", found, unless=_EXTREME) or found
        found = matching(table, _OUTDOOR, found) or found
        # One temperature may be given in both scales.
        if len({re.sub(r"\W+[cf]\W*$", "", units.words_of(table.headers[at])) for at in found}) == 1:
            found = [at for at in found if units.unit_in(table.headers[at]) == "°C"] or found
        at = only(table, found, "outdoor temperature", column)
        if len(named) > 1:
            note(f"{table.path.name}: read {table.name(at)}. {column.name} chooses another.")
    if is_noaa_archive(table) and table.headers[at] == "TMP":
        # Tenths of a degree, then a comma and a quality code.
        tenths = table.parse_numbers([text.partition(",")[0] for text in table.texts(at)], at)
        return celsius(stamps, at, Option(unit.name, unit.value or "°C"), tenths / 10)
    return celsius(stamps, at, unit)


def _noaa_temperatures(stamps: Stamps, column: int, unit: Option) -> Floats:
    """NOAA's dry bulb in °C. Neither of its layouts names a unit, but the one in °F has pressures in inches."""
    table = stamps.table
    values = table.parse_numbers([text.rstrip("s*V") for text in table.texts(column)], column)
    if unit.value is None and units.unit_in(table.headers[column]) is None:
        pressures = matching(table, r"^hourly ?(?:altimeter|station ?pressure|sea ?level ?pressure)")
        whole_digits = [
            len(row[at].replace(",", ".").partition(".")[0]) for at in pressures for row in table.sample
        ]
        known = [digits for digits in whole_digits if digits > 1]
        imperial = np.median(known) == 2 if known else not (values % 1 > 0).any()
        unit = unit._replace(value="°F" if imperial else "°C")
        note(f"{table.path.name}: took NOAA's temperatures to be in {unit.value}. If not, set {unit.name}.")
    return celsius(stamps, column, unit, values)


def _sun(stamps: Stamps) -> tuple[Floats, Floats]:
    """Irradiance, and how many hours before its stamp each interval starts."""
    table = stamps.table
    hours = interval_hours(stamps)
    numeric = number_columns(table, stamps.columns)
    per_area = {*units.W_M2_PER_UNIT, *units.WH_M2_PER_UNIT}
    found = [
        at
        for at in matching(table, SUN, numeric, unless=_NOT_HORIZONTAL_SUN)
        if units.unit_in(table.headers[at]) in (None, *per_area)
    ]
    if not found:
        return np.full(hours.size, np.nan), hours
    at = (matching(table, r"ghi|global|\(h\)", found) or found)[0]
    if (late := number_above(table, "irradiance time offset (h)", 1.01)) is not None:  # PVGIS
        return irradiance(stamps, at), np.round((hours / 2 - late) * 60) / 60
    if matching(table, "instant", [at]) or (table.setting("source") or "").upper() == "NSRDB":
        return irradiance(stamps, at), hours / 2
    # Open-Meteo gives the mean of the interval before.
    ending = stamps.ending or bool(matching(table, "^shortwave radiation", [at]))
    return irradiance(stamps, at), hours * ending


def _sun_series(stamps: Stamps, w_m2: Floats, lead_hours: Floats, zone: ZoneInfo | None) -> pd.Series | None:
    if np.isnan(w_m2).all():
        return None
    starts = replace(stamps, clock_s=stamps.clock_s - np.round(lead_hours * HOUR_S))
    return series_of(stamps.table, starts.index(zone), w_m2, agree_within=np.inf)


def _padded(
    temperature: pd.Series, sun: pd.Series | None, zone: ZoneInfo | None
) -> tuple[pd.Series, pd.Series | None]:
    """Let part of a year serve its first and last day in full, though its rows start just after midnight."""
    first, last = temperature.index[[0, -1]]
    interval = last - temperature.index[-2]
    if (last + interval - first).total_seconds() >= 365 * DAY_S - LONGEST_FILLED_GAP_S:
        return temperature, sun
    # Midnight in UTC starts no day of the home's.
    local = (first.tz_convert(zone) if zone and first.tz and is_utc(first.tz) else first).tz_localize(None)
    midnight = first - (local - local.normalize())
    if pd.Timedelta(0) < first - midnight <= pd.Timedelta(hours=1):
        temperature = pd.concat([temperature.iloc[:1].set_axis([midnight]), temperature])
    if sun is not None and sun.index[-1] < last:
        sun = pd.concat([sun, sun.iloc[-1:].set_axis([sun.index[-1] + interval])])
    if sun is not None and sun.index[0] > temperature.index[0]:
        sun = pd.concat([sun.iloc[:1].set_axis(temperature.index[:1]), sun])
    return temperature, sun
