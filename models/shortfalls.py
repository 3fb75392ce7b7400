"""Say when and why a limit was not kept."""

import numpy as np

from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.site import IMPORT_LIMIT, SiteRun


def explain_shortfall(problem: Problem, run: SiteRun, name: str, method: str | None) -> str:
    """`method` is None where no schedule could do better."""
    if name == problem.house.name:
        verdict = f"{method} does not hold the comfort band" if method else "The comfort band cannot be held"
        return f"{verdict}. {explain_discomfort(problem, run)}"
    if name == IMPORT_LIMIT:
        step, limit = int(np.argmax(run.over_limit_kwh > 0)), "the import limit"
        limit_kw, other_kw = problem.site.import_limit_kw, problem.house.other_kw[step]
        cause = (
            f"the base load alone takes {other_kw:.3g} kW"
            if other_kw > limit_kw
            else "the devices take too much"
        )
        what = f"the meter sees {run.grid_kw[step]:.3g} kW, as {cause} (household.import_limit_kw = {limit_kw:g})"
        unit = "kWh"
    else:
        device, own = next(each for each in problem.devices if each.name == name), run.devices[name]
        step, limit, unit = (
            int(np.argmax(own.shortfall > 0)),
            f"the limits of [{name}]",
            device.shortfall_unit,
        )
        what = device.explain_shortfall(own, step)
        if run.at_import_limit(problem.site.import_limit_kw)[: step + 1][
            -round(24 / problem.house.step_hours) :
        ].any():
            what += f", within household.import_limit_kw = {problem.site.import_limit_kw:g}"
    verdict = f"{method} does not keep {limit}" if method else f"No schedule keeps {limit}"
    return (
        f"{verdict}. In the step at {problem.times[step]:%Y-%m-%d %H:%M} {what}. "
        f"The shortfall is {run.shortfalls[name]:.5g} {unit} in all."
    )


def explain_discomfort(problem: Problem, run: SiteRun) -> str:
    house, comfort = problem.house, problem.scenario.comfort
    step = int(np.flatnonzero(run.outside_band_k)[0])
    too_warm = run.outside_band_k[step] > 0
    edge = shown(comfort, house.max_c[step] if too_warm else house.min_c[step])
    distance = abs(shown(comfort, run.room_c[step]) - edge)
    return (
        f"The room first leaves it at {problem.clock.times[step]:%Y-%m-%d %H:%M}, by {distance:.2g} "
        f"°{comfort.unit} {'above' if too_warm else 'below'} {edge:.1f} °{comfort.unit}: "
        f"{_cause(problem, run, step, too_warm)}. The discomfort is {run.discomfort_kh:.5g} K·h."
    )


def _cause(problem: Problem, run: SiteRun, step: int, too_warm: bool) -> str:
    house, initial_c = problem.house, problem.scenario.building.initial_c
    mode, capacity_kw = (
        ("cooling", house.cooling_capacity_kw) if too_warm else ("heating", house.heating_capacity_kw)
    )
    effort_kw = run.removed_kw[step] * (1 if too_warm else -1)
    if effort_kw < 0:
        return f"it is {'heated' if too_warm else 'cooled'} past the band, to ease later hours"
    if effort_kw < capacity_kw * (1 - 1e-4):
        if run.at_import_limit(limit_kw := problem.site.import_limit_kw)[step]:
            return f"the meter is at household.import_limit_kw = {limit_kw:g}"
        return "the set points let it"
    limit = f"the {mode} is at full power" if capacity_kw else f"there is no {mode}"
    cause = f"{limit} (hvac.{mode}_capacity_kw = {capacity_kw:g})"
    if step == 0 and initial_c is not None and not house.min_c[0] <= initial_c <= house.max_c[0]:
        return f"the house starts outside the band (building.initial_c = {initial_c:g}), and {cause}"
    return cause
