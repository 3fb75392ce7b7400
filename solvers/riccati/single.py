"""One problem's house, for the method `lp`. Numba loads only when a house is solved."""

from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.features import untaken
from precool.models.problem import Problem
from precool.models.site import Site
from precool.solvers.abilities import TAKES
from precool.solvers.riccati.step_prices import StepPrices, are_stepwise

#: A sweep's work grows with the square of the modes, and beyond this many a sparse solver does as well.
MOST_MODES = 24
#: From this many steps of linear programs it beats the other solvers, even in a process that has yet to load it.
STEPS_TO_LOAD = 30_000
#: For a COP that follows the room, the other solvers take about as long as for this many linear programs.
_PROGRAMS_IF_NOT_LINEAR = 15


@dataclass(frozen=True, eq=False)
class HouseOptimum:
    room_c: Floats
    removed_kw: Floats
    objective: float  # the bill in dollars
    iterations: int
    allowed_kh: float  # the least discomfort plus its slack, or 0


def takes_site(site: Site) -> bool:
    """Whether the solver can state it: a house alone behind its meter, with no feature that it does not know."""
    return not untaken(site.features, TAKES["riccati"]) and site.house.system.states <= MOST_MODES


def covers(problem: Problem) -> bool:
    """Whether `solve_house` takes the problem."""
    house = problem.house
    charges = problem.charges
    return (
        takes_site(problem.site)
        and house.tangent is None
        and not len(problem.past_grid_kw)
        and not (house.can_waste and charges.rewards_waste.any())
        and are_stepwise(charges, house.other_kw)
    )


def pays(problem: Problem) -> bool:
    """Whether `auto` should take this solver for a problem that it covers. It depends on the problem alone."""
    house = problem.house
    programs = 1 if house.is_linear else _PROGRAMS_IF_NOT_LINEAR
    return house.steps * programs >= STEPS_TO_LOAD


def solve_house(problem: Problem) -> HouseOptimum | None:
    """The cheapest schedule among those with the least discomfort. None if not covered, or the solver fails."""
    if not covers(problem):
        return None
    from precool.solvers.riccati.fleet import Fleet
    from precool.solvers.riccati.schedules import allowed_discomfort_kh, cheapest_schedules

    charges = problem.charges
    houses = Fleet.of([problem.house]).houses
    prices = StepPrices.of(charges)
    allowed_kh = allowed_discomfort_kh(houses, prices.step_hours) if problem.baseline.discomfort_kh else None
    if allowed_kh is not None and np.isnan(allowed_kh[0]):
        return None
    found = cheapest_schedules(houses, prices, allowed_kh)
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
