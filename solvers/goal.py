"""What the LP is asked and what it answers, whichever route it takes."""

from dataclasses import dataclass

import numpy as np

from precool.models.arrays import Floats, Mask
from precool.models.problem import Problem

#: Of equally cheap schedules take the one that uses least energy: a kWh weighs this much of a typical price.
ENERGY_TIE_BREAK = 1e-6


@dataclass(frozen=True, eq=False)
class Goal:
    """The lowest bill within `allowed_kh` of discomfort or, where that is None, the least discomfort."""

    problem: Problem  # with linear charges
    allowed_kh: float | None

    @property
    def rewards_waste(self) -> Mask:
        """The house's steps in which an LP would heat and cool at once."""
        problem = self.problem
        has_both = problem.house.cooling_capacity_kw > 0 and problem.house.heating_capacity_kw > 0
        paid = problem.charges.rewards_waste[len(problem.past_grid_kw) :]
        return paid & has_both & (self.allowed_kh is not None)

    @property
    def needs_integers(self) -> bool:
        problem = self.problem
        return self.allowed_kh is not None and bool(
            self.rewards_waste.any() or not problem.charges.is_convex(problem.metered(problem.house.other_kw))
        )


@dataclass(frozen=True, eq=False)
class Solution:
    room_c: Floats
    removed_kw: Floats
    objective: float  # dollars, or K·h
    solver: str
    proved: bool


def steadied(cost: Floats) -> Floats:
    """Costs without the last digits, which differ when all prices are scaled and could tip a tie."""
    return np.round(cost, 11)
