"""Say when and why a limit was not kept."""

import numpy as np

from precool.models.devices.house.discomfort import explain_discomfort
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
