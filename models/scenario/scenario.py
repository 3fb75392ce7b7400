"""Everything that defines one customer's problem, checked once."""

import math
from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Self, get_args

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    StrictBool,
    field_validator,
    model_validator,
)

from precool.models.base.errors import InputError, suggestion
from precool.models.base.file_keys import FILES, Origins, file_keys, files_read
from precool.models.base.section import Daily, Section, given, within
from precool.models.devices.battery import Battery
from precool.models.devices.ev import Ev
from precool.models.devices.house.building import Building
from precool.models.devices.house.comfort import Comfort
from precool.models.devices.house.forms import STEP_MINUTES
from precool.models.devices.house.hvac import Hvac
from precool.models.devices.house.walls import linear_system
from precool.models.devices.water_heater import WaterHeater
from precool.models.scenario.design import Design
from precool.models.scenario.fitted import Fitted
from precool.models.scenario.home_assistant import HomeAssistant
from precool.models.scenario.utility import Utility
from precool.models.tariffs.tariff import THREE_PRICE_KEYS, Tariff
from precool.models.timeseries.series import daily_or_series, time_zone
from precool.models.timeseries.weather import Weather

MAX_DAYS = 4000
#: Steps × (states + 3), about the LP's variables. It admits ten years of the paper's house in five minutes.
MAX_VARIABLES = 6_000_000

#: Setting a key on the left drops those on the right, which say the same thing in another way.
_DISPLACED = {
    **{
        f"{table._prefix()}{key[:-1]}{unit}": (key[:-1] + other,)
        for table in (Comfort, WaterHeater)
        for key in table._other_keys
        for unit, other in (("c", "f"), ("f", "c"))
    },
    **{file.name: file.fills for file in FILES},
    **{f"{file.table}.{file.fills[0]}": file.keys for file in FILES if len(file.fills) == 1},
}
_DISPLACED["tariff.file"] = _DISPLACED["tariff.rate"] = (*THREE_PRICE_KEYS, "rate", "file", "name")
#: A rate also drops these where they are the whole tariff, but not where they add to the rate that it replaces.
_BESIDE_A_RATE = (*_DISPLACED["tariff.price"], "price", "price_factor", "price_adder", "fixed")
_DISPLACED["tariff.price_file"] += THREE_PRICE_KEYS[:2]
_DISPLACED["tariff.price"] += THREE_PRICE_KEYS[:2]
_DISPLACED["weather.file"] += file_keys("weather")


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
    """The days to plan, and their steps.

    Args:
        start: A date or date-time. Left out, the start of the weather's hottest run of `days` days.
        days: Calendar days.
        step_minutes: The length of a step. It divides 60.
        timezone: The clock that tariff and comfort follow, such as "America/New_York". Left out, the files' own.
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


class Household(Section):
    """Electric power besides the HVAC's.

    Args:
        base_load_kw: All other consumption: a number, 24 hourly values, or a Series indexed by time.
        pv_kw: The output of solar panels, in the same forms.
        import_limit_kw: The most that the connection carries.
        pv_curtailable: Whether the PV may be turned down.
        export_limit_kw: The most that may be exported.
        load_includes_hvac: Whether `base_load_kw` is the whole meter's under a constant set point. The model then
            adds only the change that a plan makes.
    """

    base_load_kw: Annotated[Daily | pd.Series, daily_or_series("household.base_load_kw", -1e6, 1e6)] = 0.0
    pv_kw: Annotated[Daily | pd.Series, daily_or_series("household.pv_kw", -1e6, 1e6)] = 0.0

    import_limit_kw: Annotated[float, within(0, math.inf)] = math.inf
    pv_curtailable: StrictBool = False
    export_limit_kw: Annotated[float, within(0, math.inf)] = math.inf
    load_includes_hvac: StrictBool = False

    _other_keys: ClassVar = file_keys("household")


class Control(Section):
    """The settings of the `Controller`.

    Args:
        forecast_hours: How far ahead it may see the weather.
    """

    forecast_hours: Annotated[float, within(0, 24 * MAX_DAYS)] = 48


class Scenario(Section):
    """One customer's problem: checked once, immutable, and compared by its values.

    Each part is optional, and is its class or a dict of that class's keys. The defaults are the paper's case.

    Args:
        horizon: The `Horizon`: which days, in which steps.
        weather: The `Weather`.
        building: The `Building`: heat loss, mass and gains.
        hvac: The `Hvac`: capacities and efficiencies.
        comfort: The `Comfort` band.
        household: The `Household`: other loads, PV and the connection.
        water_heater: A `WaterHeater`, if there is one to plan.
        ev: An `Ev`, likewise.
        battery: A `Battery`, likewise.
        tariff: The `Tariff` that the customer pays.
        utility: The `Utility`: what the load costs to produce.
        control: The `Control` settings.
        design: The `Design` of the prices that `optimal_prices` chooses.
        fitted: What `fit` knows of its own errors. It writes this table itself.
        home_assistant: The `HomeAssistant` server, for the commands that use one.

    Raises:
        InputError: A key is unknown, or its value cannot be used.

    Example:
        >>> scenario = precool.Scenario(hvac={"cooling_cop": 3.2}, comfort=precool.Comfort(max_f=77))
        >>> scenario.comfort.max_c
        25.0
    """

    horizon: Horizon = Field(default_factory=Horizon)
    weather: Weather = Field(default_factory=Weather)
    building: Building = Field(default_factory=Building)
    hvac: Hvac = Field(default_factory=Hvac)
    comfort: Comfort = Field(default_factory=Comfort)
    household: Household = Field(default_factory=Household)
    water_heater: WaterHeater | None = None
    ev: Ev | None = None
    battery: Battery | None = None
    tariff: Tariff = Field(default_factory=Tariff)
    utility: Utility = Field(default_factory=Utility)
    control: Control = Field(default_factory=Control)
    design: Design = Field(default_factory=Design)
    fitted: Fitted | None = None
    home_assistant: HomeAssistant | None = None

    _origins: Origins = PrivateAttr(default_factory=dict)

    def __init__(self, /, **parts: Any) -> None:
        if isinstance(parts.get("horizon"), dict):
            parts["horizon"] = Horizon(**parts["horizon"])
        parts, origins = files_read(parts, getattr(parts.get("horizon"), "timezone", None))
        super().__init__(**parts)
        self._origins = origins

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
        """A copy with other values.

        A path is relative to the working directory. A file is read again when a key that says how to read it
        changes, as `horizon.timezone` does.

        Args:
            changes: Values by "table.key", or whole parts by "table", in the units of those keys.

        Returns:
            A new, checked `Scenario`.

        Example:
            >>> week = precool.example("house").updated({"horizon.days": 7, "battery": {}})
            >>> week.horizon.days, week.battery.capacity_kwh
            (7, 13.5)
        """
        # The parts that do not change stay the same objects, so that many customers can share their arrays.
        parts = dict(self)
        for table in {name.partition(".")[0] for name in changes} & set(parts):
            if parts[table] is not None:
                parts[table] = given(parts[table])
        horizon = with_changes(parts, changes)["horizon"]
        timezone = (dict(horizon) if isinstance(horizon, Horizon | dict) else {}).get("timezone")
        for file, keys in self._origins.items():
            rezoned = file.has_times and timezone != self.horizon.timezone and keys[file.keys[0]].is_file()
            if rezoned or any(f"{file.table}.{key}" in changes for key in file.keys):
                values = given(part) if isinstance(part := parts[file.table], Section) else part
                parts[file.table] = {key: values[key] for key in values if key not in file.fills} | keys
        parts = with_changes(parts, changes)
        scenario = type(self)(**parts)
        for file, keys in self._origins.items():
            old, new = getattr(self, file.table), dict(parts[file.table] or {})
            if all(new.get(field) is getattr(old, field) for field in file.fills):
                scenario._origins.setdefault(file, keys)
        return scenario


def table_classes() -> dict[str, type[Section]]:
    """By each table's name. An optional table, which is None when left out, is among them."""
    return {
        name: next(iter(get_args(field.annotation)), field.annotation)  # type: ignore[misc]
        for name, field in Scenario.model_fields.items()
    }


def with_changes(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables after these changes. Whole tables are replaced first, and single keys are set after that."""
    merged = dict(tables)
    for name in sorted(changes, key=lambda name: "." in name):
        table, dot, key = name.partition(".")
        if not dot and (name in Scenario.model_fields or name in tables):
            merged[name] = changes[name]
            continue
        if not key:
            known = [key for section in table_classes().values() for key in section._known_keys()]
            cure = suggestion(name, [*known, *Scenario.model_fields])
            raise InputError(f"{name} is not of the form table.key. {cure}")
        values = _keys_of(merged.get(table), table)
        alike = _DISPLACED.get(name, ())
        if name in ("tariff.file", "tariff.rate") and not (values.get("file") or values.get("rate")):
            alike += _BESIDE_A_RATE
        displaced = [old for old in alike if f"{table}.{old}" not in changes]
        kept = {old: values[old] for old in values if old not in displaced}
        key, dot, entry = key.partition(".")
        value = {**_keys_of(kept.get(key), f"{table}.{key}"), entry: changes[name]} if dot else changes[name]
        merged[table] = kept | {key: value}
    return merged


def _keys_of(table: Any, name: str) -> Mapping[str, Any]:
    if isinstance(table, Section):
        return given(table)
    if table is not None and not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of keys.")
    return table or {}


def paper_scenario() -> Scenario:
    """The defaults of every key.

    Returns:
        A `Scenario` of the paper's house and APS prices, for three days of stand-in weather. `example("paper")`
        has the paper's own weather.
    """
    return Scenario()
