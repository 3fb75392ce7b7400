"""The customer's problem, from Python."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from precool.models.base.errors import ComfortError, InputError, note, warn
from precool.models.base.preferences import HALF_A_CENT
from precool.models.problem import Plan, Problem, build_problem
from precool.models.result import Result
from precool.models.scenario.scenario import Scenario
from precool.models.shortfalls import explain_shortfall
from precool.models.tariffs.tariff import checked_prices
from precool.solvers.backup_heat import warn_of_unstated_backup
from precool.solvers.lp import method as lp
from precool.solvers.lp.route import Route, Workspace
from precool.solvers.methods import Method, name_of, plan_by
from precool.solvers.user_methods import plan_of

_LEAST_DISCOMFORT = ("dp", "dp-printed")


def schedule(
    scenario: Scenario, method: Method = "lp", solver: str = "auto", *, strict: bool = False, **options: Any
) -> Result:
    """The set points and commands that a method chooses, with their bill.

    Args:
        scenario: The `Scenario`: the house, its weather and its tariff.
        method: "lp", "dp", "dp-printed", "nlp", "constant", "precool", "programme" or "mpc". It may also be a
            function of your own, or its name as "package.module:function", which takes a `Problem` and returns
            cooling set points in °C or a `Plan`.
        solver: For lp: "auto", "highs", "piqp", "riccati", or a name that Pyomo knows.
        strict: Whether a room that leaves the comfort band is an error. Otherwise it is a `PrecoolWarning`.
        **options: The method's own, such as `time_limit_s` for lp or `periods` for programme. With `calm=True`, lp
            gives up at most 0.5% of its saving for fewer and smaller changes.

    Returns:
        A `Result`, with money in dollars, power in kW and temperatures in °C.

    Raises:
        InputError: The method is unknown, or cannot take this scenario or these options.
        ComfortError: With `strict`, the band is not held.
        SolverError: The solver failed.

    Example:
        >>> result = precool.schedule(precool.example("paper"))
        >>> print(f"${result.bill:.2f} against ${result.baseline_bill:.2f}, peak {result.peak_kw:.2f} kW")
        $36.42 against $37.43, peak 8.94 kW
    """
    return solve(
        build_problem(scenario), method, options if solver == "auto" else options | {"solver": solver}, strict
    )


def solve(problem: Problem, method: Method, options: Mapping[str, Any], strict: bool = False) -> Result:
    return _reported(problem, plan_by(method, problem, options), name_of(method), strict)


def _reported(problem: Problem, plan: Plan, method: str, strict: bool = False) -> Result:
    if problem.scenario.fitted is not None:
        from precool.solvers.expected_saving import promise

        plan = replace(plan, details={**plan.details, **promise(problem, plan, method)})
    warn_of_unstated_backup(problem, plan)
    result = Result(problem, plan, method)
    if method == "lp" and (gap := plan.statistics.get("gap", 0)) >= HALF_A_CENT:
        note(
            f"This schedule is not proved the cheapest, but no other is more than ${gap:,.2f} cheaper. "
            "With --time-limit, or time_limit_s in Python, the search goes on for as long as you allow."
        )
    for name, amount in result._run.shortfalls.items():
        if amount:
            is_house = name == problem.house.name
            is_least = plan.solver != "none" if method == "lp" else is_house and method in _LEAST_DISCOMFORT
            message = explain_shortfall(problem, result._run, name, None if is_least else method)
            if strict and is_house:
                raise ComfortError(message)
            warn(message)
    return result


def evaluate(
    scenario: Scenario,
    *,
    cool_c: ArrayLike | None = None,
    heat_c: ArrayLike | None = None,
    method: str = "own",
    **commands: ArrayLike,
) -> Result:
    """Run set points of your own through the simulator and the bill that judge every method.

    Args:
        scenario: The `Scenario` to run them in.
        cool_c: The cooling set point in °C: a number, or one for each step. Left out, it stays at the comfort
            band's top, or as near as `heat_c` allows.
        heat_c: The heating set point likewise, which otherwise stays at the band's bottom.
        method: The name that the result carries.
        **commands: Those of the scenario's other devices, in kW: `battery_kw`, `water_heater_kw`, `ev_kw` and
            `curtailed_kw`. A device that gets none is left alone.

    Returns:
        A `Result`, as from `schedule`.

    Example:
        >>> round(precool.evaluate(precool.example("paper"), cool_c=27.5).bill, 2)
        39.42
    """
    problem = build_problem(scenario)
    return _reported(problem, plan_of(problem, heat_c, cool_c, commands), method)


class Planner:
    """`schedule` with the method lp, for one house solved again and again: at new prices, many times faster.

    The bills are those of `schedule`. Where several schedules are equally cheap, which of them comes back may
    depend on the calls before. So may the bill of a problem with binaries whose status is "feasible".

    Args:
        scenario: The `Scenario` to begin with.

    Example:
        >>> planner = precool.Planner(precool.example("paper"))
        >>> round(planner.at_prices(0.044, 0.089, demand=13.5).peak_kw, 2)
        8.94
    """

    def __init__(self, scenario: Scenario) -> None:
        self._problem = build_problem(scenario)
        self._route = Route(workspace=Workspace(warm={}))

    def schedule(self, scenario: Scenario | None = None) -> Result:
        """Solve, starting from the last solution.

        Args:
            scenario: A `Scenario` to change to first, with other weather, say, or another start.

        Returns:
            A `Result`, as from `precool.schedule`.
        """
        if scenario is not None:
            self._problem = build_problem(scenario)
        return _reported(self._problem, lp.solve_by(self._problem, self._route), "lp")

    def at_prices(self, off_peak: float, on_peak: float, demand: float) -> Result:
        """Change to other prices, and solve. The scenario's tariff must be one of three prices.

        Args:
            off_peak: $/kWh outside the on-peak hours.
            on_peak: $/kWh within them.
            demand: $/kW a month, on the highest on-peak load.

        Returns:
            A `Result`, as from `precool.schedule`.
        """
        tariff = self._problem.scenario.tariff
        if tariff.rate is not None or tariff.price is not None:
            raise InputError(
                "at_prices needs a scenario with three prices, not tariff.file or tariff.price_file."
            )
        charges = self._problem.charges.at_prices(*checked_prices(off_peak, on_peak, demand))
        self._problem = self._problem.with_charges(charges)
        return self.schedule()
