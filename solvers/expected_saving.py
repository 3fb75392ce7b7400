"""What a plan is likely to save in the real house, and the warnings that go with that."""

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import warn
from precool.models.base.preferences import HALF_A_CENT
from precool.models.problem import Plan, Problem
from precool.models.scenario.fitted import HUMID_WARNING, Fitted
from precool.models.timeseries.humidity import is_humid_weather
from precool.solvers.baselines import precool
from precool.solvers.control.ensemble import draw_ensemble, future_bills
from precool.solvers.control.reserve import GuardedPlan

_FUTURES = 400
#: A unit that is on or off runs for about this long at a time in hard weather.
_CYCLE_MINUTES = 30


def promise(problem: Problem, plan: Plan, method: str) -> dict[str, float]:
    """In dollars against a constant set point: `expected_saving`, and an 80% range from `saving_low` to `saving_high`.

    Empty unless the house was fitted to electricity. It warns of all that the figures cannot allow for.
    """
    fitted = problem.scenario.fitted
    if fitted is None:
        return {}
    is_humid = _is_humid(problem, fitted)
    if method != "constant":
        _warn_of_limits(problem, fitted, is_humid)
    if fitted.source == "heat":
        return {}
    expected, low, high = _figures(problem, fitted, plan, is_humid, guarded=method == "mpc")
    if low <= -HALF_A_CENT:
        is_safe = method != "precool" and _figures(problem, fitted, precool(problem), is_humid)[1] > 0
        simpler = "three hours of pre-cooling (the method precool)" if is_safe else "a constant set point"
        warn(
            f"This schedule may lose money: its likely range includes a loss of ${-low:,.2f}. Prefer {simpler}."
        )
    return {"expected_saving": expected, "saving_low": low, "saving_high": high}


def _figures(
    problem: Problem, fitted: Fitted, plan: Plan, is_humid: bool, guarded: bool = False
) -> tuple[float, float, float]:
    savings = _savings(problem, fitted, plan, guarded)
    expected, (low, high) = float(savings.mean()), np.quantile(savings, [0.1, 0.9]).tolist()
    # Moisture may take all of the saving. A mean can also lie outside the range, where the odds are lopsided.
    withheld = max(expected, 0.0) * is_humid
    expected -= withheld
    return expected, min(low - withheld, expected), max(high, expected)


def _savings(problem: Problem, fitted: Fitted, plan: Plan, guarded: bool) -> Floats:
    """In each future, which is the same house on the same days with the plan and without it."""
    futures, run, alone = draw_ensemble(problem, fitted, _FUTURES), problem.simulated(plan), problem.baseline
    before_kw = futures.grid_kw(alone)
    if guarded and fitted.source == "meter":
        conduct = GuardedPlan(problem, plan)
        after_kw = conduct.grid_kw(futures, conduct.best_reserve(fitted))
    else:
        after_kw = futures.grid_kw(run)
    # The unit's whole power is in the peak either way, so no saving comes from it.
    with_demand = not (fitted.cycles and _has_short_window(problem))
    before, after = (future_bills(problem, kw, with_demand) for kw in (before_kw, after_kw))
    return before + alone.cost() - after - run.cost()


def _is_humid(problem: Problem, fitted: Fitted) -> bool:
    """While the house cools: as the log found it, or as the horizon's own temperatures suggest."""
    house = problem.house
    is_humid = fitted.humid or is_humid_weather(house.outdoor_c, None, round(24 / house.step_hours))
    return is_humid and bool((problem.baseline.removed_kw > 0).any())


def _has_short_window(problem: Problem) -> bool:
    charges = problem.charges
    windows = len(charges.clock) if charges.window_weights is None else charges.window_weights.shape[0]
    minutes = len(charges.clock) * charges.clock.step_hours * 60 / windows
    return minutes <= _CYCLE_MINUTES and any(peak.price > 0 or peak.surcharges for peak in charges.peaks)


def _warn_of_limits(problem: Problem, fitted: Fitted, is_humid: bool) -> None:
    if is_humid:
        warn(HUMID_WARNING)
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
