"""Everything that defines one customer's problem, checked once."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from precool.models.devices.house.building import STEP_MINUTES, Building, linear_system
from precool.models.devices.house.comfort import Comfort
from precool.models.devices.house.hvac import Hvac
from precool.models.errors import InputError, suggestion
from precool.models.section import Daily, Section, daily_within, given, within
from precool.models.tariffs.tariff import THREE_PRICE_KEYS, Tariff
from precool.models.timeseries.series import checked_series, time_zone
from precool.models.timeseries.weather import Weather
from precool.models.utility import Utility

MAX_DAYS = 4000
#: Steps × (states + 3), about the LP's variables. It admits ten years of the paper's house in five minutes.
MAX_VARIABLES = 6_000_000

#: Setting a key on the left drops those on the right, which say the same thing in another way.
_DISPLACED = {
    "comfort.min_c": ("min_f",),
    "comfort.max_c": ("max_f",),
    "comfort.min_f": ("min_c",),
    "comfort.max_f": ("max_c",),
    "household.base_load_kw": ("load_file", "load_column", "load_unit", "load_date_order"),
    "household.load_file": ("base_load_kw",),
    "tariff.file": (
        *THREE_PRICE_KEYS,
        "name",
        "price_file",
        "price_column",
        "price_unit",
        "price_date_order",
    ),
    "tariff.rate": (*THREE_PRICE_KEYS, "price"),
    "tariff.price_file": THREE_PRICE_KEYS[:2],
    "tariff.price": THREE_PRICE_KEYS[:2],
    "weather.file": ("column", "unit", "date_order"),
}


def checked_moment(value: Any) -> datetime:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
    except (TypeError, ValueError):
        raise ValueError("must be a date or date-time, such as 2015-07-12 or 2015-07-12T06:00") from None
    if not 1900 <= moment.year <= 2200:
        raise ValueError("must lie in the years 1900 to 2200")
    return moment


def checked_timezone(name: str) -> str:
    try:
        time_zone(name)
    except InputError:
        raise ValueError("must name a time zone, such as America/Phoenix") from None
    return name


class Horizon(Section):
    """`days` calendar days from `start`, in steps of `step_minutes`, on the clock of `timezone`.

    Without `start`, the weather's hottest run of `days` days.
    """

    start: Annotated[datetime, BeforeValidator(checked_moment)] | None = None
    days: Annotated[int, within(1, MAX_DAYS)] = 3
    step_minutes: Annotated[int, within(1, 60)] = 60
    timezone: Annotated[str, AfterValidator(checked_timezone)] | None = None

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if minutes not in STEP_MINUTES:
            raise ValueError("must divide 60")
        return minutes


def _checked_power(value: Any, key: str) -> Any:
    if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        return checked_series(value, f"household.{key}")
    return daily_within(value, -1e6, 1e6)


class Household(Section):
    """Electric power besides the HVAC, in kW: a number, 24 hourly values, or a Series indexed by time."""

    base_load_kw: Annotated[
        Daily | pd.Series, BeforeValidator(lambda v: _checked_power(v, "base_load_kw"))
    ] = 0.0
    pv_kw: Annotated[Daily | pd.Series, BeforeValidator(lambda v: _checked_power(v, "pv_kw"))] = 0.0

    _other_keys: ClassVar = tuple(
        f"{source}_{key}" for source in ("load", "pv") for key in ("file", "column", "unit", "date_order")
    )


class Control(Section):
    """`forecast_hours` is how far ahead the controller may see the weather."""

    forecast_hours: Annotated[float, within(0, 24 * MAX_DAYS)] = 48


class Scenario(Section):
    """One customer's problem. Each part is optional, and is its class or a dict of that class's keys."""

    horizon: Horizon = Field(default_factory=Horizon)
    weather: Weather = Field(default_factory=Weather)
    building: Building = Field(default_factory=Building)
    hvac: Hvac = Field(default_factory=Hvac)
    comfort: Comfort = Field(default_factory=Comfort)
    household: Household = Field(default_factory=Household)
    tariff: Tariff = Field(default_factory=Tariff)
    utility: Utility = Field(default_factory=Utility)
    control: Control = Field(default_factory=Control)

    @classmethod
    def _prefix(cls) -> str:
        return ""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        states = linear_system(self.building, self.horizon.step_minutes / 60).states
        steps = self.horizon.days * 1440 // self.horizon.step_minutes
        if steps * (states + 3) > MAX_VARIABLES:
            raise InputError(
                f"{steps:,} steps are over the limit of {MAX_VARIABLES // (states + 3):,} for this building. "
                "Lower horizon.days or raise horizon.step_minutes."
            )
        return self

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """A checked copy with other values, named as "table.key", or a whole part named as "table"."""
        # The parts that do not change stay the same objects, so that many customers can share their arrays.
        parts = dict(self) | {name: part for name, part in changes.items() if "." not in name}
        keys = {name: value for name, value in changes.items() if "." in name}
        for table in {name.partition(".")[0] for name in keys} & set(parts):
            if isinstance(parts[table], Section):
                parts[table] = given(parts[table])
        return Scenario(**with_changes(parts, keys))


def with_changes(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables of keys, with each "table.key" of `changes` set."""
    merged = dict(tables)
    for name, value in changes.items():
        table, _, key = name.partition(".")
        if not key:
            known = [f"{t}.{k}" for t, part in Scenario().__dict__.items() for k in type(part).model_fields]
            raise InputError(f"{name} is not of the form table.key. {suggestion(name, known)}")
        values = merged.get(table, {})
        if not isinstance(values, Mapping):
            raise InputError(f"{table} must be a table of keys.")
        displaced = [old for old in _DISPLACED.get(name, ()) if f"{table}.{old}" not in changes]
        kept = {old: values[old] for old in values if old not in displaced}
        merged[table] = with_changes(kept, {key: value}) if "." in key else kept | {key: value}
    return merged


def paper_scenario() -> Scenario:
    """The paper's house and APS prices, for three days of reconstructed Phoenix weather."""
    return Scenario()
