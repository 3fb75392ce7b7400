"""Requests to one server. The token goes nowhere else, and is in no message."""

import hashlib
import json
import os
import re
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import httpx

from precool.models.base.errors import InputError, one_line
from precool.models.scenario.home_assistant import ADDRESS_HINT, TOKEN_VARIABLE
from precool.solvers.control.pacing import RefusedLogins

TIMEOUT_S = 10.0
SIZE_LIMIT_MB = 100


class ServerError(RuntimeError):
    """A request failed. `status` is HTTP's, or None where no usable answer came."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Entity:
    """What an entity says at one time."""

    id: str
    state: str
    attributes: dict[str, Any]
    since: str | None  # when it last said something else

    @classmethod
    def of(cls, entity_id: str, content: Any) -> "Entity":
        if not isinstance(content, dict) or not isinstance(content.get("attributes", {}), dict):
            raise ServerError(f"The server's answer about {entity_id} is not an entity's state.")
        since = content.get("last_updated") or content.get("last_changed")
        return cls(entity_id, str(content.get("state")), content.get("attributes", {}), since)

    @property
    def is_available(self) -> bool:
        return self.state not in ("unavailable", "unknown", "None")


class Server:
    """Home Assistant's REST API. What the server has refused this token is not asked again soon: see `logins`."""

    def __init__(self, url: str, clock: Callable[[], datetime] = lambda: datetime.now(UTC)) -> None:
        self.url = url
        self._clock = clock
        self._token = os.environ.get(TOKEN_VARIABLE, "").strip()
        self.logins = RefusedLogins()
        if not re.fullmatch(r"[!-~]+", self._token):
            raise InputError(
                f"{TOKEN_VARIABLE} {'holds characters that no token has' if self._token else 'is not set'}. Give it "
                "a long-lived access token, from the Security tab of your profile in Home Assistant."
            )
        # A proxy named in the environment, or a redirect, would take the token to another server.
        self._client = httpx.Client(
            headers={"Authorization": f"Bearer {self._token}"},
            follow_redirects=False,
            trust_env=False,
            verify=ssl.create_default_context(),
            limits=httpx.Limits(max_keepalive_connections=0),
        )

    def close(self) -> None:
        self._client.close()

    def recall(self, logins: RefusedLogins) -> None:
        """Take over an earlier process's refusals, if they were of this token."""
        if logins.fingerprint == self._fingerprint:
            self.logins = logins

    @property
    def _fingerprint(self) -> str:
        return hashlib.sha256(f"{self.url} {self._token}".encode()).hexdigest()[:8]

    def config(self) -> dict[str, Any]:
        config = self._request("GET", "config")
        if not isinstance(config, dict) or not isinstance(config.get("unit_system"), dict):
            raise ServerError(f"{self.url} does not answer as Home Assistant does.")
        return config

    def entity(self, entity_id: str) -> Entity:
        return Entity.of(entity_id, self._request("GET", f"states/{entity_id}"))

    def history(
        self, entity_id: str, start: str, end: str, *, attributes: bool, patience: float
    ) -> list[Entity]:
        """The state at `start`, and each change up to `end`. It may take `patience` times the usual timeout."""
        query = {"filter_entity_id": entity_id, "end_time": end, "significant_changes_only": "0"}
        if not attributes:
            query |= {"minimal_response": "1", "no_attributes": "1"}
        lists = self._request("GET", f"history/period/{start}", patience, params=query)
        if not isinstance(lists, list) or not all(isinstance(each, list) for each in lists):
            raise ServerError(f"The server's answer about {entity_id} is not a history.")
        own = (each for each in lists if each and _id_of(each[0], entity_id) == entity_id)
        return [Entity.of(entity_id, content) for each in own for content in each]

    def hourly_forecast(self, entity_id: str) -> list[dict[str, Any]]:
        body = {"entity_id": entity_id, "type": "hourly"}
        answer = self._request("POST", "services/weather/get_forecasts?return_response", json=body)
        try:
            return [
                each for each in answer["service_response"][entity_id]["forecast"] if isinstance(each, dict)
            ]
        except (KeyError, TypeError):
            return []

    def set_temperature(self, entity_id: str, values: dict[str, float]) -> None:
        self._request("POST", "services/climate/set_temperature", json={"entity_id": entity_id, **values})

    def publish(self, entity_id: str, state: object, attributes: dict[str, Any]) -> None:
        self._request("POST", f"states/{entity_id}", json={"state": str(state), "attributes": attributes})

    def _request(self, method: str, path: str, patience: float = 1, **parts: Any) -> Any:
        is_publishing = method == "POST" and path.startswith("states/")
        if not self._is_refused(is_publishing):
            try:
                return self._answer(method, path, patience, **parts)
            except ServerError as error:
                if error.status != 401:
                    raise
            logins = self.logins.model_copy(update={"fingerprint": self._fingerprint})
            self.logins = (
                logins.model_copy(update={"may_publish": False})
                if is_publishing
                else logins.refused(self._clock())
            )
        if is_publishing:
            raise ServerError(f"That takes an administrator's token in {TOKEN_VARIABLE}.", 401)
        raise ServerError(
            f"{self.url} refuses the token in {TOKEN_VARIABLE}. Make a new one. Failed logins can get this machine "
            f"banned, so `precool run` does not try this one again before {self.logins.retry_at:%Y-%m-%d %H:%M} UTC.",
            401,
        )

    def _is_refused(self, is_publishing: bool) -> bool:
        retry_at = self.logins.retry_at
        return (is_publishing and not self.logins.may_publish) or (
            retry_at is not None and self._clock() < retry_at
        )

    def _answer(self, method: str, path: str, patience: float, **parts: Any) -> Any:
        timeout_s = patience * TIMEOUT_S
        deadline = time.monotonic() + timeout_s
        what = f"{self.url}/api/{path.partition('?')[0]}"
        body = bytearray()
        try:
            with self._client.stream(
                method, f"{self.url}/api/{path}", timeout=timeout_s, **parts
            ) as response:
                for chunk in response.iter_bytes():
                    body += chunk
                    if time.monotonic() > deadline:  # httpx times each read, not their sum
                        raise httpx.ReadTimeout("")
                    if len(body) > SIZE_LIMIT_MB * 10**6:
                        raise ServerError(f"{what} answers with over the limit of {SIZE_LIMIT_MB} MB.")
        except httpx.TimeoutException:
            raise ServerError(f"{what} did not answer within {timeout_s:g} s.") from None
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise ServerError(
                f"Cannot reach Home Assistant at {self.url}: {self._safe(error)}. {ADDRESS_HINT}"
            ) from None
        if not response.is_success:
            reason = (
                "a redirect, which is not followed" if response.is_redirect else self._safe(_message(body))
            )
            raise ServerError(f"{what} answers {response.status_code}: {reason}.", response.status_code)
        try:
            return json.loads(body)
        except (ValueError, RecursionError):
            raise ServerError(f"{what} does not answer in JSON, as Home Assistant does.") from None

    def _safe(self, text: object) -> str:
        """The server's words, fit for a message and without the token."""
        return one_line(str(text).replace(self._token, "…")).rstrip(".") or "no reason given"


def _id_of(content: Any, default: str) -> Any:
    return content.get("entity_id", default) if isinstance(content, dict) else default


def _message(body: bytearray) -> object:
    try:
        return json.loads(body)["message"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return "" if body.lstrip().startswith(b"<") else body.decode(errors="replace")
