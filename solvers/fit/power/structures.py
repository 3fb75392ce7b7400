"""Choose the equipment that a log supports: convex power or not, backup heat or none, a cut-out or none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.fit.power.model import RATED_OUTDOOR_C, PowerModel, Prior, Unknowns
from precool.solvers.fit.power.search import Likeliest, likeliest

#: Without backup heat it only scales the heat: schedules and bills are the same at any other.
ASSUMED_COP = 3.0
#: The standard deviations of the logarithms of a heat pump's COP and limit, and of that limit's slope for each K.
_COP_SPREAD = 0.15
_LIMIT_SPREAD = 0.4
_SLOPE_SPREAD = 0.01
#: In mild weather a heat pump gives about what the house loses when it is this much colder outdoors than in.
_SIZED_FOR_K = 40
#: Few heat pumps are set to cut out in milder weather than this.
_WARMEST_CUT_OUT_C = 2.0
_CUT_OUT_SPREAD_K = 2.0
#: A part is added only if it makes the days that are left out this much likelier, as a logarithm of the odds.
_BACKUP_EVIDENCE = 0.5
_CUT_OUT_EVIDENCE = 1.5
_CONVEXITY_EVIDENCE = 3.0
#: A limit is placed only by this many quarter hours beyond it.
_FEWEST_STEPS = 4


class Structure(NamedTuple):
    """One fit, with its values by name."""

    found: Likeliest
    values: Unknowns


def best_structure(
    model: PowerModel, power_kw: Floats, given_cop: float | None, *, whole_house: bool, humid: bool
) -> Structure:
    """Fit the HVAC's power, or with `whole_house` the meter's."""
    steps = model.steps

    def fitted(prior: Prior, start: Unknowns | None = None) -> Structure:
        def predicted_kw(flat: Floats) -> Floats:
            values = prior.centres.shaped(flat)
            return steps.hourly(model.hvac_kw(values) + model.other_kw(values))

        centres, spreads = (each.flat() for each in prior)
        measured_kw, day = steps.hourly(power_kw), steps.day_of_usable_hour
        found = likeliest(
            predicted_kw,
            measured_kw,
            day,
            centres,
            spreads,
            has_appliances=whole_house,
            start=None if start is None else start.flat(),
        )
        return Structure(found, prior.centres.shaped(found.values))

    log_cop = np.log(given_cop or ASSUMED_COP)
    prior = model.prior(power_kw, whole_house, humid).given(log_cop=(log_cop, 0))
    if not steps.cooling and log_cop <= 0:  # resistance heat follows no temperature, and has no dearer backup
        return fitted(prior.given(per_k=(np.zeros(2), np.zeros(2))))
    plain = fitted(prior.given(convexity=(0, 0)))
    if steps.cooling:
        convex = fitted(prior, plain.values)
        is_supported = convex.found.gain_over(plain.found) > _CONVEXITY_EVIDENCE
        # An LP cannot hold power that is concave in the load.
        return convex if is_supported and convex.values.convexity > 0 else plain

    sized_kw = np.exp(plain.values.log_leak).sum() * _SIZED_FOR_K
    prior = prior.given(
        log_cop=(log_cop, 0 if given_cop else _COP_SPREAD),
        log_pump_kw=(np.log(sized_kw), _LIMIT_SPREAD),
        pump_per_k=(prior.centres.pump_per_k[0], _SLOPE_SPREAD),
    )
    # From a low start the limit can settle on the small draw of a unit that is idle.
    best = fitted(
        prior, replace(prior.centres, log_pump_kw=np.log([max(sized_kw, _high_heat_kw(model, plain.values))]))
    )
    if (cut_out_c := _likeliest_cut_out_c(model, best)) is not None:
        cutting = fitted(
            prior.given(cut_out_c=(cut_out_c, _CUT_OUT_SPREAD_K)),
            replace(best.values, cut_out_c=np.array([cut_out_c])),
        )
        if cutting.found.gain_over(best.found) > _CUT_OUT_EVIDENCE:
            best = cutting
    is_placed = _calls_backup(model, best.values) and best.found.gain_over(plain.found) > _BACKUP_EVIDENCE
    return best if is_placed else plain


def _high_heat_kw(model: PowerModel, values: Unknowns) -> float:
    """The limit, at the rated outdoor temperature, that one step in twenty would pass."""
    warmer_k = model.steps.outdoor_c - RATED_OUTDOOR_C[False]
    rated_kw = model.heat_kw(values) * np.exp(-values.pump_per_k * warmer_k)
    return float(np.quantile(rated_kw[model.steps.usable_steps], 0.95))


def _calls_backup(model: PowerModel, values: Unknowns) -> bool:
    """Whether the log clearly passes the fitted limit often enough to place it."""
    outdoor_c = model.steps.outdoor_c
    is_beyond = model.heat_kw(values) > 1.1 * values.pump_kw(outdoor_c) * (outdoor_c > values.cut_out_c)
    return bool(is_beyond[model.steps.usable_steps].sum() >= _FEWEST_STEPS)


def _likeliest_cut_out_c(model: PowerModel, fit: Structure) -> float | None:
    """The outdoor temperature at which the fit's errors step up the most, or None where the log is too mild."""
    outdoor_c, errors_kw = model.steps.hourly(model.steps.outdoor_c), fit.found.holdout_errors_kw
    steps_up = {}
    for edge_c in np.arange(np.ceil(outdoor_c.min()), _WARMEST_CUT_OUT_C, 0.5).tolist():
        below, above = (
            errors_kw[(side > 0) & (side <= 3)] for side in (edge_c - outdoor_c, outdoor_c - edge_c)
        )
        if min(len(below), len(above)) >= 2:
            steps_up[edge_c] = (np.median(below) - np.median(above)) / np.sqrt(
                1 / len(below) + 1 / len(above)
            )
    return max(steps_up, key=steps_up.__getitem__, default=None)
