"""A building's log: indoor and outdoor temperature, heat or electricity and, if it has any, sunshine."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.logs import FEWEST_READINGS, Channel, Log, PowerLog
from precool.models.timeseries.stepwise import HOUR_S, index_of
from precool.readers.log.channels import ChannelMaker
from precool.readers.log.heat import read_heat, read_running
from precool.readers.log.heat_columns import stage_columns
from precool.readers.log.options import LogOptions
from precool.readers.log.power import (
    dew_point_channel,
    humidity_channel,
    meter_column,
    meter_file_channel,
    power_channel,
)
from precool.readers.log.times import read_times
from precool.readers.tables import units
from precool.readers.tables.columns import listed, matching, named_column, number_columns, only, stated_unit
from precool.readers.tables.files import tables_in
from precool.readers.tables.quantities import celsius, irradiance
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.vocabulary import INDOOR, NOT_AIR, NOT_SUN, OUTDOOR, SUN

#: A room has sensors of many kinds, and a thermostat many attributes.
_NOT_AIR = rf"{NOT_AIR}|co2|motion|occup|pressure|wind|light|lux|^climate\.(?!.*current temp)"
#: A log may measure the sun on a wall, and often calls it by a symbol.
_SUN = rf"{SUN}|solar|radiation|^sun|^[igp] ?(?:sol|s)\b|^sol\b"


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
    tables = [each for each in tables if matching(each, INDOOR) and matching(each, "heat|cool")] or tables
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
    of_power = meter is not None or options.electric is not None or options.meter_file is not None
    if not dated and of_power:
        raise InputError(f"{table.path} has no dates, and a fit to electricity needs the time of day.")
    if not dated and options.weather is not None:
        raise InputError(
            f"{table.path} has no dates, so {options.name('weather')} cannot be laid beside it. Add dates, or a "
            "column of the outdoor temperature."
        )
    maker = ChannelMaker(stamps, options, dated=dated, on_wall_clock=of_power)
    if of_power:
        return _power_log(maker, [at for at in free if at != meter], meter)
    return _heat_log(maker, free, dated)


class _Conditions(NamedTuple):
    """What every log has. `scale` is the unit of its room, and `free` the columns that are still unused."""

    indoor_c: Channel
    outdoor_c: Channel
    sun_w_m2: Channel | None
    dew_point_c: Channel | None
    #: How far indoors is above outdoors, in each row.
    warmer_k: Floats
    scale: str | None
    free: list[int]


def _conditions(maker: ChannelMaker, free: list[int]) -> _Conditions:
    """The temperatures and the sunshine. A weather file gives only what the log lacks."""
    stamps = maker.stamps
    options = maker.options
    indoor, outdoor = _temperature_columns(stamps.table, free, options)
    unit = options.option("temperature_unit")
    indoor_c, outdoor_c, scale = _temperatures(stamps, indoor, indoor if outdoor is None else outdoor, unit)
    room = maker.readings("indoor temperature", indoor, indoor_c)
    outside, sun, dew_point = maker.weather(options.weather) if options.weather else (None, None, None)
    if outdoor is not None:
        outside = maker.readings("outdoor temperature", outdoor, outdoor_c)
    assert outside is not None
    sun_option = options.option("sun")
    sun_column = _sun_column(stamps.table, free, sun_option)
    if sun_column is not None and (w_m2 := _sunshine(stamps, sun_column, sun_option)) is not None:
        sun = maker.means("sunshine", [sun_column], w_m2, agree_within=np.inf)
    return _Conditions(
        indoor_c=room,
        outdoor_c=outside,
        sun_w_m2=None if (options.sun or "").lower() == "none" else sun,
        dew_point_c=dew_point,
        warmer_k=indoor_c - outside.at(maker.seconds),
        scale=scale,
        free=[at for at in free if at not in (indoor, outdoor, sun_column)],
    )


def _heat_log(maker: ChannelMaker, free: list[int], dated: bool) -> LogFile:
    table = maker.stamps.table
    options = maker.options
    for key in ("humidity", "power_unit"):
        if getattr(options, key) is not None:
            raise InputError(
                f"{options.name(key)} is for a fit to electricity. Add {options.name('electric')}, "
                f"{options.name('meter')} or {options.name('meter_file')}."
            )
    if options.weather is not None and maker.is_left_in_utc:
        raise InputError(
            f"{table.path} is in UTC, and the weather must be laid beside it. Name the household's clock with "
            f"{options.name('timezone')}, such as America/Phoenix."
        )
    found = _conditions(maker, free)
    heat_kw, columns = read_heat(maker.stamps, found.free, options, found.warmer_k)
    heat = maker.means("heat", columns, heat_kw)
    _say_what_was_read(table, maker.used, options)
    log = Log(str(table.path), found.indoor_c, found.outdoor_c, heat, found.sun_w_m2)
    first = maker.seconds.argmin()
    clock_ahead_s = float(maker.wall_s[first] - maker.seconds[first]) if dated else None
    return LogFile(log, found.scale == "°F", clock_ahead_s)


def _power_log(maker: ChannelMaker, free: list[int], meter: int | None) -> PowerLogFile:
    table = maker.stamps.table
    options = maker.options
    if maker.is_left_in_utc:
        warn(
            f"{table.path.name} is in UTC, so the household's hours are too. If its clocks show "
            f"another time, give {options.name('timezone')}."
        )
    found = _conditions(maker, free)
    electric = named_column(table, options.option("electric"))
    meter_kw = None if meter is None else power_channel(maker, "meter", meter)
    running, run_columns = read_running(maker.stamps, found.free, options, found.warmer_k)
    log = PowerLog(
        name=str(table.path),
        indoor_c=found.indoor_c,
        outdoor_c=found.outdoor_c,
        sun_w_m2=found.sun_w_m2,
        electric_kw=None if electric is None else power_channel(maker, "HVAC's electricity", electric),
        meter_kw=meter_file_channel(maker, options.meter_file) if options.meter_file else meter_kw,
        running=maker.means("run time", run_columns, running) if run_columns else None,
        indoor_rh=humidity_channel(maker, found.free),
        dew_point_c=dew_point_channel(maker, found.free, found.scale) or found.dew_point_c,
    )
    _say_what_was_read(table, maker.used, options)
    return PowerLogFile(log, found.scale == "°F")


def _frame_table(frame: pd.DataFrame) -> Table:
    """A DataFrame goes the way of a file, so that both are understood alike."""
    counts_rows = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    if not counts_rows:
        frame = frame.reset_index(names=None if any(frame.index.names) else "time", allow_duplicates=True)
    headers = []
    columns = []
    for name, column in frame.items():
        if pd.api.types.is_timedelta64_dtype(column):
            name = f"time ({name}) in seconds"
            column = column.dt.total_seconds()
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
    indoors = matching(table, INDOOR, airs)
    outdoors = matching(table, OUTDOOR, airs)
    if stage_columns(table):
        indoors = matching(table, r"^(?:current temp|zone ave|indoor temp)", airs) or indoors
    indoors = matching(table, r"^climate\..*current temp", airs) or indoors
    # Beside a column that says which it is, a plain "temperature" is the other.
    plain = [at for at in matching(table, r"temp|^t\b", airs) if at not in (*indoors, *outdoors)]
    if outdoor is None:
        found = outdoors or (plain if indoors or indoor is not None else [])
        if options.weather is None or [at for at in outdoors if table.kinds[at] != "blank"]:
            cure = options.name("outdoor") + (
                "" if found else f", or give a file with {options.name('weather')}"
            )
            outdoor = only(table, found, "outdoor temperature", Option(cure))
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
        for at in matching(table, _SUN, free, unless=NOT_SUN)
        if units.unit_in(table.headers[at]) in per_area
    ]
    found = matching(table, r"ghi|global|horiz", found) or found
    return only(table, found, "sunshine", option) if found else None


def _sunshine(stamps: Stamps, column: int, option: Option) -> Floats | None:
    table = stamps.table
    unit = stated_unit(stamps.table, column)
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
        read = "; ".join(f"the {what} from {listed(table, each)}" for what, each in used.items())
        note(f"{table.path.name}: read {read}.")
