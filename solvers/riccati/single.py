"""One problem's house, for the method `lp`. Numba loads only when a house is solved."""

import sys
from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.problem import Problem
from precool.solvers.riccati.houses import MOST_MODES, Houses, StepPrices, are_stepwise

#: Steps from which it beats the other solvers, counting the time to load it.
STEPS_TO_LOAD = 60_000
#: After so many steps in other solvers, loading it would have paid.
_steps_so_far = 0


@dataclass(frozen=True, eq=False)
class HouseOptimum:
    room_c: Floats
    removed_kw: Floats
    objective: float  # the bill in dollars
    iterations: int
    allowed_kh: float  # a hair above the least discomfort, or 0


def covers(problem: Problem) -> bool:
    """Whether the house, were it alone, and its charges are of the kind that `solve_house` takes."""
    house, charges = problem.house, problem.charges
    may_waste = (
        house.heating_capacity_kw > 0 and house.cooling_capacity_kw > 0 and charges.rewards_waste.any()
    )
    return (
        house.system.states <= MOST_MODES
        and not len(problem.past_grid_kw)
        and not (may_waste or house.has_slices)
        and house.cooling_curve_kw is None
        and house.heating_curve_kw is None
        and are_stepwise(charges, house.other_kw)
    )


def pays(steps: int) -> bool:
    """Whether `auto` should take this solver for a problem that it covers, and that is too long for HiGHS."""
    global _steps_so_far
    _steps_so_far += steps
    return _steps_so_far >= STEPS_TO_LOAD or "precool.solvers.riccati.solve" in sys.modules


def solve_house(problem: Problem) -> HouseOptimum | None:
    """The cheapest schedule among those with the least discomfort. None if not covered, or not proven."""
    if not covers(problem):
        return None
    from precool.solvers.riccati.comfort import allowed_discomfort_kh, comfortable_schedules

    charges = problem.charges
    houses, prices = Houses.of([problem.house]), StepPrices.of(charges)
    allowed_kh = allowed_discomfort_kh(houses, prices.step_hours) if problem.baseline.discomfort_kh else None
    if allowed_kh is not None and np.isnan(allowed_kh[0]):
        return None
    found = comfortable_schedules(houses, prices, allowed_kh)
    if not found.solved[0]:
        return None
    unmeasured = sum(
        peak.price * max(peak.so_far_kw, peak.floor_kw) for peak in charges.peaks if not len(peak.windows)
    )
    return HouseOptimum(
        found.room_c[:, 0],
        found.removed_kw[:, 0],
        float(found.dollars[0] + unmeasured + (charges.fixed - charges.credits).sum()),
        int(found.iterations[0]),
        0.0 if allowed_kh is None or allowed_kh[0] < 1e-6 * prices.step_hours else float(allowed_kh[0]),
    )
