"""What a log could not tell, in sentences that the fit and every later result say."""

import math

from precool.solvers.fit.heat.identify import Estimate, Identified
from precool.solvers.fit.power.house import NORMAL_POINT, PowerHouse

#: A figure is not told by the log if its interval's top is more than this many times its bottom.
_TOLD_WITHIN = 2.0
_SHORTEST_DAYS = 3
#: With less than this standard deviation, a room's movements are the sensor's and the thermostat's own.
_LEAST_MOVEMENT_K = 0.3
#: Of the HVAC's mean power.
_POOR_ERROR = 0.35
_CURE = "Log a week or more, in which the set point moves by 2 K or more for hours at a time."


def doubts_of_heat(found: Identified) -> list[str]:
    doubts = _of_mass(found.steps.days, found.estimates["capacity_kwh_k"], found.is_flat)
    doubts += _of_loss(found.estimates["heat_loss_w_k"])
    if (error_k := found.holdouts[found.model].rmse_k) > max(1.0, float(found.steps.indoor_c.std())):
        doubts.append(
            f"The building predicts the holdout poorly, to {error_k:.1f} K. Check the columns and "
            "the heat's sign, and look for heat that the log leaves out, such as sun or a stove."
        )
    return doubts


def doubts_of_power(found: PowerHouse) -> list[str]:
    steps = found.steps
    mean_kw = float(found.hvac_kw.mean())
    is_flat = steps.hourly(steps.room_c).std() < _LEAST_MOVEMENT_K
    factor = math.exp(NORMAL_POINT * found.tables["fitted"]["mass_error"])
    doubts = _of_mass(steps.days, Estimate(1, 1 / factor, factor), bool(is_flat))
    if found.holdout_error_kw > _POOR_ERROR * mean_kw:
        doubts.append(
            f"The house predicts an hour's power poorly: to {found.holdout_error_kw:.2f} kW, where the HVAC's "
            f"mean is {mean_kw:.2f} kW. Check that the columns share a clock and that the HVAC is electric, "
            "and log in weather that makes it work."
        )
    if found.has_unplaced_limit:
        doubts.append(
            "The log shows no backup heat, so the fit cannot place the heat pump's limit, and plans stay within "
            "the power that the log showed. If the house has strips, log colder days, or raise the set point "
            "by 3 K at once on a few mornings."
        )
    return doubts


def _of_mass(days: float, mass: Estimate, is_flat: bool) -> list[str]:
    if days < _SHORTEST_DAYS:
        return [f"The log is too short to tell the mass: it has {days * 24:.0f} hours. {_CURE}"]
    if mass.high > _TOLD_WITHIN * mass.low or is_flat:
        return [
            f"The log is too short or too flat to tell the mass, so do not trust a saving from it. {_CURE}"
        ]
    return []


def _of_loss(loss: Estimate) -> list[str]:
    if loss.high <= _TOLD_WITHIN * loss.low:
        return []
    return [
        f"The log tells the heat loss only as {loss.low:,.0f} to {loss.high:,.0f} W/K. "
        "Log for longer, through both mild and hard weather."
    ]
