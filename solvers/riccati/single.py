"""One problem's house, for the method `lp`. Numba loads only when a house is solved."""

from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.problem import Problem
from precool.solvers.abilities import can_take
from precool.solvers.riccati.houses import MOST_MODES, Houses, StepPrices, are_stepwise

#: From this many steps it beats the other solvers, even in a process that has yet to load it.
STEPS_TO_LOAD = 30_000


@dataclass(frozen=True, eq=False)
class HouseOptimum:
    room_c: Floats
    removed_kw: Floats
    objective: float  # the bill in dollars
    iterations: int
    allowed_kh: float  # a hair above the least discomfort, or 0


def covers(problem: Problem) -> bool:
    """Whether `solve_house` takes the problem."""
    house, charges = problem.house, problem.charges
    may_waste = (
        house.heating_capacity_kw > 0 and house.cooling_capacity_kw > 0 and charges.rewards_waste.any()
    )
    return (
        can_take("riccati", problem)
        and house.system.states <= MOST_MODES
        and not len(problem.past_grid_kw)
        and not (may_waste or house.has_slices)
        and house.cooling_curve_kw is None
        and house.heating_curve_kw is None
        and are_stepwise(charges, house.other_kw)
    )


def pays(problem: Problem) -> bool:
    """Whether `auto` should take this solver for a problem that it covers. It depends on the problem alone."""
    return problem.house.steps >= STEPS_TO_LOAD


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
