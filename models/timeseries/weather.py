"""Outdoor temperature and sunshine."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import ValidationInfo, field_validator, model_validator

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.base.file_keys import file_keys
from precool.models.base.section import Section
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import checked_series, readings_at

#: A stand-in that stored scenarios rely on, fitted to the "Constant" row of the paper's Table III alone.
BUILT_IN_MEAN_C = 35.6587
BUILT_IN_SWING_K = 8.0343
BUILT_IN_HOTTEST_HOUR = 16
BUILT_IN_START = pd.Timestamp("2015-07-12")


class Weather(Section):
    """Two Series indexed by time; with neither, the built-in Phoenix summer day, over and over.

    To read them from a file, give a `Scenario` the dict `{"file": path}` instead.

    Args:
        temperature_c: Readings of the outdoor air at points in time.
        irradiance_w_m2: The global horizontal irradiance, each value holding from its stamp to the next.
    """

    temperature_c: pd.Series | None = None
    irradiance_w_m2: pd.Series | None = None

    _other_keys: ClassVar = file_keys("weather")

    @field_validator("temperature_c", "irradiance_w_m2")
    @classmethod
    def _check_series(cls, series: Any, info: ValidationInfo) -> Any:
        return None if series is None else checked_series(series, f"weather.{info.field_name}")

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.temperature_c is not None and (extreme := self.temperature_c.abs().max()) > 90:
            raise InputError(f"weather.temperature_c reaches {extreme:g}, which cannot be in °C. Convert it.")
        return self


def outdoor_c(weather: Weather, clock: Clock) -> Floats:
    if weather.temperature_c is not None:
        return readings_at(weather.temperature_c, clock.times, "weather")
    phase = 2 * np.pi * (clock.hour_of_day - BUILT_IN_HOTTEST_HOUR) / 24
    return BUILT_IN_MEAN_C + BUILT_IN_SWING_K * np.cos(phase)
