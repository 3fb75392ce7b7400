"""Robust least squares with normal priors: the likeliest unknowns of a model of hourly power, and their errors."""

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
#: Two fits are compared as if errors had Student's distribution with 4 degrees of freedom.
_OUTLIER_SCALE, _TAIL_POWER = 2.0, 2.5
#: No meter is more exact than this share of the power.
_LEAST_NOISE = 0.003


@dataclass(frozen=True, eq=False)
class Likeliest:
    values: Floats
    #: Unknowns × those that were free. Each column moves the values by one of their independent standard errors.
    moves: Floats
    #: Of each hour, when its own day is left out of the fit.
    holdout_errors_kw: Floats
    #: Their standard deviation, without appliances and other outliers.
    noise_kw: float
    #: Half the sum of the squares of the values' distances from their priors, in standard deviations.
    prior_cost: float

    def error_of(self, figure: Callable[[Floats], float]) -> float:
        """The standard error of a function of the unknowns."""
        changes = [figure(self.values + move / 2) - figure(self.values - move / 2) for move in self.moves.T]
        return float(np.linalg.norm(changes))

    def gain_over(self, other: "Likeliest") -> float:
        """The logarithm of the odds for this fit against another, from the priors and the days that were left out."""
        scale_kw = _OUTLIER_SCALE * max(min(self.noise_kw, other.noise_kw), 1e-9)
        own, others = (np.log1p((each.holdout_errors_kw / scale_kw) ** 2).sum() for each in (self, other))
        return float((others - own) * _TAIL_POWER / _HOURS_OF_ONE_ERROR + other.prior_cost - self.prior_cost)


def likeliest(
    predicted_kw: Callable[[Floats], Floats],
    measured_kw: Floats,
    day: Ints,
    centres: Floats,
    spreads: Floats,
    *,
    has_appliances: bool,
    start: Floats | None = None,
) -> Likeliest:
    """Least squares from `start` or the priors' centres, reweighted until it has Cauchy's loss.

    An unknown whose prior has no spread stays at its centre.
    """
    size_kw = float(np.abs(measured_kw).mean())
    scales = np.diag(spreads)[:, spreads > 0]
    weights = np.full(measured_kw.size, 10 / size_kw)
    free = spreads > 0
    point = np.zeros(free.sum()) if start is None else (start[free] - centres[free]) / spreads[free]

    def misfit(point: Floats) -> Floats:
        errors = weights * (measured_kw - predicted_kw(centres + scales @ point))
        return np.append(errors / np.sqrt(_HOURS_OF_ONE_ERROR), point)

    for rounds_left in reversed(range(_ROUNDS)):
        found = least_squares(misfit, point, ftol=1e-4, xtol=1e-3, max_nfev=30)
        point = found.x
        errors_kw = measured_kw - predicted_kw(centres + scales @ point)
        if rounds_left:
            noise_kw = max(_robust_deviation(errors_kw), _LEAST_NOISE * size_kw)
            half_at_kw = noise_kw * np.where(has_appliances & (errors_kw > 0), _APPLIANCE, _OUTLIER)
            weights = 1 / np.hypot(1, errors_kw / half_at_kw)
            weights /= max(float(np.std(weights * errors_kw)), _LEAST_NOISE * size_kw)

    # Leaving a day out moves the fit by one Gauss-Newton step, which needs no new search.
    information = found.jac.T @ found.jac
    holdout_kw = errors_kw.copy()
    for rows in np.split(np.arange(day.size), np.flatnonzero(np.diff(day)) + 1):
        slopes = found.jac[rows]
        shift = np.linalg.solve(information - slopes.T @ slopes, slopes.T @ found.fun[rows])
        holdout_kw[rows] += slopes @ shift * np.sqrt(_HOURS_OF_ONE_ERROR) / weights[rows]
    moves = scales @ np.linalg.cholesky(np.linalg.inv(information))
    return Likeliest(
        centres + scales @ point, moves, holdout_kw, _robust_deviation(holdout_kw), float(point @ point / 2)
    )


def _robust_deviation(errors: Floats) -> float:
    return float(1.4826 * np.median(np.abs(errors)))
