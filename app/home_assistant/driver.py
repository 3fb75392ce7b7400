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
from precool.home_assistant.listings import check_listings
from precool.home_assistant.planning import Decision, band_c, decide, has_other_devices, narrowest_band_c
from precool.home_assistant.quota import deadband_for, is_worth_sending
from precool.home_assistant.sensors import check_sensors, device_readings
from precool.home_assistant.thermostat import SIDES_BY_MODE, Thermostat
from precool.models.base.errors import InputError, warn
from precool.models.devices.house.comfort import COLDEST_C, HOTTEST_C
from precool.models.scenario.home_assistant import HomeAssistant
from precool.models.scenario.scenario import Scenario
from precool.readers.scenario import load_scenario
from precool.readers.state import State, locked, read_state, write_state
from precool.solvers.control.car import has_car_news
from precool.solvers.control.overrides import SetPointHistory, SetPoints

Action = Literal[
    "sent", "would send", "unchanged", "held", "idle", "unavailable", "away", "paused", "failed", "waiting"
]


@dataclass(frozen=True)
class Round:
    """What was found and done. `set_points` are in `unit`: those sent, or else those that it shows.

    `failure` says why a command did not go through.
    """

    time: pd.Timestamp
    mode: str
    action: Action
    set_points: SetPoints
    unit: str
    decision: Decision | None = None
    held_until: datetime | None = None
    failure: ServerError | None = None


class Driver:
    """Carries out the rounds. With `dry_run` nothing is set, and the state file is read once and never written."""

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
        self._server = server
        self._settings = settings
        self._stated_timezone = stated_timezone
        self._scenario_path = scenario_path
        self._changes = changes
        self._state_path = state_path
        self._dry_run = dry_run
        self._clock = clock
        self._state = read_state(state_path)
        self._is_saving = False
        self._scenario: Scenario | None = None
        self._reload_at = clock()  # where no plan marks the steps
        self._decision: Decision | None = None
        self._active_side = "cool"
        server.recall(self._state.logins)

    @property
    def has_started(self) -> bool:
        """Whether the token, the entities and the scenario have once been found good."""
        return self._scenario is not None

    @property
    def last_commands(self) -> Mapping[str, float]:
        """Those of the last step that was planned, by this process or an earlier one."""
        return self._state.memory.commands if self._state.memory else {}

    def tend(self) -> Round:
        link = connect(self._server, self._settings, is_first=not self.has_started)
        with self._turn():
            last = self._decision
            is_due = last is None or not last.start <= self._clock() < last.command.until
            is_old = is_due and (last is not None or self._clock() >= self._reload_at)
            scenario = self._reloaded(link) if is_old or self._scenario is None else self._scenario
            in_force_c = self._in_force_c(link)  # before the look changes what is known
            thermostat = self._look(link)
            if is_due:
                self._decision = None
            is_planned = thermostat.entity.is_available and (thermostat.keys or has_other_devices(scenario))
            if is_planned and (is_due or self._has_plug_changed(link, scenario)):
                self._plan(link, scenario, thermostat, in_force_c)
                thermostat = self._look(link)  # a person may have been at it meanwhile
            return self._set(link, scenario, thermostat, self._decision)

    def release(self, is_last: bool) -> Round | None:
        """Leave the thermostat at the comfort band's edges, even if the state file cannot be had.

        The last command before it stops does not wait after a refusal.
        """
        if self._scenario is None:
            return None
        link = connect(self._server, self._settings, is_first=False)
        with ExitStack() as stack:
            with suppress(InputError):
                stack.enter_context(self._turn())
                self._remember(self._state, even_if_same=self._state_path.exists())  # finds a full disk
            return self._set(link, self._scenario, self._look(link), None, may_wait=not is_last)

    def remember_logins(self) -> None:
        """Store any new refusal of the token, so that the next process does not earn another."""
        if self._server.logins != self._state.logins:
            with suppress(InputError), self._turn():
                self._remember(replace(self._state, logins=self._server.logins))

    def _has_plug_changed(self, link: Connection, scenario: Scenario) -> bool:
        memory = self._state.memory
        return memory is not None and has_car_news(
            device_readings(link, scenario, ["ev_plugged"]), memory.car_readings
        )

    def _plan(
        self, link: Connection, scenario: Scenario, thermostat: Thermostat, in_force_c: SetPoints | None
    ) -> None:
        if not COLDEST_C <= thermostat.room_c <= HOTTEST_C:
            warn(f"{link.climate} gives no room temperature, so the set points are the comfort band's edges.")
            return
        decision, memory = decide(link, scenario, self._state.memory, self._clock(), thermostat, in_force_c)
        log = self._state.command_log
        if decision.plan is not None and decision.drives_thermostat:
            deadband_k = deadband_for(decision, scenario, thermostat, self._settings.commands_per_day)
            log = log.model_copy(update={"deadband_k": deadband_k})
        self._remember(replace(self._state, memory=memory, command_log=log))
        self._decision = decision
        self._active_side = decision.active_side

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold the state file's lock, and save each change of the state meanwhile."""
        if self._dry_run:
            yield
            return
        with locked(self._state_path):
            self._state = read_state(self._state_path)
            self._is_saving = True
            try:
                yield
            finally:
                self._is_saving = False

    def _remember(self, state: State, even_if_same: bool = False) -> None:
        is_new = state != self._state
        self._state = state
        if self._is_saving and (is_new or even_if_same):
            self._is_saving = False  # for the rest of the turn, if this fails
            write_state(self._state_path, state)
            self._is_saving = True

    def _reloaded(self, link: Connection) -> Scenario:
        """The scenario is read at each step, since its files of prices, load and sunshine are replaced in time."""
        if not self.has_started and self._stated_timezone not in (None, link.timezone):
            warn(
                f"horizon.timezone is {self._stated_timezone}, but Home Assistant's, {link.timezone}, is used."
            )
        try:
            scenario = load_scenario(
                self._scenario_path, {**self._changes, "horizon.timezone": link.timezone}
            )
        except InputError as error:
            if self._scenario is None:
                raise
            warn(f"{error} The scenario stays as it was last read.")
            scenario = self._scenario
        if not self.has_started:
            check_sensors(link, scenario)
            check_listings(link, self._clock())
        self._scenario = scenario
        self._reload_at = self._clock() + pd.Timedelta(minutes=scenario.horizon.step_minutes)
        return scenario

    def _in_force_c(self, link: Connection) -> SetPoints | None:
        """The set points that were at work when the thermostat was last seen."""
        if (history := self._state.thermostat) is None:
            return None
        shown = history.shown | (history.sent if history.awaited else {})
        sides = SIDES_BY_MODE.get(history.mode, () if history.mode == "off" else tuple(shown))
        return {side: celsius(shown[side], link.unit) for side in sides if side in shown}

    def _look(self, link: Connection) -> Thermostat:
        """Fetch the thermostat, and note what it shows."""
        history = self._state.thermostat
        log = self._state.command_log
        thermostat = Thermostat(link.server.entity(link.climate), link.unit, self._is_paused(link))
        if history is None and thermostat.keys:
            history = SetPointHistory(mode=thermostat.mode, shown=thermostat.set_points)
        if history is None or not thermostat.entity.is_available:
            return thermostat
        hold = pd.Timedelta(hours=self._settings.hold_hours).to_pytimedelta()
        history = history.seeing(thermostat.sighting, self._clock().to_pydatetime(), hold)
        if not history.awaited:
            log = log.model_copy(update={"unanswered": 0})
        self._remember(replace(self._state, thermostat=history, command_log=log))
        return replace(thermostat, least_gap=history.least_gap)

    def _is_paused(self, link: Connection) -> bool:
        """While `home_assistant.pause` cannot be read, it is as it was."""
        if self._settings.pause is None:
            return False
        with suppress(ServerError):
            if (switch := link.server.entity(self._settings.pause)).is_available:
                return switch.state.casefold() in ("on", "true")
        warn(f"{self._settings.pause} is unavailable, so it is taken to be as it last was.")
        return self._state.thermostat is not None and self._state.thermostat.left_alone == "paused"

    def _set(
        self,
        link: Connection,
        scenario: Scenario,
        thermostat: Thermostat,
        decision: Decision | None,
        may_wait: bool = True,
    ) -> Round:
        """Send the decision's set points, or with none the band's edges, unless there is a reason not to."""
        now = self._clock().tz_convert(link.timezone)
        history = self._state.thermostat
        log = self._state.command_log
        found = Round(now, thermostat.mode, "unchanged", thermostat.set_points, link.unit, decision)
        if not thermostat.entity.is_available:
            warn(f"{link.climate} is unavailable, so it is not set.")
            return replace(found, action="unavailable")
        if thermostat.left_alone:
            return replace(found, action=thermostat.left_alone)
        if not thermostat.keys or history is None:
            return replace(found, action="idle")
        if history.held_until and history.is_held(now):
            return replace(found, action="held", held_until=history.held_until.astimezone(now.tz))

        band = band_c(scenario, now)
        edges = thermostat.settable(band, band, self._active_side)
        wanted = thermostat.settable(decision.set_points_c, band, self._active_side) if decision else edges
        if not history.lacks(wanted, now):
            return replace(found, set_points=wanted)
        if not (
            history.awaited
            or is_worth_sending(wanted, found.set_points, edges, log.deadband_k * thermostat.degrees_per_k)
        ):
            return found
        if may_wait and log.retry_at and now < log.retry_at:
            warn(
                f"{link.climate} did not follow a command. The next goes at {log.retry_at.astimezone(now.tz):%H:%M}."
            )
            return replace(found, action="waiting")
        limit = self._settings.commands_per_day
        if (left := limit - log.count_in_day_before(now)) <= 1:
            lasting = thermostat.settable(
                narrowest_band_c(scenario), band, self._active_side
            )  # serves at any hour
            if left <= 0 or wanted != lasting:
                warn(
                    f"The limit of home_assistant.commands_per_day = {limit} is reached, so the plan is not followed."
                )
            if left <= 0 or not history.lacks(lasting, now):
                return replace(found, action="waiting")
            wanted = lasting
        if self._dry_run:
            return replace(found, action="would send", set_points=wanted)
        return self._send(link, thermostat, history, replace(found, action="sent", set_points=wanted))

    def _send(self, link: Connection, thermostat: Thermostat, history: SetPointHistory, done: Round) -> Round:
        wanted = done.set_points
        now = done.time.to_pydatetime()
        history = history.sending(wanted, thermostat.idle_side(self._active_side))
        self._remember(
            replace(self._state, thermostat=history, command_log=self._state.command_log.sending(now))
        )
        try:
            link.server.set_temperature(
                link.climate, {thermostat.keys[side]: wanted[side] for side in wanted}
            )
        except ServerError as error:
            return replace(done, action="failed", set_points=thermostat.set_points, failure=error)
        self._remember(replace(self._state, thermostat=history.having_sent(wanted, now)))
        with suppress(ServerError):
            self._look(link)  # once they are seen to have arrived, even the least change is a person's
        return done
