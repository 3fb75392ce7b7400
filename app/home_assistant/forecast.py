"""The weather entity's reading and forecast, as a scenario's outdoor temperature."""

import numpy as np
import pandas as pd

from precool.home_assistant.client import ServerError
from precool.home_assistant.connection import Connection, celsius, moment
from precool.home_assistant.history import outdoor_c
from precool.models.base.errors import warn
from precool.models.timeseries.stepwise import seconds_of


def read_weather(link: Connection, now: pd.Timestamp) -> tuple[float | None, pd.Series | None]:
    """The outdoor temperature, and the forecast by the hour, in °C. Either is None where there is none."""
    reading_c = np.nan
    entries = []
    unit = link.unit
    trouble = f"{link.weather} gives no hourly forecast."
    try:
        weather = link.server.entity(link.weather)
        if weather.is_available:
            reading_c = outdoor_c(weather, unit)
            unit = weather.attributes.get("temperature_unit", unit)
            entries = link.server.hourly_forecast(link.weather)
    except ServerError as error:
        trouble = f"{link.weather} gives no forecast: {error}"
    forecast_c = pd.Series(
        [celsius(each.get("temperature"), unit) for each in entries],
        pd.DatetimeIndex([moment(each.get("datetime"), link.timezone) for each in entries], tz="UTC"),
        dtype=float,
    ).dropna()
    forecast_c = forecast_c.groupby(level=0).last()
    reading = None if np.isnan(reading_c) else reading_c
    if forecast_c.empty or forecast_c.index[-1] <= now:
        warn(f"{trouble} The plan rests on the earlier forecast and the days seen so far.")
        return reading, None
    # Some forecasts thin out to every third or sixth hour.
    hours = pd.date_range(max(forecast_c.index[0], now.floor("D")), periods=24 * 16, freq="h")
    hours = hours[hours <= forecast_c.index[-1]]
    return reading, pd.Series(np.interp(seconds_of(hours), seconds_of(forecast_c.index), forecast_c), hours)
