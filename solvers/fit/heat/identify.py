"""Find a building from its log: try each structure on a holdout, and refit the better on everything."""

from dataclasses import dataclass, replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.devices.house.building import Building
from precool.models.timeseries.logs import Log
from precool.solvers.fit.heat.search import TriedBuilding, best_trial, improved, with_drift
from precool.solvers.fit.heat.steps import Steps, on_steps
from precool.solvers.fit.heat.structures import AXES, Model, building_of, parameters_of
from precool.solvers.fit.heat.uncertainty import margins, unknowns

#: These may be zero, so their intervals are even. Those of the others are even in the logarithm.
_MAY_BE_ZERO = ("air_capacity_kwh_k", "internal_gain_kw", "solar_aperture_m2")
_HEADLINES = ("heat_loss_w_k", "capacity_kwh_k")
#: A log does not show how the heat varied within a row, so no figure is surer than this share of itself.
_LEAST_MARGIN = 0.01
_WIDEST_FACTOR = 1e3
#: Errors are taken to drift where each one's correlation with the next is above this.
_DRIFTS_ABOVE = 0.3
#: A structure whose holdout error is within this factor of the best one's widens the intervals.
_RIVAL_WITHIN = 1.5
_LEAST_MOVEMENT_K = 0.15


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Holdout:
    """One structure, fitted to the first readings and simulated on through the rest."""

    trial: TriedBuilding
    predicted_c: Floats
    rmse_k: float


@dataclass(frozen=True, eq=False)
class Identified:
    """The better structure, refitted on the whole log. `scored` are the readings of the holdout."""

    steps: Steps
    scored: slice
    holdouts: dict[Model, Holdout]
    model: Model
    estimates: dict[str, Estimate]
    building: Building
    predicted_c: Floats
    rmse_k: float

    @property
    def is_flat(self) -> bool:
        """Whether the room moves hardly more than the fit's errors do: mass shows only in a room that moves."""
        return bool(self.steps.indoor_c.std() < max(1.5 * self.rmse_k, _LEAST_MOVEMENT_K))


def identify(log: Log) -> Identified:
    steps = on_steps(log)
    if not steps.heat_kw[:-1].any():
        raise InputError(
            f"{log.name}: the heat is zero throughout, and temperatures alone cannot tell a heat loss. "
            "Use a log in which the heating or the cooling runs."
        )
    scored = _scored_readings(steps)
    holdouts = {model: _holdout(steps, model, scored) for model in AXES}
    model = min(holdouts, key=lambda model: holdouts[model].rmse_k)
    full = _surest_trial(steps, model, hint=holdouts[model].trial)
    if not _follows_heat(full):
        raise InputError(
            f"{log.name}: no building fits, because the room does not follow the heat. Check the columns and "
            "the heat's unit, and that the heat is negative when it cools."
        )
    kept = _without_needless_gain(full)
    estimates = _estimates(kept, full)
    for rival in holdouts.values():
        if rival is not holdouts[model] and rival.rmse_k < _RIVAL_WITHIN * holdouts[model].rmse_k:
            estimates = _allowing_for(replace(rival.trial, steps=steps, with_gain=True), estimates)
    if log.sun_w_m2 is None:
        del estimates["solar_aperture_m2"]
    try:
        building = building_of(model, {key: estimate.value for key, estimate in estimates.items()})
    except InputError as error:
        raise InputError(f"{log.name} fits no real building: {error} Check the heat's unit.") from None
    predicted_c = kept.predicted_c(steps.positions)
    rmse_k = _rms(predicted_c - steps.indoor_c)
    return Identified(steps, scored, holdouts, model, estimates, building, predicted_c, rmse_k)


def _scored_readings(steps: Steps) -> slice:
    """The holdout: the last quarter. No simulation can cross a long gap, so it ends at one if that leaves enough."""
    count = steps.positions.size
    first = 3 * count // 4
    breaks = np.searchsorted(steps.positions, steps.firsts[steps.after_long_gap])
    end = int(breaks[breaks >= first].min(initial=count))
    # Where a gap comes too soon, the holdout starts earlier instead.
    return slice(min(first, end - max((count - first) // 4, 1)), end)


def _holdout(steps: Steps, model: Model, scored: slice) -> Holdout:
    trial = _without_needless_gain(_surest_trial(steps.first_readings(scored.start), model))
    predicted_c = trial.predicted_c(steps.positions[: scored.stop])
    return Holdout(trial, predicted_c, _rms(predicted_c[scored] - steps.indoor_c[scored]))


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _follows_heat(trial: TriedBuilding) -> bool:
    """Whether the heat loss is that of a building at all: from 0.1 W/K to 10 MW/K."""
    return bool(1e-4 < trial.weights[0] < 1e4)


def _surest_trial(steps: Steps, model: Model, hint: TriedBuilding | None = None) -> TriedBuilding:
    """The plain fit or, where its errors drift, whichever fit tells heat loss and capacity more closely."""
    plain = best_trial(steps, model, hint)
    errors_k = plain.errors_k
    if _follows_heat(plain) and errors_k[1:] @ errors_k[:-1] <= _DRIFTS_ABOVE * (errors_k @ errors_k):
        return plain
    return min(plain, with_drift(plain), key=_interval_width)


def _interval_width(trial: TriedBuilding) -> float:
    """The summed widths, in logarithms, of the intervals of the heat loss and the capacity."""
    if not _follows_heat(trial):
        return np.inf
    estimates = _estimates(trial, trial)
    return float(sum(np.log(estimates[key].high / estimates[key].low) for key in _HEADLINES))


def _without_needless_gain(trial: TriedBuilding) -> TriedBuilding:
    """A constant gain trades against the heat loss, so it stays only where the log shows that there is one."""
    if trial.drifts or trial.weights[1] > margins(trial, lambda values: values[-2:-1])[0]:
        return trial
    without = improved(replace(trial, with_gain=False))
    return without if _follows_heat(without) else trial


def _allowing_for(rival: TriedBuilding, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    """Where the other structure does nearly as well, the intervals take in its figures too."""
    other = improved(rival)
    if not _follows_heat(other):
        return estimates
    others = _estimates(other, other)
    return {
        key: Estimate(
            own.value, min(own.low, others.get(key, own).low), max(own.high, others.get(key, own).high)
        )
        for key, own in estimates.items()
    }


def _estimates(kept: TriedBuilding, full: TriedBuilding) -> dict[str, Estimate]:
    """The values of `kept`, with the intervals of `full`: a gain that was left out may be there, too small to show."""

    def parameters(values: Floats) -> dict[str, float]:
        resistance, gain, aperture = values[-3:].tolist()
        gains = {"internal_gain_kw": gain / resistance, "solar_aperture_m2": aperture / resistance}
        return parameters_of(kept.model, values, 1 / resistance) | gains

    def figures(values: Floats) -> Floats:
        return np.array([v if key in _MAY_BE_ZERO else np.log(v) for key, v in parameters(values).items()])

    estimates = {}
    columns = parameters(unknowns(kept)).items(), parameters(unknowns(full)).values(), margins(full, figures)
    for (key, value), centre, margin in zip(*columns, strict=True):
        if key in _MAY_BE_ZERO:
            margin = max(margin, _LEAST_MARGIN * centre)
            low, high = max(centre - margin, 0.0), centre + margin
        else:
            factor = np.exp(np.clip(margin, _LEAST_MARGIN, np.log(_WIDEST_FACTOR)))
            low, high = centre / factor, centre * factor
        estimates[key] = Estimate(value, float(min(low, value)), float(max(high, value)))
    return estimates
