"""Sentences that say when and why a limit was not kept: the comfort band, the connection's, or a device's own."""

import numpy as np

from precool.models.devices.base import LIMIT_TOLERANCE
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.site import EXPORT_LIMIT, IMPORT_LIMIT, SiteRun


def explain_shortfall(problem: Problem, run: SiteRun, name: str, method: str | None) -> str:
    """The warning for the shortfall of this `name`. `method` is None where no schedule could do better."""
    if name == problem.house.name:
        verdict = f"{method} does not hold the comfort band" if method else "The comfort band cannot be held"
        return f"{verdict}. {explain_discomfort(problem, run)}"
    if name in problem.site.limits:
        step = int(np.argmax(run.over_limit_kwh[name] > 0))
        limit = "the " + name.replace("_", " ")
        unit = "kWh"
        what = (_over_import_limit if name == IMPORT_LIMIT else _over_export_limit)(problem, run, step)
    else:
        device = next(each for each in problem.devices if each.name == name)
        step = int(np.argmax(run.devices[name].shortfall > 0))
        limit = f"the limits of [{name}]"
        unit = device.shortfall_unit
        what = device.explain_shortfall(run.devices[name], step)
        day_before = slice(max(0, step + 1 - round(24 / problem.house.step_hours)), step + 1)
        if run.at_import_limit(problem.site.import_limit_kw)[day_before].any():
            what += f", within household.import_limit_kw = {problem.site.import_limit_kw:g}"
    verdict = f"{method} does not keep {limit}" if method else f"No schedule keeps {limit}"
    return (
        f"{verdict}. In the step at {problem.times[step]:%Y-%m-%d %H:%M} {what}. "
        f"The shortfall is {run.shortfalls[name]:.5g} {unit} in all."
    )


def _over_import_limit(problem: Problem, run: SiteRun, step: int) -> str:
    limit_kw = problem.site.import_limit_kw
    other_kw = problem.house.other_kw[step]
    cause = (
        f"the base load alone takes {other_kw:.3g} kW" if other_kw > limit_kw else "the devices take too much"
    )
    return f"the meter sees {run.grid_kw[step]:.3g} kW, as {cause} (household.import_limit_kw = {limit_kw:g})"


def _over_export_limit(problem: Problem, run: SiteRun, step: int) -> str:
    return f"{-run.grid_kw[step]:.3g} kW are exported, above {_export_limit(problem)}"


def _export_limit(problem: Problem) -> str:
    limit = f"household.export_limit_kw = {problem.site.export_limit_kw:g}"
    if problem.scenario.household.pv_curtailable:
        return limit
    return f"{limit} (if the inverter turns the PV down, set household.pv_curtailable = true)"


def explain_discomfort(problem: Problem, run: SiteRun) -> str:
    """The room's largest excursion from the band, and its cause."""
    house = problem.house
    comfort = problem.scenario.comfort
    step = int(np.argmax(np.abs(run.outside_band_k).round(6)))
    too_warm = run.outside_band_k[step] > 0
    edge = shown(comfort, house.max_c[step] if too_warm else house.min_c[step])
    distance = abs(shown(comfort, run.room_c[step]) - edge)
    return (
        f"The room is furthest from it at {problem.clock.times[step]:%Y-%m-%d %H:%M}, by {distance:.2g} "
        f"°{comfort.unit} {'above' if too_warm else 'below'} {edge:.1f} °{comfort.unit}: "
        f"{_cause(problem, run, step, too_warm)}. The discomfort is {run.discomfort_kh:.5g} K·h."
    )


def _cause(problem: Problem, run: SiteRun, step: int, too_warm: bool) -> str:
    house = problem.house
    initial_c = problem.scenario.building.initial_c
    mode, capacity_kw = (
        ("cooling", house.most_cool_kw[step]) if too_warm else ("heating", house.most_heat_kw[step])
    )
    effort_kw = run.removed_kw[step] * (1 if too_warm else -1)
    if effort_kw < 0:
        if (
            EXPORT_LIMIT in problem.site.limits
            and run.grid_kw[step] < LIMIT_TOLERANCE - problem.site.export_limit_kw
        ):
            return f"the HVAC uses up PV to keep {_export_limit(problem)}"
        return f"it is {'heated' if too_warm else 'cooled'} past the band, to ease later hours"
    if effort_kw < capacity_kw * (1 - 1e-4):
        if run.at_import_limit(limit_kw := problem.site.import_limit_kw)[step]:
            return f"the meter is at household.import_limit_kw = {limit_kw:g}"
        return "the set points let it"
    limit = f"the {mode} is at full power" if capacity_kw else f"there is no {mode}"
    backup = " + hvac.backup_capacity_kw" if house.backup_capacity_kw and not too_warm else ""
    cause = f"{limit} (hvac.{mode}_capacity_kw{backup} = {capacity_kw:g})"
    if step == 0 and initial_c is not None and not house.min_c[0] <= initial_c <= house.max_c[0]:
        return f"the house starts outside the band (building.initial_c = {initial_c:g}), and {cause}"
    return cause
