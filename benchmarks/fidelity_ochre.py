"""Set points replayed in OCHRE, and the habits under which its houses write their logs."""

import json
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

_PACKAGES = ("ochre-nrel==0.9.2", "pyarrow<18")

#: Gives the cooling set point from the time, the room's °C and the meter's mean kW in the step before.
Thermostat = Callable[[pd.Timestamp, float, float | None], float]


def ochre_python() -> list[str] | None:
    """The command of a Python that has OCHRE: the one that PRECOOL_OCHRE_PYTHON names, or else one made by uv."""
    if named := os.environ.get("PRECOOL_OCHRE_PYTHON"):
        return [named]
    if uv := shutil.which("uv"):
        wanted = [f"--with={package}" for package in _PACKAGES]
        return [uv, "run", "--quiet", "--no-project", "--isolated", "--python=3.11", *wanted, "python"]
    return None


@dataclass(frozen=True)
class Ochre:
    server: subprocess.Popen[str]

    def replay(
        self,
        thermostat: Thermostat,
        house: str,
        weather: Path,
        start: str,
        days: int,
        minutes: int = 15,
        cycling: bool = False,
    ) -> pd.DataFrame:
        """A log. Temperatures and humidity are readings at the stamp, and the rest are means up to the next."""
        times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", name="time")
        site = {"house": house, "weather": str(weather), "start": start, "days": days}
        answer, rows = self._ask(site | {"minutes": minutes, "cycling": cycling}), []
        for time in times:
            now = answer["now"]
            cool_c = float(thermostat(time, now["indoor_c"], answer["passed"].get("house_kw")))
            answer = self._ask(cool_c)
            rows.append({"cool_c": cool_c} | now | answer["passed"])
        return pd.DataFrame(rows, times).assign(ghi_w_m2=_irradiance(weather, times))

    def _ask(self, request: object) -> dict[str, dict[str, float]]:
        print(json.dumps(request), file=self.server.stdin, flush=True)
        if not (line := self.server.stdout.readline()):
            raise RuntimeError("OCHRE stopped. Its own message is above.")
        return json.loads(line)


@contextmanager
def running_ochre(python: list[str]) -> Iterator[Ochre]:
    command = [*python, "-I", str(Path(__file__).with_name("fidelity_server.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:
        yield Ochre(server)


def _irradiance(weather: Path, times: pd.DatetimeIndex) -> list[float]:
    """Each row of an hourly EPW covers the hour before its stamp."""
    table = pd.read_csv(weather, skiprows=8, header=None, usecols=[1, 2, 3, 13], encoding="latin-1")
    by_hour = {(month, day, hour - 1): ghi for month, day, hour, ghi in table.itertuples(index=False)}
    return [by_hour[time.month, time.day, time.hour] for time in times]


def programme(weekdays: dict[int, float], weekends: dict[int, float] | None = None) -> Thermostat:
    """Each set point holds from its hour to the next one's."""

    def thermostat(time: pd.Timestamp, *_: float | None) -> float:
        day = weekends if weekends and time.weekday() >= 5 else weekdays
        return day[max((hour for hour in day if hour <= time.hour), default=max(day))]

    return thermostat


def by_hand(seed: int) -> Thermostat:
    """Someone turns the dial about three times a day, to between 23 and 27 °C."""

    def thermostat(time: pd.Timestamp, *_: float | None) -> float:
        random = np.random.default_rng([seed, time.dayofyear])
        hours, set_c = random.choice(np.arange(6, 24), 3, replace=False), random.integers(46, 55, 3) / 2
        return programme({0: 24.5} | dict(zip(hours, set_c, strict=True)))(time)

    return thermostat


def following(cool_c: pd.Series) -> Thermostat:
    return lambda time, *_: cool_c.asof(time)
