"""Fixtures that run `precool run` against a small server, on a clock of the test's own."""

import math
import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from tests.home_assistant import CLIMATE, HOME, RUN, START, STATE, TOKEN, HomeAssistant


@pytest.fixture
def home(run, monkeypatch):
    """A server whose clock stands at 11:00 in Phoenix, an hour before the peak, a few days before the month ends."""
    clock = [pd.Timestamp("2025-07-28 18:00:05", tz="UTC")]
    server = HomeAssistant(lambda: clock[0])
    monkeypatch.setenv("PRECOOL_HA_TOKEN", TOKEN)
    monkeypatch.setattr("precool.home_assistant.loop.now", server.now)
    Path("home.toml").write_text(HOME.format(server.url))

    def once(*more, minutes_later=0):
        clock[0] += pd.Timedelta(minutes=minutes_later)
        result = run(*RUN, "--once", "--json", *more)
        assert TOKEN not in result.out + result.err + (STATE.read_text() if STATE.exists() else "")
        return result

    def loop(*events, minutes=1, flags=(), last=lambda: None):
        """Each event happens between two rounds. Then it is stopped as systemd stops it."""
        waiting = [*events, lambda: (last(), os.kill(os.getpid(), signal.SIGTERM))]

        def wait():
            clock[0] += pd.Timedelta(minutes=minutes)
            waiting.pop(0)()

        monkeypatch.setattr("precool.home_assistant.loop.wait", wait)
        return run(*RUN, *flags)

    server.once, server.loop, server.clock = once, loop, clock
    yield server
    server.stop()


@pytest.fixture
def day(home):
    """Runs the loop from 09:00, with `before(hour)` called ahead of each round. Gives the rounds by the hour of day.

    Hours count on past midnight, and the rounds' `err` is standard error.
    """
    home.clock[0] = START.tz_convert("UTC")

    def play(before=lambda hour: None, hours=24, minutes=60, **keys):
        rounds = _Rounds()
        times = [9 + step * minutes / 60 for step in range(round(hours * 60 / minutes))]

        def note(hour):
            sensors = {
                name.partition("_")[2]: each["state"]
                for name, each in home.states.items()
                if "sensor." in name
            }
            rounds[hour] = sensors | {"sent": len(home.sent)} | home.states[CLIMATE]["attributes"]

        def between(hour, following):
            return lambda: (note(hour), following and before(following))

        before(9)
        *events, last = map(between, times, [*times[1:], None])
        flags = [f"--set={key}={value}" for key, value in keys.items()]
        result = home.loop(*events, minutes=minutes, flags=flags, last=last)
        assert result.status == 0, result.err
        rounds.err = result.err
        return rounds

    return play


class _Rounds(dict):
    def column(self, key, first=0, last=math.inf):
        return [each.get(key) for hour, each in self.items() if first <= hour <= last]
