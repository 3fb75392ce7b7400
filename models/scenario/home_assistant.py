"""The table [home_assistant]: the server, and the entities of a real home."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator

from precool.models.base.errors import InputError
from precool.models.base.section import Section, within

TOKEN_VARIABLE = "PRECOOL_HA_TOKEN"
ADDRESS_HINT = (
    "The address is the one in your browser: some installations are on port 8123, and others on 80."
)
#: The keys that name entities.
ENTITY_KEYS = (
    "climate",
    "weather",
    "meter",
    "battery",
    "water",
    "ev_needed",
    "ev_plugged",
    "price",
    "pv_forecast",
    "pause",
)


def _checked_url(url: str) -> str:
    """The address without its final slash. A faulty one is not shown in the error, as it may hold a secret."""
    try:
        parts = urlsplit(url := url.strip())
        is_plain = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_plain = False
    if not is_plain or re.search(r"[@?#\s]", url) or not url.isprintable():
        raise InputError(
            "home_assistant.url must be a plain address such as http://homeassistant.local, with no user, "
            f"password or query. {ADDRESS_HINT}"
        )
    return url.rstrip("/").removesuffix("/api")


def _entity_of(domain: str) -> AfterValidator:
    def checked(entity: str) -> str:
        if not re.fullmatch(rf"{domain}\.[a-z0-9_]+", entity):
            raise ValueError(f"must be an entity's ID such as {domain.replace('[a-z_]+', 'sensor')}.home")
        return entity

    return AfterValidator(checked)


def _checked_prefix(prefix: str) -> str:
    if not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", prefix):
        raise ValueError("must be lower-case letters and digits, with single underscores between them")
    return prefix


_Entity = Annotated[str, _entity_of("[a-z_]+")]
_Entities = Annotated[
    tuple[_Entity, ...], BeforeValidator(lambda named: (named,) if isinstance(named, str) else named)
]


class HomeAssistant(Section):
    """The server and the entities that `precool run` and `precool log` use. The token is in `PRECOOL_HA_TOKEN`.

    Args:
        url: The server's address, as a browser shows it.
        climate: The ID of the thermostat to drive, such as "climate.home".
        weather: The ID of the weather entity that gives the forecast.
        meter: The ID of a sensor of the whole house's power or energy, if there is one.
        hold_hours: How long a person's change of the set points is left alone.
        battery: A sensor of the battery's charge, in %, kWh or Wh.
        water: A sensor of the tank's temperature, or a water heater's entity.
        ev_needed: A sensor of the energy that the car still needs.
        ev_plugged: A sensor that is on while the car is plugged in.
        price: A sensor whose attributes list the prices ahead, or several. They stand instead of `tariff.price_file`.
        pv_forecast: The same for the output of solar panels, instead of `household.pv_kw`.
        pause: An entity that keeps the thermostat from being set while it is on.
        prefix: The start of the names of the sensors that are published.
        commands_per_day: The most that the thermostat is sent in any 24 hours.
    """

    url: Annotated[str, AfterValidator(_checked_url)] | None = None
    climate: Annotated[str, _entity_of("climate")] | None = None
    weather: Annotated[str, _entity_of("weather")] | None = None
    meter: _Entity | None = None
    hold_hours: Annotated[float, within(0, 24 * 365)] = 2
    battery: _Entity | None = None
    water: _Entity | None = None
    ev_needed: _Entity | None = None
    ev_plugged: _Entity | None = None
    price: _Entities | None = None
    pv_forecast: _Entities | None = None
    pause: _Entity | None = None
    prefix: Annotated[str, AfterValidator(_checked_prefix)] = "precool"
    commands_per_day: Annotated[int, within(2, 1440)] = 36

    def __init__(self, /, **values: object) -> None:
        if "token" in values:
            raise InputError(
                f"home_assistant.token is never read from a scenario. Put it in {TOKEN_VARIABLE}."
            )
        super().__init__(**values)

    def entities(self, key: str) -> tuple[str, ...]:
        """The IDs that one of the keys names: none, one or several.

        :meta private:
        """
        named: str | tuple[str, ...] | None = getattr(self, key)
        return (named,) if isinstance(named, str) else named or ()
