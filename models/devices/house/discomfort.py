"""Say when and why a room left its comfort band."""

import numpy as np

from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.site import SiteRun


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
