"""Kinds whose other load comes from a meter: what each is billed on, and what `count` such houses draw together.

One home's dryer runs in that home alone. So a load is split into its appliances' spikes and the rest, and the
spikes of n homes add up to √n times those of one, as independent ones do. Each day keeps its energy.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, collected_warnings, note
from precool.models.scenario.reach import series_in, widened
from precool.models.scenario.scenario import Scenario
from precool.models.timeseries.clock import SECONDS_A_DAY, Clock
from precool.models.timeseries.series import on_steps
from precool.models.whole_meter import WholeMeter
from precool.solvers.prices.population.kinds import CustomerKind, LoadCorrection, naming, warn_of_kinds

#: The usual load at an hour of the day is its mean over so many days on each side.
DAYS_AROUND = 14
#: With fewer days than this in all, neighbouring hours make up the number.
FEWEST_DAYS = 7
#: A load that all kinds share is taken for one home's if a spike is above this share of its mean.
HOME_SPIKE = 1.0


def with_measured_loads(kinds: Sequence[CustomerKind], shared: Scenario, clock: Clock) -> list[CustomerKind]:
    """The kinds, each with the scenario that it plans for and the corrections that lead back to its readings."""
    homes = Counter[int]()
    for kind in kinds:
        homes[id(kind.scenario.household.base_load_kw)] += kind.count  # type: ignore[assignment]
    spikes_kw: dict[int, Floats] = {}
    measured = []
    doubts = dict[str, list[str]]()
    for kind in kinds:
        load = kind.scenario.household.base_load_kw
        spread = 1 - 1 / math.sqrt(max(homes[id(load)], 1))
        with naming(kind.origin), collected_warnings() as messages:
            if kind.scenario.household.load_includes_hvac:
                kind = _with_whole_meter(kind, clock, spread)
            elif isinstance(load, pd.Series) and spread:
                if id(load) not in spikes_kw:
                    spikes_kw[id(load)] = _spikes_of_load_kw(
                        load, clock, load is shared.household.base_load_kw
                    )
                kind = _without_spikes(kind, spread * spikes_kw[id(load)])
        for message in messages:
            doubts.setdefault(message, []).append(kind.origin)
        measured.append(kind)
    warn_of_kinds(doubts)
    if any(kind.pooled for kind in measured) and max(homes.values()) > 1:
        note(
            "The kinds' other loads are pooled for the utility's cost and peak, as their appliances do not run in "
            "all their houses at once. Each kind's bill is on its own load."
        )
    return measured


def _without_spikes(kind: CustomerKind, spikes_kw: Floats) -> CustomerKind:
    if not spikes_kw.any():
        return kind
    ones = np.ones(len(spikes_kw))
    return replace(kind, pooled=LoadCorrection(-spikes_kw, ones, np.inf * ones))


def _spikes_of_load_kw(load: pd.Series, clock: Clock, is_shared: bool) -> Floats:
    """None in a shared load that is smooth: that is the mean of many homes already."""

    def load_kw(steps: Clock) -> Floats:
        return on_steps(load, steps, "household.base_load_kw")

    spikes_kw = _spikes_kw(load_kw, clock, [load])
    is_smooth = spikes_kw.max() <= HOME_SPIKE * np.abs(load_kw(clock)).mean()
    return np.zeros(len(clock)) if is_shared and is_smooth else spikes_kw


def _with_whole_meter(kind: CustomerKind, clock: Clock, spread: float) -> CustomerKind:
    scenario = kind.scenario
    meter = WholeMeter.of(kind.scenario, clock)
    meter.warn_of_mismatch(scenario)
    share = meter.hvac_share
    spare_kw = meter.spare_kw
    if others := meter.model.other_devices:
        # Only the sum of the devices' changes comes back from the solver, so it counts in full.
        share = np.ones(len(clock))
        spare_kw = sum(
            (np.ptp(each.power_range_kw, axis=0) for each in others if each.role != "load"), spare_kw
        )
    offset_kw = meter.net_kw - meter.site_to_plan.baseline.grid_kw

    def others_kw(steps: Clock) -> Floats:
        return (meter if steps is clock else WholeMeter.of(scenario, steps)).others_kw

    spikes_kw = spread * _spikes_kw(others_kw, clock, series_in([scenario.household, scenario.weather]))
    return replace(
        kind,
        scenario=meter.scenario_to_plan(scenario),
        billed=LoadCorrection(offset_kw, share, spare_kw),
        pooled=LoadCorrection(offset_kw - spikes_kw, share, np.maximum(spare_kw - spikes_kw, 0)),
    )


def _spikes_kw(load_kw: Callable[[Clock], Floats], clock: Clock, series: Sequence[pd.Series]) -> Floats:
    """How far a load is from its usual day, less each day's mean of that. The `series` say how far it is known."""
    own_kw = load_kw(clock)
    hourly_kw = _by_day_and_hour(own_kw, clock)
    if len(hourly_kw) < 2 * DAYS_AROUND:
        with suppress(InputError), collected_warnings(drop_notes=True):  # the other days may have gaps
            wide = widened(clock, series, DAYS_AROUND)
            hourly_kw = _by_day_and_hour(load_kw(wide), wide)
    usual = hourly_kw.rolling(2 * DAYS_AROUND + 1, center=True, min_periods=1).mean().fillna(own_kw.mean())
    hours = 2 * math.ceil((FEWEST_DAYS / len(usual) - 1) / 2) + 1
    usual_kw = uniform_filter1d(usual.to_numpy(), hours, mode="wrap")
    day, hour = _day_and_hour(clock)
    away_kw = pd.Series(own_kw - usual_kw[usual.index.get_indexer(day), hour])
    return np.asarray(away_kw - away_kw.groupby(day).transform("mean"))


def _by_day_and_hour(load_kw: Floats, clock: Clock) -> pd.DataFrame:
    return pd.Series(load_kw).groupby(list(_day_and_hour(clock))).mean().unstack().reindex(columns=range(24))


def _day_and_hour(clock: Clock) -> tuple[Ints, Ints]:
    day, seconds = np.divmod(clock.wall_seconds, SECONDS_A_DAY)
    return day, seconds // 3600
