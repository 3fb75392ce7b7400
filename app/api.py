"""The customer's problem, from Python."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from precool.models.arrays import Floats
from precool.models.devices.house.discomfort import explain_discomfort
from precool.models.errors import ComfortError, InputError, warn
from precool.models.problem import Plan, Problem, build_problem
from precool.models.result import Bill, Result
from precool.models.scenario import Horizon, Scenario
from precool.models.tariffs.billing import monthly_bills
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.tariff import Tariff, checked_prices
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import checked_series, regular_intervals
from precool.solvers.lp import method as lp
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.priced import Allowance, PricedLp
from precool.solvers.lp.warm import Bases
from precool.solvers.methods import plan_by

_LEAST_DISCOMFORT = ("lp", "dp", "dp-printed")
#: Over more steps, other weather moves the optimum by so many pivots that a fresh start is several times faster.
_MOST_WARM_STEPS = 400


def schedule(
    scenario: Scenario, method: str = "lp", solver: str = "auto", *, strict: bool = False, **options: Any
) -> Result:
    """The set points that a method chooses, with their bill in dollars and their load in kW.

    Methods: lp, dp, dp-printed, nlp, constant, precool, programme, mpc. `solver` is for lp: auto, highs, piqp,
    or a name that Pyomo knows. `options` are the method's own. Where the room leaves the comfort band there
    is a `PrecoolWarning` or, with `strict`, a `ComfortError`.
    """
    return solve(
        build_problem(scenario), method, options if solver == "auto" else options | {"solver": solver}, strict
    )


def solve(problem: Problem, method: str, options: Mapping[str, Any], strict: bool = False) -> Result:
    return _reported(problem, plan_by(method, problem, options), method, strict)


def _reported(problem: Problem, plan: Plan, method: str, strict: bool = False) -> Result:
    result = Result(problem, plan, method)
    if result.discomfort_kh:
        verdict = (
            "The comfort band cannot be held"
            if method in _LEAST_DISCOMFORT
            else f"{method} does not hold the comfort band"
        )
        message = f"{verdict}. {explain_discomfort(problem, result._trajectory)}"
        if strict:
            raise ComfortError(message)
        warn(message)
    return result


def evaluate(
    scenario: Scenario,
    *,
    cool_c: ArrayLike | None = None,
    heat_c: ArrayLike | None = None,
    method: str = "own",
) -> Result:
    """Run set points of your own through the simulator and the bill that judge every method.

    Each is in °C: a number, or one for each step. One that is left out stays at the comfort band's edge, or
    as near as the other allows. `method` names the result.
    """
    problem = build_problem(scenario)
    house = problem.house
    cool = _each_step(house.max_c if cool_c is None else cool_c, house.steps, "cool_c")
    heat = _each_step(np.minimum(house.min_c, cool) if heat_c is None else heat_c, house.steps, "heat_c")
    if cool_c is None:
        cool = np.maximum(cool, heat)
    for step in np.flatnonzero(heat > cool):
        raise InputError(f"heat_c is above cool_c at {problem.clock.times[step]:%Y-%m-%d %H:%M}. Lower it.")
    return _reported(problem, Plan(heat, cool), method)


def _each_step(values: ArrayLike, steps: int, name: str) -> Floats:
    try:
        array = np.array(np.broadcast_to(np.asarray(values, dtype=float), steps))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or one for each of the {steps} steps.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a NaN or an infinity. Give a temperature for every step.")
    return array


class Planner:
    """`schedule` with the method lp, for one house solved again and again: at new prices, many times faster.

    The bills are those of `schedule`. Where several schedules are equally cheap, which of them comes back may
    depend on the calls before.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._problem = build_problem(scenario)
        self._bases: Bases = {}
        self._priced: PricedLp | None = None

    def schedule(self, scenario: Scenario | None = None) -> Result:
        """Solve, first changing to another scenario if one is given: other weather, say, or another start."""
        if scenario is not None:
            self._problem, self._priced = build_problem(scenario), None
        problem = self._problem
        if problem.house.steps > _MOST_WARM_STEPS:
            return _reported(problem, lp.solve(problem), "lp")
        return _reported(problem, lp.solve_warm(problem, self._bases), "lp")

    def at_prices(self, off_peak: float, on_peak: float, demand: float) -> Result:
        """Change to other prices, in $/kWh, $/kWh and $/kW a month, and solve."""
        tariff = self._problem.scenario.tariff
        if tariff.rate is not None or tariff.price is not None:
            raise InputError(
                "at_prices needs a scenario with three prices, not tariff.file or tariff.price_file."
            )
        prices = checked_prices(off_peak, on_peak, demand)
        self._problem = problem = self._problem.with_charges(self._problem.charges.at_prices(*prices))
        if self._priced is None and not Goal(problem, 0).needs_integers:
            allowance = Allowance(lp.allowed_discomfort_kh(problem, lp.Route(bases=self._bases)))
            start = self._bases.get("bill", ())
            self._priced = PricedLp(problem, allowance, np.array(prices), start, resumes=True)
        plan = self._priced and self._priced.plan(problem, np.array(prices))
        return _reported(problem, plan or lp.solve(problem), "lp")


def bill(load_kw: pd.Series, tariff: Tariff, *, timezone: str | None = None) -> Bill:
    """What a metered load costs in dollars, month by month.

    `load_kw` is indexed by time; each stamp starts its interval, and an export is negative. `timezone` names
    the tariff's clock, which is otherwise the index's own.
    """
    if not isinstance(tariff, Tariff):
        raise InputError("tariff must be a precool.Tariff: load_tariff reads one from a file.")
    zone = Horizon(timezone=timezone).timezone
    starts, step_hours, kw = regular_intervals(checked_series(load_kw, "load_kw"), zone, "load_kw")
    clock = Clock(starts, step_hours)
    charges = build_charges(tariff, clock)
    if (tariff.rate is not None and tariff.rate.netting == "none") and (kw < 0).any():
        warn(
            "The tariff buys all and sells all, but the load is net of generation: only its exports are sold."
        )
    return Bill(clock, monthly_bills(charges, kw))
