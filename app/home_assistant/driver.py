"""One round of `precool run`: look at the thermostat, plan if a step has begun, and set it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from precool.home_assistant.client import Server, ServerError
from precool.home_assistant.connection import Connection, celsius, connect
from precool.home_assistant.planning import Decision, band_c, decide, has_other_devices
from precool.home_assistant.thermostat import SIDES_BY_MODE, Thermostat
from precool.models.base.errors import InputError, warn
from precool.models.devices.house.comfort import COLDEST_C, HOTTEST_C
from precool.models.scenario.home_assistant import HomeAssistant
from precool.models.scenario.scenario import Scenario
from precool.readers.scenario import load_scenario
from precool.readers.state import State, locked, read_state, write_state
from precool.solvers.control.overrides import SetPointHistory, SetPoints

Action = Literal["sent", "would send", "unchanged", "held", "idle", "unavailable"]


@dataclass(frozen=True)
class Round:
    """What was found and done. `set_points` are in `unit`: those sent, or else those that it shows."""

    time: pd.Timestamp
    mode: str
    action: Action
    set_points: SetPoints
    unit: str
    decision: Decision | None = None
    held_until: datetime | None = None


class Driver:
    """With `dry_run` nothing is set, and the state file is read once and never written."""

    def __init__(
        self,
        server: Server,
        settings: HomeAssistant,
        stated_timezone: str | None,
        scenario_path: Path | None,
        changes: Mapping[str, Any],
        state_path: Path,
        dry_run: bool,
        clock: Callable[[], pd.Timestamp],
    ) -> None:
        self._server, self._settings, self._clock = server, settings, clock
        self._stated_timezone, self._scenario_path, self._changes = stated_timezone, scenario_path, changes
        self._state_path, self._dry_run = state_path, dry_run
        self._state, self._is_saving = read_state(state_path), False
        self._scenario: Scenario | None = None
        self._reload_at = clock()  # where no plan marks the steps
        self._decision: Decision | None = None
        self._active_side = "cool"

    @property
    def has_started(self) -> bool:
        """Whether the token, the entities and the scenario have once been found good."""
        return self._scenario is not None

    def tend(self) -> Round:
        link = connect(self._server, self._settings, is_first=not self.has_started)
        with self._turn():
            last = self._decision
            is_due = last is None or not last.start <= self._clock() < last.command.until
            is_old = is_due and (last is not None or self._clock() >= self._reload_at)
            scenario = self._reloaded(link) if is_old or self._scenario is None else self._scenario
            in_force_c, thermostat = self._in_force_c(link), self._look(link)
            if is_due:
                self._decision = None
            if is_due and thermostat.entity.is_available and (thermostat.keys or has_other_devices(scenario)):
                self._plan(link, scenario, thermostat, in_force_c)
                thermostat = self._look(link)  # a person may have been at it meanwhile
            return self._set(link, scenario, thermostat, self._decision)

    def _plan(
        self, link: Connection, scenario: Scenario, thermostat: Thermostat, in_force_c: SetPoints | None
    ) -> None:
        if not COLDEST_C <= thermostat.room_c <= HOTTEST_C:
            warn(f"{link.climate} gives no room temperature, so the set points are the comfort band's edges.")
            return
        now = self._clock()
        decision, memory = decide(link, scenario, self._state.memory, now, thermostat, in_force_c)
        self._remember(replace(self._state, memory=memory))
        self._decision, self._active_side = decision, decision.active_side

    def release(self) -> Round | None:
        """Leave the thermostat at the comfort band's edges, even if the state file cannot be had."""
        if self._scenario is None:
            return None
        link = connect(self._server, self._settings, is_first=False)
        with ExitStack() as stack:
            with suppress(InputError):
                stack.enter_context(self._turn())
                self._remember(self._state, even_if_same=self._state_path.exists())  # finds a full disk
            return self._set(link, self._scenario, self._look(link), None)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if self._dry_run:
            yield
            return
        with locked(self._state_path):
            self._state, self._is_saving = read_state(self._state_path), True
            try:
                yield
            finally:
                self._is_saving = False

    def _remember(self, state: State, even_if_same: bool = False) -> None:
        is_new = state.memory is not self._state.memory or state.thermostat != self._state.thermostat
        self._state = state
        if self._is_saving and (is_new or even_if_same):
            self._is_saving = False  # for the rest of the turn, if this fails
            write_state(self._state_path, state)
            self._is_saving = True

    def _reloaded(self, link: Connection) -> Scenario:
        """At each step, since its files of prices, load and sunshine are replaced as time passes."""
        if not self.has_started and self._stated_timezone not in (None, link.timezone):
            warn(
                f"horizon.timezone is {self._stated_timezone}, but Home Assistant's, {link.timezone}, is used."
            )
        try:
            changes = {**self._changes, "horizon.timezone": link.timezone}
            self._scenario = load_scenario(self._scenario_path, changes)
        except InputError as error:
            if self._scenario is None:
                raise
            warn(f"{error} The scenario stays as it was last read.")
        self._reload_at = self._clock() + pd.Timedelta(minutes=self._scenario.horizon.step_minutes)
        return self._scenario

    def _in_force_c(self, link: Connection) -> SetPoints | None:
        """The set points that were at work when the thermostat was last seen."""
        if (dealings := self._state.thermostat) is None:
            return None
        shown = dealings.shown | (dealings.sent if dealings.awaited else {})
        sides = SIDES_BY_MODE.get(dealings.mode, () if dealings.mode == "off" else tuple(shown))
        return {side: celsius(shown[side], link.unit) for side in sides if side in shown}

    def _look(self, link: Connection) -> Thermostat:
        thermostat, dealings = Thermostat(link.server.entity(link.climate), link.unit), self._state.thermostat
        mode, shown = thermostat.mode, thermostat.set_points
        if dealings is not None and thermostat.entity.is_available:
            hold_until = self._clock() + pd.Timedelta(hours=self._settings.hold_hours)
            self._note(dealings.seeing(mode, shown, thermostat.degrees_per_k, hold_until.to_pydatetime()))
        elif thermostat.keys:
            self._note(SetPointHistory(mode=mode, shown=shown))
        return thermostat

    def _note(self, dealings: SetPointHistory) -> SetPointHistory:
        self._remember(replace(self._state, thermostat=dealings))
        return dealings

    def _set(
        self, link: Connection, scenario: Scenario, thermostat: Thermostat, decision: Decision | None
    ) -> Round:
        now, dealings = self._clock().tz_convert(link.timezone), self._state.thermostat
        found = Round(now, thermostat.mode, "unchanged", thermostat.set_points, link.unit, decision)
        if not thermostat.entity.is_available:
            warn(f"{link.climate} is unavailable, so it is not set.")
            return replace(found, action="unavailable")
        if not thermostat.keys or dealings is None:
            return replace(found, action="idle")
        if dealings.held_until and dealings.is_held(now):
            return replace(found, action="held", held_until=dealings.held_until.astimezone(now.tz))
        band = band_c(scenario, now)
        wanted_c = decision.set_points_c if decision else band
        wanted = thermostat.settable(wanted_c, band, self._active_side)
        if not dealings.lacks(wanted, now):
            return replace(found, set_points=wanted)
        if self._dry_run:
            return replace(found, action="would send", set_points=wanted)
        dealings = self._note(dealings.sending(wanted))
        link.server.set_temperature(link.climate, {thermostat.keys[side]: wanted[side] for side in wanted})
        self._note(dealings.having_sent(wanted, now.to_pydatetime()))
        with suppress(ServerError):
            self._look(link)  # once they are seen to have arrived, even the least change is a person's
        return replace(found, action="sent", set_points=wanted)
