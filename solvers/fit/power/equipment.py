"""The keys of `[hvac]` for a fit to electricity: its COP and capacity as curves, its backup and its convexity."""

from typing import Any, NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.devices.house.hvac import RATED_HEATED_ROOM_C, RATED_ROOM_C
from precool.models.scenario.fitted import FLAT_OUT_ROOM_C
from precool.solvers.fit.power.model import DAILY_SHAPES, RATED_OUTDOOR_C, PowerModel, Unknowns
from precool.solvers.fit.power.structures import ASSUMED_COP

#: The outdoor temperatures of the curves' points, by whether it cools.
_POINTS_C = {True: np.arange(15.0, 56, 5), False: np.arange(-37.0, 24, 5)}
#: The power of an air conditioner that runs flat out grows by this share for each K outdoors.
_FULL_POWER_PER_K = 0.012
#: This quantile of a log's quarter hours is taken as its highest, which a stray reading does not move.
_TOP = 0.995
#: A unit ran flat out if this share of the steps came within so much of its highest power.
_FLAT_OUT_SHARE, _FLAT_OUT_WITHIN = 0.012, 0.04
#: Units are sized with about this much to spare, which a log that never strains its unit does not show.
_SPARE_CAPACITY = 1.2
#: A heater is taken to be able to keep the room at least this warm, however cool its log's was.
_LEAST_WARM_C = 21.0
#: The standard error of the logarithm of a capacity that the log reached, and of one that it did not.
_SEEN_ERROR, _UNSEEN_ERROR = 0.03, 0.15


class FittedEquipment(NamedTuple):
    keys: dict[str, Any]
    #: The standard error of the capacity's logarithm. With backup heat the search gives a better one.
    capacity_error: float


def equipment_of(model: PowerModel, values: Unknowns, hvac_kw: Floats) -> FittedEquipment:
    """`hvac_kw` is the measured power less the fitted other loads, so from a meter it has the appliances too."""
    cooling = model.steps.cooling
    points_c, cop = _POINTS_C[cooling], np.exp(values.log_cop[0])
    cops = cop * np.exp(-model.sign * values.per_k[0] * (points_c - RATED_OUTDOOR_C[cooling]))
    per_room_k = round(float(np.clip(values.per_k[1], 0, 0.1)), 4)
    if cooling:
        capacity_kw, error = _cooling_capacity_kw(model, values, hvac_kw)
        keys = {
            "cooling_cop": _curve(points_c, cops),
            "cooling_cop_per_room_k": per_room_k,
            "cooling_cop_drop_per_kw": rounded(values.convexity[0] / cop),
            "cooling_capacity_kw": _curve(points_c, cop * capacity_kw),
        }
        return FittedEquipment(keys, error)
    keys = {
        "heating_cop": _curve(points_c, np.maximum(cops, min(cop, 1))),
        "heating_cop_per_room_k": per_room_k,
        **(_with_backup(model, values) if values.has_backup else _within_the_log(model, values, hvac_kw)),
        "cooling_cop": ASSUMED_COP,
    }
    return FittedEquipment(keys, _SEEN_ERROR)


def _cooling_capacity_kw(model: PowerModel, values: Unknowns, hvac_kw: Floats) -> tuple[Floats, float]:
    """At each point, in the fit's units of heat, and the error of its logarithm."""
    steps, used = model.steps, model.steps.usable_steps
    warmer_k, points_k = (each - RATED_OUTDOOR_C[True] for each in (steps.outdoor_c, _POINTS_C[True]))
    at_rated = np.exp(-_FULL_POWER_PER_K * warmer_k)
    rated_kw = (_without_appliances_kw(model, values, hvac_kw) * at_rated)[used]
    full_kw = float(np.quantile(rated_kw, _TOP))
    is_seen = np.mean(rated_kw > (1 - _FLAT_OUT_WITHIN) * full_kw) >= _FLAT_OUT_SHARE
    room_factor = np.exp(values.per_k[1] * (RATED_ROOM_C - FLAT_OUT_ROOM_C))
    # Solve q (1 + κ q) = linear for q.
    linear_kw = max(full_kw, 1e-3) * np.exp((_FULL_POWER_PER_K - values.per_k[0]) * points_k) / room_factor
    shown_kw = 2 * linear_kw / (1 + np.sqrt(1 + 4 * values.convexity * linear_kw))
    if is_seen:
        return shown_kw, _SEEN_ERROR
    return np.maximum(shown_kw, _SPARE_CAPACITY * model.holding_kw(values)[used].max()), _UNSEEN_ERROR


def _without_appliances_kw(model: PowerModel, values: Unknowns, hvac_kw: Floats) -> Floats:
    """On a meter, a step counts for no more than both the meter and the fitted house say."""
    return np.minimum(hvac_kw, model.hvac_kw(values)) if values.other_kw.any() else hvac_kw


def _with_backup(model: PowerModel, values: Unknowns) -> dict[str, Any]:
    cop, cut_out_c = np.exp(values.log_cop[0]), float(values.cut_out_c[0])
    points_c = _POINTS_C[False]
    if has_cut_out := cut_out_c > points_c[0]:
        points_c = np.array([cut_out_c - 0.1, cut_out_c + 0.1, *points_c[points_c > cut_out_c + 1]]).round(1)
    pump_kw = cop * values.pump_kw(points_c)
    if has_cut_out:
        pump_kw[0] = 0
    beyond_kw = model.beyond_pump_kw(values, model.heat_kw(values))[model.steps.usable_steps]
    # Strips are sized to heat the house alone, and few logs call for all of them.
    backup_kw = cop * max(np.quantile(beyond_kw, 0.999), np.exp(values.log_pump_kw[0]))
    return {"heating_capacity_kw": _curve(points_c, pump_kw), "backup_capacity_kw": rounded(backup_kw)}


def _within_the_log(model: PowerModel, values: Unknowns, hvac_kw: Floats) -> dict[str, Any]:
    """The most power that the log shows or, in weather that needs more, just what keeps the room warm at night.

    With less, a plan would heat ahead of a shortfall that a house with strips never has.
    """
    steps, used, points_c = model.steps, model.steps.usable_steps, _POINTS_C[False]
    full_kw = max(float(np.quantile(_without_appliances_kw(model, values, hvac_kw)[used], _TOP)), 1e-3)
    warm_c = max(float(np.quantile(steps.room_c[used], 0.9)), _LEAST_WARM_C)
    harder_k = np.column_stack(
        [RATED_OUTDOOR_C[False] - points_c, np.full(points_c.size, warm_c - RATED_HEATED_ROOM_C)]
    )
    shown_kw = full_kw / np.exp(harder_k @ values.per_k)
    holding_kw = np.exp(values.log_leak).sum() * (warm_c - points_c) - (DAILY_SHAPES @ values.gain_kw).min()
    return {
        "heating_capacity_kw": _curve(points_c, np.exp(values.log_cop) * np.maximum(shown_kw, holding_kw))
    }


def _curve(outdoor_c: Floats, values: Floats) -> list[list[float]]:
    return [list(point) for point in zip(outdoor_c.tolist(), rounded(values), strict=True)]


def rounded(values: Floats | float) -> Any:
    """To four significant figures, as a number or a list."""
    return np.vectorize(lambda value: float(f"{value:.4g}"))(values).tolist()
