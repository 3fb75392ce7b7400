"""What a plan is likely to save in the real house, and the warnings that go with that."""

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import warn
from precool.models.base.preferences import HALF_A_CENT
from precool.models.problem import Plan, Problem
from precool.models.scenario.fitted import HUMID_WARNING, Fitted
from precool.models.timeseries.humidity import has_muggy_days
from precool.solvers.backup_heat import has_jump, is_heat_pump
from precool.solvers.baselines import precool
from precool.solvers.control.ensemble import draw_ensemble, future_bills
from precool.solvers.control.guarded_plan import GuardedPlan

_FUTURES = 400
#: The range runs between these quantiles of the futures' savings.
_RANGE = (0.1, 0.9)
#: A unit that is on or off runs for about this long at a time in hard weather.
_CYCLE_MINUTES = 30
#: Weather that the fit cannot vouch for ends the promise if it has this share of the steps.
_UNKNOWN_SHARE = 0.1
#: A fit holds in weather that is this much colder than any of its log's.
_BEYOND_LOG_K = 3.0
#: Most heat pumps that cut out do so at 0 °F or a little below.
_USUAL_CUT_OUT_C = -17.0


def promise(problem: Problem, plan: Plan, method: str) -> dict[str, float]:
    """In dollars against a constant set point: `expected_saving`, and an 80% range from `saving_low` to `saving_high`.

    Empty unless the house was fitted to electricity. It warns of all that the figures cannot allow for.
    """
    fitted = problem.scenario.fitted
    if fitted is None:
        return {}
    reason = _reason_to_withhold(problem, fitted, plan)
    if method != "constant":
        if reason:
            warn(reason)
        _warn_of_limits(problem, fitted)
    if fitted.source == "heat":
        return {}
    savings = _Savings(problem, fitted)
    expected, low, high = _figures(savings.of(plan, guarded=method == "mpc"))
    if reason:
        # In trials a fit that knew its heat pump always gained in the cold, but one that did not know its unit lost.
        knows_heat_pump = fitted.mode == "heating" and fitted.knows_equipment
        low = min(low if knows_heat_pump else low - max(expected, 0.0), 0.0)
        expected = min(expected, 0.0)
    if low <= -HALF_A_CENT:
        is_safe = not reason and method != "precool" and _figures(savings.of(precool(problem)))[1] > 0
        simpler = "three hours of pre-cooling (the method precool)" if is_safe else "a constant set point"
        warn(
            f"This schedule may lose money: its likely range includes a loss of ${-low:,.2f}. Prefer {simpler}."
        )
    return {"expected_saving": expected, "saving_low": low, "saving_high": high}


def _figures(savings: Floats) -> tuple[float, float, float]:
    """The mean and the range, which is stretched to hold the mean where the odds are lopsided."""
    expected = float(savings.mean())
    low, high = np.quantile(savings, _RANGE).tolist()
    return expected, min(low, expected), max(high, expected)


class _Savings:
    """What plans save in each future, which is the same house on the same days with the plan and without it."""

    def __init__(self, problem: Problem, fitted: Fitted) -> None:
        self._problem = problem
        self._fitted = fitted
        self._futures = draw_ensemble(problem, fitted, _FUTURES)
        self._constant_cost = self._bills(self._futures.grid_kw(problem.baseline)) + problem.baseline.cost()

    def of(self, plan: Plan, guarded: bool = False) -> Floats:
        """Dollars for each future, wear and fuel included. If `guarded`, the guard answers a meter's appliances."""
        run = self._problem.simulated(plan)
        if guarded and self._fitted.source == "meter":
            conduct = GuardedPlan(self._problem, plan)
            grid_kw = conduct.grid_kw(self._futures, conduct.best_margin(self._fitted))
        else:
            grid_kw = self._futures.grid_kw(run)
        return self._constant_cost - (self._bills(grid_kw) + run.cost())

    def _bills(self, grid_kw: Floats) -> Floats:
        # A cycling unit's whole power is in a short window either way, so no saving comes from the peak.
        with_demand = not (self._fitted.cycles and _has_short_window(self._problem))
        return future_bills(self._problem, grid_kw, with_demand)


def _reason_to_withhold(problem: Problem, fitted: Fitted, plan: Plan) -> str | None:
    """The warning where trials in other simulators show that a promise would not hold."""
    house = problem.house
    removed_kw = problem.baseline.removed_kw
    if fitted.source == "heat":
        return None
    if removed_kw.sum() > 0:
        is_humid = fitted.humid or has_muggy_days(house.outdoor_c, round(24 / house.step_hours))
        return HUMID_WARNING if is_humid and not (fitted.humid and fitted.knows_equipment) else None
    if fitted.mode == "cooling" or not is_heat_pump(house):
        return None
    if fitted.coldest_c is None:
        if house.backup_capacity_kw or not has_jump(house, problem.simulated(plan)):
            return None
        return "This fit never looked for backup heat. No saving is promised: fit the log anew."
    if np.mean(house.outdoor_c < fitted.coldest_c - _BEYOND_LOG_K) > _UNKNOWN_SHARE:
        return (
            f"These days are much colder than the log, which fell only to {fitted.coldest_c:g} °C. "
            "No saving is promised: fit a log of such weather."
        )
    if np.mean((house.outdoor_c < _USUAL_CUT_OUT_C) | (house.most_pumped_kw == 0)) > _UNKNOWN_SHARE:
        return (
            "On these days the heat pump is often near its cut-out, where the fit is least sure. "
            "No saving is promised: compare a few bills before you rely on one."
        )
    return None


def _has_short_window(problem: Problem) -> bool:
    charges = problem.charges
    windows = len(charges.clock) if charges.window_weights is None else charges.window_weights.shape[0]
    minutes = len(charges.clock) * charges.clock.step_hours * 60 / windows
    return minutes <= _CYCLE_MINUTES and any(peak.price > 0 or peak.surcharges for peak in charges.peaks)


def _warn_of_limits(problem: Problem, fitted: Fitted) -> None:
    if _has_short_window(problem) and fitted.cycles is not False:
        unit = "This unit is on or off, so it" if fitted.cycles else "A unit that is on or off"
        warn(
            f"The demand window is short. {unit} fills a window whenever it runs, and then saves no demand charge. "
            "If your utility averages demand over an hour, set tariff.demand_minutes = 60."
        )
    removed_kw = problem.baseline.removed_kw
    if fitted.source != "heat" and removed_kw.sum() * (1 if fitted.mode == "cooling" else -1) < 0:
        warn(
            f"The house was fitted while it was {fitted.mode}, which it mostly is not on these days. "
            "Fit a log of this season."
        )
