"""A building's log: indoor and outdoor temperature, heat or electricity and, if it has any, sunshine."""

from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.logs import FEWEST_READINGS, Channel, Log, PowerLog
from precool.models.timeseries.stepwise import HOUR_S, index_of, seconds_of
from precool.readers.log.heat import read_heat
from precool.readers.log.heat_columns import stage_columns
from precool.readers.log.options import LogOptions
from precool.readers.log.power import PowerReader, meter_column
from precool.readers.log.times import read_times
from precool.readers.tables import units
from precool.readers.tables.columns import listed, matching, named_column, number_columns, only, stated_unit
from precool.readers.tables.files import tables_in
from precool.readers.tables.quantities import celsius, interval_hours, irradiance
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.timeseries import series_of

_INDOOR = (
    r"indoor|inside|interi|\broom|\bzone|innen|raum|binnen|^y? ?t ?(?:i|in|int|r|room|z|zone)\b"
    r"|\btemp\w* (?:in|int)\b|^(?:in|int)\b"
)
_OUTDOOR = (
    r"outdoor|outside|exter|ambient|aussen|buiten|dry.?bulb|\boat\b|^t ?(?:a|e|o|out|ext|amb|oa)\b"
    r"|\btemp\w* (?:out|ext|amb)\b|^(?:out|ext|amb)\b|^weather\..*temp"
)
_NOT_AIR = (
    r"\bset|target|humid|\brh\b|dew|wet|feel|co2|motion|occup|pressure|wind|light|lux|supply|return|surface"
    r"|apparent|^climate\.(?!.*current temp)"
)
_SUN = (
    r"\bghi\b|global|shortwave|solar|irradia|insolation|strahlung|radiation|^sun|^[igp] ?(?:sol|s)\b|^sol\b"
)
_NOT_SUN = r"clear|diffus|\bd[nh]i\b|zenith|azimuth|elevation|angle|\buv|duration|sunrise|sunset"
#: Rows that share a time may differ by this much, as two reports of one reading do.
_AGREE_K = 0.5


@dataclass(frozen=True)
class LogFile:
    """A log, and how to show its times and temperatures as its user knows them."""

    log: Log
    fahrenheit: bool
    #: How far the clock of its first row is ahead of the log's seconds; None if it has no dates.
    clock_ahead_s: float | None

    def index(self, seconds: Floats) -> pd.Index:
        if self.clock_ahead_s is None:
            return pd.to_timedelta(seconds, unit="s").rename("time")
        return index_of(seconds + self.clock_ahead_s).rename("time")

    def moment(self, seconds: float) -> str:
        if self.clock_ahead_s is None:
            return f"hour {seconds / HOUR_S:,.1f}"
        return f"{self.index(np.array([seconds]))[0]:%Y-%m-%d %H:%M}"


@dataclass(frozen=True)
class PowerLogFile:
    log: PowerLog
    fahrenheit: bool


def read_log(source: Path | pd.DataFrame, options: LogOptions) -> LogFile | PowerLogFile:
    tables = [_frame_table(source)] if isinstance(source, pd.DataFrame) else tables_in(source)
    path = tables[0].path if isinstance(source, pd.DataFrame) else source
    # A thermostat's download has much else beside its log.
    tables = [each for each in tables if matching(each, _INDOOR) and matching(each, "heat|cool")] or tables
    if (rows := sum(map(len, tables))) < FEWEST_READINGS:
        raise InputError(
            f"{path} has {rows} rows, and a fit needs {FEWEST_READINGS} at the very least. "
            "Log for a week or more."
        )
    stamps, dated = read_times(path, tables, options)
    table = stamps.table
    keys = ("indoor", "outdoor", "heat", "cool", "electric")
    named = [named_column(table, options.option(key)) for key in keys]
    free = number_columns(table, [*stamps.columns, *(at for at in named if at is not None)])
    meter = meter_column(table, free, options)
    if meter is not None or options.electric is not None or options.meter_file is not None:
        if not dated:
            raise InputError(f"{table.path} has no dates, and a fit to electricity needs the time of day.")
        return _power_log(stamps, [at for at in free if at != meter], meter, options)
    for key in ("weather", "humidity", "power_unit", "timezone"):
        if getattr(options, key) is not None:
            raise InputError(
                f"{options.name(key)} is for a fit to electricity. Add {options.name('electric')}, "
                f"{options.name('meter')} or {options.name('meter_file')}."
            )
    indoor, outdoor = _temperature_columns(table, free, options)
    assert outdoor is not None
    indoor_c, outdoor_c, scale = _temperatures(stamps, indoor, outdoor, options.option("temperature_unit"))
    sun = _sun_column(table, free, options.option("sun"))
    free = [at for at in free if at not in (indoor, outdoor, sun)]
    heat_kw, heat_columns = read_heat(stamps, free, options, indoor_c - outdoor_c)
    sun_w_m2 = None if sun is None else _sunshine(stamps, sun, options.option("sun"))
    used = {"indoors": [indoor], "outdoors": [outdoor], "heat": heat_columns}
    _say_what_was_read(
        table, used if sun is None or sun_w_m2 is None else used | {"sunshine": [sun]}, options
    )

    seconds = stamps.even_seconds if dated else stamps.seconds
    starts = seconds - stamps.ending * HOUR_S * interval_hours(stamps)
    log = Log(
        name=str(table.path),
        indoor_c=_channel(table, "indoor temperature", seconds, indoor_c, _AGREE_K),
        outdoor_c=_channel(table, "outdoor temperature", seconds, outdoor_c, _AGREE_K),
        heat_kw=_channel(table, "heat", starts, heat_kw, 0.0),
        sun_w_m2=None if sun_w_m2 is None else _channel(table, "sunshine", starts, sun_w_m2, np.inf),
    )
    first = seconds.argmin()
    return LogFile(log, scale == "°F", float(stamps.clock_s[first] - seconds[first]) if dated else None)


def _power_log(stamps: Stamps, free: list[int], meter: int | None, options: LogOptions) -> PowerLogFile:
    """The log's own weather comes before that of a file, which gives what the log lacks."""
    table, reader = stamps.table, PowerReader(stamps, options)
    indoor, outdoor = _temperature_columns(table, free, options)
    unit = options.option("temperature_unit")
    indoor_c, outdoor_c, scale = _temperatures(stamps, indoor, indoor if outdoor is None else outdoor, unit)
    room = reader.readings("indoors", indoor, indoor_c)
    weather_c, sun_w_m2, dew_point_c = reader.weather(options.weather) if options.weather else (None,) * 3
    if outdoor is not None:
        weather_c = reader.readings("outdoors", outdoor, outdoor_c)
    assert weather_c is not None
    sun = _sun_column(table, free, options.option("sun"))
    if sun is not None and (own_w_m2 := _sunshine(stamps, sun, options.option("sun"))) is not None:
        sun_w_m2 = reader.means("sunshine", [sun], own_w_m2)
    electric = named_column(table, options.option("electric"))
    meter_kw = None if meter is None else reader.power("the meter", meter)
    free = [at for at in free if at not in (indoor, outdoor, sun)]
    log = PowerLog(
        name=str(table.path),
        indoor_c=room,
        outdoor_c=weather_c,
        sun_w_m2=None if (options.sun or "").lower() == "none" else sun_w_m2,
        electric_kw=None if electric is None else reader.power("the HVAC's electricity", electric),
        meter_kw=reader.meter_file(options.meter_file) if options.meter_file else meter_kw,
        running=reader.running(free, indoor_c - weather_c.at(reader.seconds)),
        indoor_rh=reader.humidity(free),
        dew_point_c=reader.dew_point(free, scale) or dew_point_c,
    )
    _say_what_was_read(table, reader.used, options)
    return PowerLogFile(log, scale == "°F")


def _frame_table(frame: pd.DataFrame) -> Table:
    """A DataFrame goes the way of a file, so that both are understood alike."""
    counts_rows = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not counts_rows:
        frame = frame.reset_index(names=None if any(frame.index.names) else "time", allow_duplicates=True)
    headers, columns = [], []
    for name, column in frame.items():
        if pd.api.types.is_timedelta64_dtype(column):
            name, column = f"time ({name}) in seconds", column.dt.total_seconds()
        elif pd.api.types.is_bool_dtype(column):
            column = column.astype(float)
        elif not pd.api.types.is_numeric_dtype(column):
            column = column.map(lambda cell: " ".join(str(cell).split())[:100], na_action="ignore")
        headers.append(str(name))
        columns.append(column.reset_index(drop=True))
    rows = pd.DataFrame(dict(enumerate(columns))).to_csv(index=False, header=False).splitlines()
    return Table(Path("the log"), headers, [], rows, np.arange(len(rows)) + 1, ",")


def _temperature_columns(table: Table, free: list[int], options: LogOptions) -> tuple[int, int | None]:
    """Beside a file of weather, a log need not have the outdoor temperature."""
    indoor, outdoor = (named_column(table, options.option(key)) for key in ("indoor", "outdoor"))
    in_degrees = [at for at in free if units.unit_in(table.headers[at]) in (None, *units.TEMPERATURE_UNITS)]
    airs = matching(table, "", in_degrees, unless=_NOT_AIR)
    indoors, outdoors = matching(table, _INDOOR, airs), matching(table, _OUTDOOR, airs)
    if stage_columns(table):
        indoors = matching(table, r"^(?:current temp|zone ave|indoor temp)", airs) or indoors
    indoors = matching(table, r"^climate\..*current temp", airs) or indoors
    # Beside a column that says which it is, a plain "temperature" is the other.
    plain = [at for at in matching(table, r"temp|^t\b", airs) if at not in (*indoors, *outdoors)]
    if outdoor is None:
        found = outdoors or (plain if indoors or indoor is not None else [])
        if options.weather is None or [at for at in outdoors if table.kinds[at] != "blank"]:
            outdoor = only(table, found, "outdoor temperature", options.option("outdoor"))
    if indoor is None:
        found = [at for at in indoors or plain if at != outdoor]
        indoor = only(table, found, "indoor temperature", options.option("indoor"))
    if indoor == outdoor:
        raise InputError(f"{options.name('indoor')} and {options.name('outdoor')} name one column. Name two.")
    return indoor, outdoor


def _temperatures(
    stamps: Stamps, indoor: int, outdoor: int, unit: Option
) -> tuple[Floats, Floats, str | None]:
    """Both in °C, and the scale of the first. A room tells its scale, and the weather is taken to share it."""
    table = stamps.table
    bare = [at for at in dict.fromkeys((indoor, outdoor)) if stated_unit(table, at) is None]
    given = {at: unit if at in bare or not bare else Option(unit.name) for at in (indoor, outdoor)}
    readings = table.numbers(indoor)
    if bare and unit.value is None:
        scale = stated_unit(table, indoor) or _scale_of_room(table, indoor, readings, unit)
        given |= {at: Option(unit.name, scale) for at in bare if scale in units.TEMPERATURE_UNITS}
        note(f"{table.path.name}: took {listed(table, bare)} to be in {scale}. If not, set {unit.name}.")
    # Loggers write 0 for a sensor that does not answer.
    if (readings == 0).any() and not ((readings != 0) & (readings < 5)).any():
        line = table.lines[(readings == 0).argmax()]
        warn(f"{table.path.name}: took each 0 in {table.name(indoor)} as missing, the first on line {line}.")
        readings = np.where(readings == 0, np.nan, readings)
    indoor_c = celsius(stamps, indoor, given[indoor], readings)
    shown = units.unit_named(given[indoor].value or "") or stated_unit(table, indoor)
    return indoor_c, celsius(stamps, outdoor, given[outdoor]), shown


def _scale_of_room(table: Table, column: int, readings: Floats, unit: Option) -> str:
    usual = np.median(readings[readings > 0]) if (readings > 0).any() else 0
    if 40 < usual < 52:
        raise InputError(
            f"{table.path}: {table.name(column)} names no unit, and {usual:.3g} could be a hot room in °C or a "
            f'cold one in °F. Say which with {unit.name}: "C" or "F".'
        )
    return "K" if usual > 200 else "°F" if usual > 40 else "°C"


def _sun_column(table: Table, free: list[int], option: Option) -> int | None:
    if option.value is not None:
        return None if option.value.lower() == "none" else named_column(table, option)
    per_area = (None, *units.W_M2_PER_UNIT, *units.WH_M2_PER_UNIT)
    found = [
        at
        for at in matching(table, _SUN, free, unless=_NOT_SUN)
        if units.unit_in(table.headers[at]) in per_area
    ]
    found = matching(table, r"ghi|global|horiz", found) or found
    return only(table, found, "sunshine", option) if found else None


def _sunshine(stamps: Stamps, column: int, option: Option) -> Floats | None:
    table, unit = stamps.table, stated_unit(stamps.table, column)
    if unit not in (None, *units.W_M2_PER_UNIT, *units.WH_M2_PER_UNIT):
        raise InputError(
            f"{table.path}: {table.name(column)} is not in W/m². Give {option.name} another column."
        )
    w_m2 = irradiance(stamps, column)
    known = stamps.seconds[~np.isnan(w_m2)]
    if not (w_m2 > 0).any() or np.ptp(known) < np.ptp(stamps.seconds) / 2:
        warn(f"{table.path.name}: left out {table.name(column)}, which has no sunshine for most of the log.")
        return None
    if unit is None:
        unit = "kW/m²" if np.nanmax(w_m2) < 2 else "W/m²"
        note(
            f"{table.path.name}: took {table.name(column)} to be in {unit}. If not, put its unit in its header."
        )
        return w_m2 * units.W_M2_PER_UNIT[unit]
    return w_m2


def _say_what_was_read(table: Table, used: dict[str, list[int]], options: LogOptions) -> None:
    columns = [at for each in used.values() for at in each]
    if twice := [at for at in columns if columns.count(at) > 1]:
        raise InputError(
            f"{table.path}: {table.name(twice[0])} cannot hold two quantities. Name a column for each."
        )
    if None in (options.indoor, options.outdoor, options.heat or options.cool) or (
        "sunshine" in used and options.sun is None
    ):
        read = "; ".join(f"{what} from {listed(table, each)}" for what, each in used.items())
        note(f"{table.path.name}: read {read}.")


def _channel(table: Table, what: str, seconds: Floats, values: Floats, agree_within: float) -> Channel:
    known = ~np.isnan(values)
    if np.unique(seconds[known]).size < 2:
        raise InputError(f"{table.path} has the {what} for fewer than two times. A fit needs it throughout.")
    index = index_of(seconds[known]).tz_localize(UTC)
    series = series_of(table.take(known), index, values[known], agree_within=agree_within)
    return Channel(seconds_of(series.index), series.to_numpy())
