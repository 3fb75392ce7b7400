"""The electricity of a network wall whose room is known, as a function of the numbers that a fit seeks.

    ±q = Σ stored_i (lag_i(room) − room) / τ_i + Σ leak_i (lag_i(outdoor) − room) + Σ share_i lag_i(gains)
    g  = exp(± per_outdoor_k (outdoor − rated outdoor) ± per_room_k (rated room − room))

    cooling:  power = g q (1 + convexity · q)
    heating:  power = g min(q, K) + COP · max(q − K, 0),   K = pump_kw · exp(pump_per_k (outdoor − 8 °C))

The signs are + for cooling, and the first term of each sum has no lag. The heat q is in the kW of electricity that
move it at the rated temperatures, since only backup heat tells a COP. K is the heat pump's limit, and is 0 below its
cut-out. With the room as an input, no thermostat need be known.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from precool.models.base.arrays import Floats
from precool.models.devices.house.hvac import RATED_HEATED_ROOM_C, RATED_ROOM_C
from precool.solvers.fit.power.steps import FREE_WARMING_K, STEP_HOURS, STEPS_A_DAY, PowerSteps

#: Far enough apart for a log to tell, and close enough that their mixes match any wall between them.
MASS_HOURS = (0.6, 2.5, 10.0)
RATED_OUTDOOR_C = {True: 35.0, False: 8.0}  # by whether it cools
#: The heat pump's limit is blurred over this share of it, and its cut-out over so many K, to give the search slopes.
_LIMIT_BLUR, _CUT_OUT_BLUR_K = 0.06, 0.3
_LAGS = len(MASS_HOURS) + 1
_HOURS = np.arange(24) + 0.5
#: Hours × shapes: a constant, and the waves of a day and of half a day.
DAILY_SHAPES = np.column_stack(
    [np.ones(24), *(wave(2 * np.pi * _HOURS / period) for period in (24, 12) for wave in (np.cos, np.sin))]
)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The numbers that a fit seeks. One that is never negative enters by its logarithm."""

    log_stored: Floats  # kWh/K of the air, and of each mass
    log_leak: Floats  # kW/K, direct and through each mass
    log_gain_share: Floats  # the same for the gains, up to a factor
    log_sun: Floats  # kW for each kW/m², in the morning, at noon and in the afternoon
    gain_kw: Floats  # of each daily shape
    per_k: Floats  # the logarithm of the power, by the outdoor temperature and by the room's
    convexity: Floats  # of the cooling, for each kW
    log_pump_kw: Floats  # the heat pump's limit at the rated outdoor temperature; infinite with no backup
    pump_per_k: Floats  # its logarithm, by the outdoor temperature
    cut_out_c: Floats  # in colder weather the heat pump is off
    log_cop: Floats  # of the heat pump at the rated temperatures
    start_kw: Floats  # what the slowest mass holds from before the log
    other_kw: Floats  # the meter's other load: each daily shape, and then solar panels for each kW/m²

    def flat(self) -> Floats:
        return np.concatenate([getattr(self, field.name) for field in fields(self)])

    def shaped(self, flat: Floats) -> "Unknowns":
        """The inverse of `flat`, for other values in these shapes."""
        return Unknowns(*(flat[part] for part in self._parts))

    @cached_property
    def _parts(self) -> list[slice]:
        ends = np.cumsum([0, *(getattr(self, field.name).size for field in fields(self))])
        return [slice(*each) for each in pairwise(ends.tolist())]

    @property
    def has_backup(self) -> bool:
        return bool(np.isfinite(self.log_pump_kw[0]))

    def pump_kw(self, outdoor_c: Floats) -> Floats:
        """The heat pump's limit, as if it never cut out."""
        return np.asarray(np.exp(self.log_pump_kw + self.pump_per_k * (outdoor_c - RATED_OUTDOOR_C[False])))

    @property
    def gain_share(self) -> Floats:
        return np.asarray(np.exp(self.log_gain_share) / np.exp(self.log_gain_share).sum())


class Prior(NamedTuple):
    """What is likely before the fit. An unknown with no spread is fixed."""

    centres: Unknowns
    spreads: Unknowns

    def given(self, **unknowns: tuple[Floats | float, Floats | float]) -> "Prior":
        """With another centre and spread for each of these."""
        centres, spreads = (
            replace(own, **{name: np.atleast_1d(pair[side]) for name, pair in unknowns.items()})
            for side, own in enumerate(self)
        )
        return Prior(centres, spreads)


class PowerModel:
    """The module's equations on the steps of one log."""

    def __init__(self, steps: PowerSteps) -> None:
        self.steps = steps
        self.sign = 1 if steps.cooling else -1
        room_c, outdoor_c = steps.room_c, steps.outdoor_c
        sun = np.zeros(len(room_c)) if steps.sun_w_m2 is None else steps.sun_w_m2 / 1000
        self.sun_shapes = _sun_shapes(steps.hour_of_day, sun)
        daily = DAILY_SHAPES[steps.hour_of_day]
        gains = np.hstack([self.sun_shapes[steps.hour_of_day] * sun[:, None], daily])
        self._storing = storing(room_c, steps.first_room_c)
        self._leaking = _with_lags(outdoor_c) - room_c[:, None]
        self._gains = np.hstack([_with_lags(gain) for gain in gains.T])
        self._start = np.exp(-np.arange(len(room_c)) * STEP_HOURS / MASS_HOURS[-1])
        rated_room_c = RATED_ROOM_C if steps.cooling else RATED_HEATED_ROOM_C
        self._harder_k = self.sign * np.column_stack(
            [outdoor_c - RATED_OUTDOOR_C[steps.cooling], rated_room_c - room_c]
        )
        self._other = np.column_stack([daily, -sun])

    def holding_kw(self, values: Unknowns) -> Floats:
        """The heat to move, leaving out what the masses take up or give back as the room changes."""
        sizes = np.outer(np.append(np.exp(values.log_sun), values.gain_kw), values.gain_share)
        gains_kw = self._gains @ sizes.ravel()
        return np.asarray(self.sign * (self._leaking @ np.exp(values.log_leak) + gains_kw))

    def heat_kw(self, values: Unknowns) -> Floats:
        stored_kw = self._storing @ np.exp(values.log_stored) + self._start * values.start_kw
        return np.asarray(self.holding_kw(values) + self.sign * stored_kw)

    def power_per_heat(self, values: Unknowns) -> Floats:
        return np.asarray(np.exp(self._harder_k @ values.per_k))

    def hvac_kw(self, values: Unknowns) -> Floats:
        """The HVAC's power. It may dip below zero, so that hours in which the unit is off also inform the fit."""
        heat_kw, per_heat = self.heat_kw(values), self.power_per_heat(values)
        if not values.has_backup:
            return np.asarray(per_heat * heat_kw * (1 + values.convexity * np.maximum(heat_kw, 0)))
        cop = np.exp(values.log_cop)
        per_heat = np.minimum(per_heat, cop)
        return np.asarray(per_heat * heat_kw + (cop - per_heat) * self.beyond_pump_kw(values, heat_kw))

    def beyond_pump_kw(self, values: Unknowns, heat_kw: Floats) -> Floats:
        """The part of this heat that the backup gives."""
        outdoor_c = self.steps.outdoor_c
        limit_kw = values.pump_kw(outdoor_c)
        blur_kw = _LIMIT_BLUR * limit_kw
        beyond_kw = heat_kw - limit_kw * expit((outdoor_c - values.cut_out_c) / _CUT_OUT_BLUR_K)
        return np.asarray(blur_kw * np.logaddexp(0, beyond_kw / blur_kw))

    def other_kw(self, values: Unknowns) -> Floats:
        return np.asarray(self._other @ values.other_kw)

    def prior(self, power_kw: Floats, whole_house: bool, humid: bool) -> Prior:
        """The prior for a unit with no backup. The house's size comes from its power."""
        steps = self.steps
        used = self.steps.usable_steps
        night = used & ((steps.hour_of_day < 6) | (steps.hour_of_day > 20))
        exports = whole_house and power_kw[used].min() < 0
        # Where the unit never rests, a part of it passes for other load, which errs towards a smaller saving.
        floor_kw = np.quantile(power_kw[night if exports and night.any() else used], 0.003) * whole_house
        mean_kw = max(float(power_kw[night if exports and night.any() else used].mean() - floor_kw), 1e-3)
        driving_k = self.sign * (np.mean((steps.outdoor_c - steps.room_c)[used]) + FREE_WARMING_K)
        leak_kw_k = mean_kw / max(driving_k, 3.0)
        each = np.ones(_LAGS)
        # With no record of the sun, the daily shapes stand in for it.
        wave_kw = mean_kw * (0.5 if steps.sun_w_m2 is None else 0.15)
        other_kw = np.array([0.1, 0.1, 0.1, 0.1, 0.1, 5 * exports]) * mean_kw * whole_house
        centres = Unknowns(
            log_stored=np.log(2 * leak_kw_k * np.array([1, *MASS_HOURS]) ** 0.7),
            log_leak=np.log(leak_kw_k / _LAGS * each),
            log_gain_share=0 * each,
            log_sun=np.log(np.full(3, 6 * leak_kw_k)),
            gain_kw=np.array([2 * leak_kw_k, 0, 0, 0, 0]),
            # A compressor's power grows by 2 to 3% for each K that it must lift the heat. The room also
            # stands for what a log hardly shows: ducts, a slab and other storeys lose more when it is further away.
            per_k=np.array([0.025, 0.028 if steps.cooling else 0.02]),
            convexity=np.zeros(1),
            log_pump_kw=np.array([np.inf]),
            pump_per_k=np.array([0.025]),
            cut_out_c=np.array([-np.inf]),
            log_cop=np.zeros(1),
            start_kw=np.zeros(1),
            other_kw=np.append(floor_kw + other_kw[0], np.zeros(5)),
        )
        spreads = Unknowns(
            log_stored=1.2 * each,
            log_leak=each,
            log_gain_share=each,
            log_sun=np.ones(3),
            gain_kw=np.array([5 * leak_kw_k, wave_kw, wave_kw, wave_kw, wave_kw]),
            per_k=np.array([0.01 if steps.cooling else 0.007, 0.02 if humid else 0.008]),
            convexity=np.array([0.2 / mean_kw * steps.cooling]),
            log_pump_kw=np.zeros(1),
            pump_per_k=np.zeros(1),
            cut_out_c=np.zeros(1),
            log_cop=np.zeros(1),
            start_kw=np.array([0.3 * mean_kw]),
            other_kw=other_kw,
        )
        return Prior(centres, spreads)


def storing(room_c: Floats, first_c: float) -> Floats:
    """Steps × (the air, and each mass): the kW that each gives up, for each kWh/K that it stores."""
    air = -np.diff(room_c, prepend=first_c) / STEP_HOURS
    return np.column_stack(
        [air, *((_lagged(room_c, hours, first_c) - room_c) / hours for hours in MASS_HOURS)]
    )


def _lagged(values: Floats, hours: float, start: float) -> Floats:
    """A first-order lag's mean through each step, as a network wall has it."""
    left = np.exp(-STEP_HOURS / hours)
    mean_left = (1 - left) * hours / STEP_HOURS
    at_starts = start + lfilter([0, 1 - left], [1, -left], values - start)
    return np.asarray(mean_left * at_starts + (1 - mean_left) * values)


def _with_lags(values: Floats) -> Floats:
    """Steps × (no lag, and each mass's), as if the first day had also gone before."""
    columns = [values]
    day = values[:STEPS_A_DAY]
    for hours in MASS_HOURS:
        start = np.average(day, weights=np.exp(np.arange(len(day)) * STEP_HOURS / hours))
        columns.append(_lagged(values, hours, float(start)))
    return np.column_stack(columns)


def _sun_shapes(hour_of_day: np.ndarray, sun: Floats) -> Floats:
    """Hours × (morning, noon, afternoon), which add up to 1. Noon is where the log's own sun has it."""
    angle = np.angle(sun @ np.exp(2j * np.pi * (hour_of_day + 0.5) / 24))
    past_noon = np.clip(((_HOURS - angle * 12 / np.pi + 12) % 24 - 12) / 5, -1, 1)
    return np.column_stack([np.maximum(-past_noon, 0), 1 - np.abs(past_noon), np.maximum(past_noon, 0)])
