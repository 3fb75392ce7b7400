"""The channels that only a log of electricity has: the power, the humidity and the dew point."""

from pathlib import Path

import numpy as np

from precool.models.timeseries.logs import Channel
from precool.readers.intervals import read_power
from precool.readers.log.channels import ChannelMaker
from precool.readers.log.options import LogOptions
from precool.readers.tables.columns import matching, named_column, stated_unit
from precool.readers.tables.quantities import celsius, kilowatts
from precool.readers.tables.table import Option, Table
from precool.readers.vocabulary import DEW_POINT, HUMIDITY, INDOOR

_METER_OPTIONS = {"column": "meter", "unit": "power_unit", "date_order": "date_order"}


def meter_column(table: Table, free: list[int], options: LogOptions) -> int | None:
    """The whole house's column: the one that is named or, in a log with no heat, the one that `precool log` writes."""
    if options.meter_file is not None:
        return None
    if options.meter is not None:
        return named_column(table, options.option("meter"))
    if options.electric or options.tells_heat or matching(table, r"(?:heat|cool|hvac).*\bk?wh?\b", free):
        return None
    return next(iter(matching(table, r"^meter k?wh?$", free)), None)


def power_channel(maker: ChannelMaker, what: str, column: int) -> Channel:
    """A column as kW. One with a value in only every few rows, as an hourly meter's, has longer intervals."""
    filled = ~np.isnan(maker.stamps.table.numbers(column))
    rows = filled if 0 < filled.mean() <= 0.6 else np.ones(len(filled), dtype=bool)
    kw = kilowatts(maker.stamps.take(rows), column, maker.options.option("power_unit"))
    return maker.means(what, [column], kw, rows=rows)


def meter_file_channel(maker: ChannelMaker, path: Path) -> Channel:
    """The net kW of a utility's download."""
    options = maker.options
    net_kw = read_power(
        path,
        "meter",
        timezone=options.timezone,
        column=options.meter,
        unit=options.power_unit,
        date_order=options.date_order,
        names=lambda key: options.name(_METER_OPTIONS[key]) if key in _METER_OPTIONS else "the file's header",
    )
    return maker.of_series("meter", net_kw, path)


def humidity_channel(maker: ChannelMaker, free: list[int]) -> Channel | None:
    """The room's relative humidity, from 0 to 1."""
    table = maker.stamps.table
    option = maker.options.option("humidity")
    if (option.value or "").lower() == "none":
        return None
    found = matching(table, HUMIDITY, free, unless=r"out|ext|amb|auss|set|target|ifier|abs")
    column = named_column(table, option) if option.value else next(iter(found), None)
    if column is None:
        return None
    values = table.numbers(column)
    usable = (values > 0) & (values <= 100)
    if usable.sum() < 2 and option.value is None:
        return None
    values = np.where(usable, values / (100 if (values[usable] > 1.5).any() else 1), np.nan)
    return maker.readings("humidity", column, values)


def dew_point_channel(maker: ChannelMaker, free: list[int], room_scale: str | None) -> Channel | None:
    """The outdoor dew point in °C. A column that names no unit is on the scale of the room's temperature."""
    table = maker.stamps.table
    for column in matching(table, DEW_POINT, free, unless=INDOOR):
        if np.isfinite(table.numbers(column)).sum() > 1:
            scale = None if stated_unit(table, column) else room_scale
            unit = Option(maker.options.name("temperature_unit"), scale)
            return maker.readings("dew point", column, celsius(maker.stamps, column, unit))
    return None
