"""What the LP is asked and what it answers, whichever route it takes."""

from dataclasses import dataclass

from precool.models.arrays import Floats, Mask
from precool.models.problem import Problem


@dataclass(frozen=True, eq=False)
class Goal:
    """The lowest bill within `allowed_kh` of discomfort or, where that is None, the least discomfort."""

    problem: Problem  # with linear charges
    allowed_kh: float | None
    firmness: float = 1.0

    @property
    def name(self) -> str:
        """What is minimised."""
        return "discomfort" if self.allowed_kh is None else "bill"

    @property
    def discomfort_weight(self) -> float:
        """What a K·h weighs, in kWh at a typical price: at a firmness of 1, ten times what it could save.

        A weight serves better than a bound on the discomfort. A tight bound leaves the feasible set no inside,
        which solvers need, and a loose one lets a winter's discomfort buy a lower peak in July.
        """
        house, charges = self.problem.house, self.problem.charges
        kw_per_k = house.system.heat_sensitivity_kw_k / min(house.cooling_cop.min(), house.heating_cop.min())
        demand = max((peak.price for peak in charges.peaks), default=0) / charges.price_scale
        return float(f"{10 * self.firmness * kw_per_k * (1 + demand / house.step_hours):.6g}")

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
        if self.allowed_kh is None:
            return False
        may_waste = problem.house.heating_capacity_kw > 0 and self.rewards_waste.any()
        return bool(may_waste or not problem.charges.is_convex(problem.metered(problem.house.other_kw)))


@dataclass(frozen=True, eq=False)
class Solution:
    room_c: Floats
    removed_kw: Floats
    objective: float  # dollars, or K·h
    solver: str
    proved: bool


def steadied(cost: Floats) -> Floats:
    """Costs without the last digits, which differ when all prices are scaled and could tip a tie."""
    return cost.round(11)
