"""The likeliest unknowns of a model of hourly power, and how far they may be wrong."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from precool.models.base.arrays import Floats, Ints

#: Errors last for hours, so this many of them count as one.
_HOURS_OF_ONE_ERROR = 5
#: An error counts half at this many standard deviations. One that an appliance could explain does so sooner.
_OUTLIER, _APPLIANCE = 4.0, 1.5
_ROUNDS = 6
#: No meter is more exact than this share of the power.
_LEAST_NOISE = 0.003


@dataclass(frozen=True, eq=False)
class Likeliest:
    values: Floats
    #: Unknowns × unknowns. Each column moves the values by one of their independent standard errors.
    moves: Floats
    #: Of each hour, when its own day is left out of the fit.
    holdout_errors_kw: Floats
    #: Their standard deviation, without appliances and other outliers.
    noise_kw: float

    def error_of(self, figure: Callable[[Floats], float]) -> float:
        """The standard error of a function of the unknowns."""
        changes = [figure(self.values + move / 2) - figure(self.values - move / 2) for move in self.moves.T]
        return float(np.linalg.norm(changes))


def likeliest(
    predicted_kw: Callable[[Floats], Floats],
    measured_kw: Floats,
    day: Ints,
    centres: Floats,
    spreads: Floats,
    *,
    has_appliances: bool,
) -> Likeliest:
    """Least squares with normal priors, reweighted until it has Cauchy's loss."""
    size_kw = float(np.abs(measured_kw).mean())
    weights, point = np.full(measured_kw.size, 10 / size_kw), np.zeros(centres.size)

    def misfit(point: Floats) -> Floats:
        errors = weights * (measured_kw - predicted_kw(centres + spreads * point))
        return np.append(errors / np.sqrt(_HOURS_OF_ONE_ERROR), point)

    for rounds_left in reversed(range(_ROUNDS)):
        found = least_squares(misfit, point, ftol=1e-4, xtol=1e-3, max_nfev=30)
        point = found.x
        errors_kw = measured_kw - predicted_kw(centres + spreads * point)
        if rounds_left:
            noise_kw = max(_robust_deviation(errors_kw), _LEAST_NOISE * size_kw)
            half_at_kw = noise_kw * np.where(has_appliances & (errors_kw > 0), _APPLIANCE, _OUTLIER)
            weights = 1 / np.hypot(1, errors_kw / half_at_kw)
            weights /= max(float(np.std(weights * errors_kw)), _LEAST_NOISE * size_kw)

    information, holdout_kw = found.jac.T @ found.jac, errors_kw.copy()
    for rows in np.split(np.arange(day.size), np.flatnonzero(np.diff(day)) + 1):
        slopes = found.jac[rows]
        shift = np.linalg.solve(information - slopes.T @ slopes, slopes.T @ found.fun[rows])
        holdout_kw[rows] += slopes @ shift * np.sqrt(_HOURS_OF_ONE_ERROR) / weights[rows]
    moves = spreads[:, None] * np.linalg.cholesky(np.linalg.inv(information))
    return Likeliest(centres + spreads * point, moves, holdout_kw, _robust_deviation(holdout_kw))


def _robust_deviation(errors: Floats) -> float:
    return float(1.4826 * np.median(np.abs(errors)))
