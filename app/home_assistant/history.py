"""What Home Assistant recorded, on even steps. A state holds until the next one."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from precool.home_assistant.client import Entity, ServerError
from precool.home_assistant.connection import Connection, celsius, meter_scale, number
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.devices.house.hvac import Hvac
from precool.models.timeseries.stepwise import HOUR_S, known_means, seconds_of

LOG_STEP = pd.Timedelta(minutes=5)
#: A step's mean is given where this much of it is known.
_LEAST_KNOWN = 0.8
#: A counter that falls below this share of itself was reset, as Home Assistant's own statistics take it.
_RESET_BELOW = 0.9
#: A counter may report only hourly. Its history is fetched with this margin, to find the reports around each step.
_COUNTER_MARGIN = pd.Timedelta(hours=2)
#: One request for many days can take a small server minutes, so a month's days are fetched in turn for this long.
_LONGEST_FETCH_S = 120

Progress = Callable[[float, float], None]


@dataclass(frozen=True, eq=False)
class History:
    """An entity's states in order of time, which is in seconds since 1970."""

    seconds: Floats
    states: list[Entity]

    @classmethod
    def of(cls, states: list[Entity]) -> "History":
        times = pd.to_datetime(
            [str(each.since) for each in states], utc=True, format="ISO8601", errors="coerce"
        )
        dated = np.flatnonzero(times.notna())
        seconds, first = np.unique(seconds_of(times[dated]), return_index=True)
        return cls(seconds, [states[at] for at in dated[first]])

    def values(self, reading: Callable[[Entity], float]) -> Floats:
        return np.array([reading(each) if each.is_available else np.nan for each in self.states], dtype=float)

    def at(self, values: Floats, times: pd.DatetimeIndex) -> Floats:
        held: Floats = np.append(np.nan, values)[
            np.searchsorted(self.seconds, seconds_of(times), side="right")
        ]
        return held

    def means(self, values: Floats, edges: pd.DatetimeIndex) -> Floats:
        """The mean between each edge and the next, or NaN where too little of that time is known."""
        edges_s = seconds_of(edges)
        if not len(values):
            return np.full(len(edges) - 1, np.nan)
        knots = np.append(self.seconds, max(edges_s[-1], self.seconds.max(initial=0)) + 1)
        means, known = known_means(knots, values, edges_s[:-1], edges_s[1:])
        return np.where(known >= _LEAST_KNOWN, means, np.nan)


def _recorded(
    link: Connection, entity_id: str, start: pd.Timestamp, end: pd.Timestamp, patience: float = 1
) -> list[Entity]:
    first, last = (each.tz_convert("UTC").isoformat() for each in (start, end))
    return link.server.history(entity_id, first, last, attributes=entity_id != link.meter, patience=patience)


def meter_kw(link: Connection, edges: pd.DatetimeIndex) -> Floats:
    """The meter's mean between each edge and the next, NaN where it is not known. The latest days come first."""
    assert link.meter is not None
    present = link.server.entity(link.meter)
    margin = _COUNTER_MARGIN if meter_scale(present)[1] else pd.Timedelta(0)
    means_kw = np.full(len(edges) - 1, np.nan)
    steps_a_day = pd.Timedelta(days=1) // (edges[1] - edges[0])
    deadline = time.monotonic() + _LONGEST_FETCH_S
    for last in range(len(means_kw), 0, -steps_a_day):
        first = max(last - steps_a_day, 0)
        is_latest = last == len(means_kw)
        start, end = edges[first] - margin, edges[last] if is_latest else edges[last] + margin
        try:
            recorded = _recorded(link, link.meter, start, end, patience=1 + 5 * (last - first) / steps_a_day)
        except ServerError:
            if is_latest:
                raise
            break
        states = [*recorded, present] if is_latest else recorded
        means_kw[first:last] = _power_kw(present, states, edges[first : last + 1], start)
        if not recorded or time.monotonic() > deadline:
            break
    return means_kw


def _power_kw(
    present: Entity, states: list[Entity], edges: pd.DatetimeIndex, fetched_from: pd.Timestamp
) -> Floats:
    scale, counts = meter_scale(present)
    history = History.of(states)
    values = scale * history.values(lambda each: number(each.state))
    if counts:
        is_net = present.attributes.get("state_class") == "total" and not present.attributes.get("last_reset")
        values = _rates_kw(history.seconds, values, is_net, fetched_from.timestamp())
    return history.means(values, edges)


def _rates_kw(seconds: Floats, kwh: Floats, is_net: bool, fetched_from_s: float) -> Floats:
    """A counter's rise from each reading to the next. Many say 0 for a moment when they restart."""
    kwh = np.where(kwh == 0, np.nan, kwh)
    good = np.flatnonzero(~np.isnan(kwh))
    # The first state of each request repeats an earlier reading at the request's own time.
    good = good[np.diff(kwh[good], prepend=np.nan) != 0]
    rise_kwh = np.diff(kwh[good])
    if not is_net:
        was_reset = kwh[good][1:] < _RESET_BELOW * kwh[good][:-1]
        rise_kwh = np.where(was_reset, kwh[good][1:], rise_kwh)
    # So the first rise may have taken days, and must not pass for a peak.
    rise_kwh = np.where(seconds[good][:-1] == fetched_from_s, 0.0, rise_kwh)
    # Since its last change a counter has counted nothing.
    rates_kw = np.concatenate([[np.nan], rise_kwh / np.diff(seconds[good]) * HOUR_S, [0.0]])
    kw: Floats = rates_kw[np.searchsorted(good, np.arange(len(kwh)), side="right")]
    # A long silence hides when its energy was used.
    silent = np.isnan(kwh) & (np.diff(seconds, append=np.inf) > HOUR_S)
    return np.where(silent, np.nan, kw)


def house_log(link: Connection, hvac: Hvac, days: int, now: pd.Timestamp, progress: Progress) -> pd.DataFrame:
    """A row for each step, under the headers that `precool fit` knows."""
    end = now.tz_convert("UTC").floor(LOG_STEP)
    edges = pd.date_range(end - pd.Timedelta(days=days), end, freq=LOG_STEP)
    recorded = _day_by_day(link, end, days, progress)
    room = History.of(recorded[link.climate])
    sky = History.of(recorded[link.weather])
    times = edges[:-1]
    columns = {
        "indoor_c": room.at(
            room.values(lambda each: celsius(each.attributes.get("current_temperature"), link.unit)), times
        ),
        "outdoor_c": sky.at(sky.values(lambda each: outdoor_c(each, link.unit)), times),
        "indoor_rh": room.at(
            room.values(lambda each: number(each.attributes.get("current_humidity"))), times
        ),
    }
    for column, entity_id in (("indoor_c", link.climate), ("outdoor_c", link.weather)):
        if np.isnan(columns[column]).all():
            raise InputError(
                f"Home Assistant has recorded no temperature of {entity_id} in the last {days} days. "
                "Check that its recorder does not exclude that entity."
            )
    if link.meter:
        meter = link.server.entity(link.meter)
        columns["meter_kw"] = _power_kw(meter, [*recorded[link.meter], meter], edges, edges[0])
        if np.isnan(columns["meter_kw"]).all():
            warn(f"Home Assistant has recorded nothing of {link.meter}, so the log has no meter.")
    is_metered = not np.isnan(columns.get("meter_kw", np.nan)).all()
    log = pd.DataFrame(columns | _running(room, edges, hvac, is_metered), times.tz_convert(link.timezone))
    known = np.flatnonzero(log[["indoor_c", "outdoor_c"]].notna().all(axis=1))
    if not len(known):
        raise InputError(f"{link.climate} and {link.weather} were never recorded at the same time.")
    log = log.iloc[known[0] :].dropna(axis=1, how="all")
    if (covered := len(log) * LOG_STEP / pd.Timedelta(days=1)) < days - 1:
        note(
            f"The history reaches back only {covered:.1f} days. Home Assistant keeps 10 unless its recorder's "
            "purge_keep_days says more."
        )
    return log


def outdoor_c(weather: Entity, server_unit: str) -> float:
    return celsius(
        weather.attributes.get("temperature"), weather.attributes.get("temperature_unit", server_unit)
    )


def _day_by_day(
    link: Connection, end: pd.Timestamp, days: int, progress: Progress
) -> dict[str, list[Entity]]:
    """The states of each entity, fetched a day at a time."""
    recorded: dict[str, list[Entity]] = {
        each: [] for each in (link.climate, link.weather, link.meter) if each
    }
    for back in range(days):
        progress(back, days)
        last = end - pd.Timedelta(days=back)
        for entity_id, states in recorded.items():
            states += _recorded(link, entity_id, last - pd.Timedelta(days=1), last, patience=6)
    return recorded


def _running(room: History, edges: pd.DatetimeIndex, hvac: Hvac, is_metered: bool) -> dict[str, Floats]:
    """Minutes of run time or, where no meter gives them a scale, the heat that they stand for."""
    shares = {mode: room.means(room.values(_is_running(mode)), edges) for mode in ("cooling", "heating")}
    shares = {mode: share for mode, share in shares.items() if np.nansum(share) > 0}
    capacities_kw = {mode: getattr(hvac, f"{mode}_capacity_kw") for mode in shares}
    unknown = [mode for mode, kw in capacities_kw.items() if not 0 < kw < np.inf]
    if not is_metered and not unknown and shares:
        return {f"{mode}_kw": share * capacities_kw[mode] for mode, share in shares.items()}
    if not is_metered:
        lack = "how large the unit is" if shares else "when the unit ran"
        cure = "".join(f", or hvac.{mode}_capacity_kw" for mode in unknown)
        warn(
            f"Nothing in the log tells {lack}, so `precool fit` needs more. Give home_assistant.meter{cure}."
        )
    return {f"{mode}_minutes": share * LOG_STEP.seconds / 60 for mode, share in shares.items()}


def _is_running(mode: str) -> Callable[[Entity], float]:
    def running(thermostat: Entity) -> float:
        action = thermostat.attributes.get("hvac_action") or ("off" if thermostat.state == "off" else None)
        return np.nan if action is None else float(action == mode)

    return running
