"""The loop of `precool run`: round after round until it is stopped, whatever fails in between."""

import json
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import pandas as pd

from precool.home_assistant.client import ServerError
from precool.home_assistant.driver import Driver, Round
from precool.home_assistant.reports import Publisher, as_json, as_sensors, as_text
from precool.models.base.errors import InputError, collected_warnings, warn
from precool.readers.state import StateInUseError

#: The thermostat is looked at this often, so that a person's change is noticed before the next step.
ROUND_S = 60
_STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def wait() -> None:
    """Until just after the next round's time on the clock, on which steps begin too."""
    time.sleep(ROUND_S + 0.5 - time.time() % ROUND_S)


class Loop:
    """Runs a driver's rounds, and publishes them. It prints only what is new, as it may run for years."""

    def __init__(self, driver: Driver, publisher: Publisher | None, in_json: bool) -> None:
        self._driver = driver
        self._publisher = publisher
        self._in_json = in_json
        self._last_told: object = None
        self._warned: set[str] = set()

    def once(self) -> Round:
        try:
            done = self._driver.tend()
        except Exception:
            self._withdraw("failed")
            raise
        else:
            if self._publisher and (done.decision or self._publisher.has_published):
                try:
                    self._publisher.publish(as_sensors(done))
                except ServerError as error:
                    warn(f"The sensors are not published. {error}")
            return done
        finally:
            self._driver.remember_logins()

    def _withdraw(self, status: str) -> None:
        """Make every published command unavailable, if the server can be reached."""
        if self._publisher and self._publisher.has_published:
            with suppress(ServerError):
                self._publisher.publish({"status": (status, {})})

    def until_stopped(self) -> NoReturn:
        with _stopped_by_signals():
            try:
                while True:
                    with self._telling_new_warnings():
                        self._round()
                    wait()
            finally:
                self._restore(is_last=True)
                self._withdraw("stopped")
                self._driver.remember_logins()

    def _round(self) -> None:
        try:
            self._tell(self.once())
        except (ServerError, StateInUseError) as error:
            is_token = isinstance(error, ServerError) and error.status == 401
            warn(str(error) if is_token else f"{error} Trying again every {ROUND_S:g} s.")
        except Exception as error:
            if not self._driver.has_started:
                raise
            warn(
                f"{error if isinstance(error, InputError) else repr(error)} Falling back on the comfort band."
            )
            self._restore(is_last=False)

    def _restore(self, is_last: bool) -> None:
        try:
            done = self._driver.release(is_last)
        except Exception as error:
            warn(f"The comfort band's edges are not restored: {error}")
        else:
            self._tell(done)

    def _tell(self, done: Round | None) -> None:
        if done is None:
            return
        if done.failure:
            warn(str(done.failure))
        until = done.decision and done.decision.command.until
        news = done.mode, done.set_points, done.held_until, done.action.replace("sent", "unchanged"), until
        if news != self._last_told or done.action == "sent":
            line = (
                json.dumps(as_json(done)) if self._in_json else f"{done.time:%Y-%m-%d %H:%M} {as_text(done)}"
            )
            print(line, flush=True)
        self._last_told = news

    @contextmanager
    def _telling_new_warnings(self) -> Iterator[None]:
        """Print the warnings that the round before did not have, so that a trouble is told each time that it begins."""
        with collected_warnings() as messages:
            yield
        for message in (each for each in messages if each not in self._warned):
            print(f"Warning: {message}", file=sys.stderr, flush=True)
        self._warned = set(messages)


@contextmanager
def _stopped_by_signals() -> Iterator[None]:
    def stop(*_: object) -> NoReturn:
        for number in _STOPPING:  # a second one would cut short the restoring
            signal.signal(number, signal.SIG_IGN)
        sys.exit(0)

    # One that is ignored, as under nohup, stays so.
    before: dict[int, Callable[..., object] | int | None] = {
        number: signal.signal(number, stop)
        for number in _STOPPING
        if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
