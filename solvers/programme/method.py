"""The method `programme`: a few periods a day, the same every day, as a thermostat on the wall takes them."""

import math
import warnings
from numbers import Integral
from typing import Any

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, PrecoolWarning, SolverError, note, warn
from precool.models.problem import Plan, Problem
from precool.models.result import Result
from precool.models.tariffs.billing import linearised
from precool.solvers.lp import method as lp
from precool.solvers.lp.goal import Goal
from precool.solvers.programme.search import best_programme
from precool.solvers.programme.space import Space

MAX_PERIODS = 12
#: The LP is only a yardstick here, so a tariff with falling tiers gets less time than under `lp`.
LP_TIME_LIMIT_S = 5.0


def solve(problem: Problem, periods: int = 4, weekend: bool = False, rounded: bool = False) -> Plan:
    """The cheapest programme found among those with the least discomfort.

    It has at most `periods` periods a day. `weekend` gives Saturday and Sunday their own, and `rounded` keeps
    set points to steps of 0.5 °C, or of 1 °F where the scenario is in °F.
    """
    if isinstance(periods, bool) or not isinstance(periods, Integral) or not 1 <= int(periods) <= MAX_PERIODS:
        raise InputError(f"periods must be a whole number from 1 to {MAX_PERIODS}, but is {periods!r}.")
    # Under a limit on the connection the other devices give way to the house, so each trial must simulate them too.
    has_limit = min(problem.site.import_limit_kw, problem.site.export_limit_kw) < math.inf
    space = Space(problem if has_limit else _house_alone(problem), rounded)
    separate = weekend and problem.clock.weekend.any() and not problem.clock.weekend.all()
    if weekend and not separate:
        note("The horizon lacks either weekdays or a weekend, so both get the same programme.")
    programme = best_programme(space, periods, separate)
    days = {"weekday": programme[0], "weekend": programme[-1]} if weekend else {"all": programme[0]}
    entries = [entry for name, day in days.items() for entry in _entries(space, name, day)]
    return Plan(*space.set_points(programme), details={"programme": entries, "lp_bill": _lp_bill(problem)})


def _entries(space: Space, days: str, periods: Floats) -> list[dict[str, Any]]:
    """A day's periods for the result. Of those that start together the last is kept; a lone one starts at 00:00."""
    by_start = {int(start): (heat_c, cool_c) for start, heat_c, cool_c in periods.tolist()}
    entries = []
    for start, (heat_c, cool_c) in by_start.items():
        hour, minute = divmod(start * space.slot_seconds // 60 if len(by_start) > 1 else 0, 60)
        entries.append(
            {"days": days, "start": f"{hour:02d}:{minute:02d}", "heat_c": heat_c, "cool_c": cool_c}
        )
    return entries


def _house_alone(problem: Problem) -> Problem:
    return problem.with_site(problem.site.house_alone()) if problem.site.other_devices else problem


def _lp_bill(problem: Problem) -> float | None:
    """The bill of the method lp with the other devices left alone, or None if it is not solved in time."""
    only_curtails = all(device.role == "generation" for device in problem.site.other_devices)
    has_export_limit = problem.site.export_limit_kw < math.inf
    planned = problem if only_curtails and has_export_limit else _house_alone(problem)
    charges = linearised(planned.charges, planned.metered(planned.baseline.grid_kw))
    is_quick = Goal(planned.with_charges(charges)).fits_arrays
    try:
        with warnings.catch_warnings(action="error", category=PrecoolWarning):
            plan = lp.solve(planned, time_limit_s=None if is_quick else LP_TIME_LIMIT_S)
    except (PrecoolWarning, SolverError):
        warn(
            f"The programme has no lp_bill to be measured against: the LP was not solved in {LP_TIME_LIMIT_S:g} s. "
            "The method lp gives it longer."
        )
        return None
    return Result(problem if problem.whole_meter else planned, plan, "lp").bill
