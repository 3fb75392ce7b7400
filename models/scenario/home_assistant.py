"""Where a real thermostat is found."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from precool.models.base.errors import InputError
from precool.models.base.section import Section, within

TOKEN_VARIABLE = "PRECOOL_HA_TOKEN"


def _checked_url(url: str) -> str:
    """A faulty one is not shown, as it may hold a secret."""
    try:
        parts = urlsplit(url := url.strip())
        is_plain = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_plain = False
    if not is_plain or re.search(r"[@?#\s]", url) or not url.isprintable():
        raise InputError(
            "home_assistant.url must be a plain address such as http://homeassistant.local:8123, with no user, "
            "password or query."
        )
    return url.rstrip("/").removesuffix("/api")


def _entity_of(domain: str) -> AfterValidator:
    def checked(entity: str) -> str:
        if not re.fullmatch(rf"{domain}\.[a-z0-9_]+", entity):
            raise ValueError(f"must be an entity's ID such as {domain.replace('[a-z_]+', 'sensor')}.home")
        return entity

    return AfterValidator(checked)


class HomeAssistant(Section):
    """The server and the entities that `precool run` and `precool log` use. The token is in `PRECOOL_HA_TOKEN`.

    Args:
        url: The server's address, with its port.
        climate: The ID of the thermostat to drive, such as "climate.home".
        weather: The ID of the weather entity that gives the forecast.
        meter: The ID of a sensor of the whole house's power or energy, if there is one.
        hold_hours: How long a person's change of the set points is left alone.
    """

    url: Annotated[str, AfterValidator(_checked_url)] | None = None
    climate: Annotated[str, _entity_of("climate")] | None = None
    weather: Annotated[str, _entity_of("weather")] | None = None
    meter: Annotated[str, _entity_of("[a-z_]+")] | None = None
    hold_hours: Annotated[float, within(0, 24 * 365)] = 2

    def __init__(self, /, **values: object) -> None:
        if "token" in values:
            raise InputError(
                f"home_assistant.token is never read from a scenario. Put it in {TOKEN_VARIABLE}."
            )
        super().__init__(**values)
