"""What the LP is asked and what it answers, whichever route it takes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from precool.models.base.arrays import Mask
from precool.models.base.preferences import DISCOMFORT_SLACK, PENALTY_FACTORS
from precool.models.devices.base import Columns
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.models.problem import Problem
from precool.models.site import EXPORT_LIMIT
from precool.solvers.lp.calm import Calm

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Goal:
    """One stage of the lexicographic objective: the lowest cost, or the least of one shortfall.

    Attributes:
        problem: One whose devices and charges are linear.
        allowed: The most of each shortfall. One that is left out must be 0, and an infinite one is free.
        least_of: The shortfall to minimise. If None, the cost is minimised.
        escalations: For each shortfall, the place in `PENALTY_FACTORS` that its weight has reached.
        calm: A price on changes, which joins the cost.
    """

    problem: Problem
    allowed: Mapping[str, float] = field(default_factory=dict)
    least_of: str | None = None
    escalations: Mapping[str, int] = field(default_factory=dict)
    calm: Calm | None = None

    @property
    def name(self) -> str:
        """Programs of one name have one shape, so that each can start from the last one's basis."""
        return f"least {self.least_of}" if self.least_of else " ".join(["bill", *self.allowed])

    @property
    def weights(self) -> dict[str, float]:
        """What a unit of each shortfall weighs, in kWh at a typical price: at first ten times what it could save.

        This is an exact penalty method, which serves better than a bound. A tight bound leaves the feasible set no
        interior, which solvers need. A loose one lets a winter's discomfort buy a lower peak in July.
        """
        limited = [name for name, most in self.allowed.items() if most < math.inf]
        if not limited:
            return {}
        charges = self.problem.charges
        worths_kwh = self.problem.site.shortfall_worths_kwh
        demand = max((peak.price for peak in charges.peaks), default=0) / charges.price_scale
        per_kwh = 1 / worths_kwh[self.least_of] if self.least_of else 1 + demand / charges.clock.step_hours
        return {
            name: float(
                f"{10 * PENALTY_FACTORS[self.escalations.get(name, 0)] * worths_kwh[name] * per_kwh:.6g}"
            )
            for name in limited
        }

    def exceeded(self, shortfalls: Mapping[str, float]) -> str | None:
        """The first shortfall that is above what is allowed."""
        for name, amount in shortfalls.items():
            most = self.allowed.get(name, 0.0)
            if amount > most * (1 + DISCOMFORT_SLACK) + (BAND_TOLERANCE_K if most else 0):
                return name
        return None

    @property
    def rewards_waste(self) -> Mask:
        """The steps in which an LP would heat and cool, or charge and discharge, at once."""
        if self._may_waste:
            return self.problem.rewards_waste
        return np.zeros(self.problem.house.steps, dtype=bool)

    @property
    def _may_waste(self) -> bool:
        return self.least_of in (None, EXPORT_LIMIT) and self.problem.site.can_waste

    @property
    def is_convex(self) -> bool:
        return self.least_of is not None or self.problem.is_convex

    @property
    def fits_arrays(self) -> bool:
        """Whether one array program states it. Falling tiers take several, or the Pyomo blocks."""
        return self.least_of is not None or not self.problem.charges.has_falling_tiers

    @cached_property
    def needs_integers(self) -> bool:
        return not self.is_convex or self.problem.site.has_binaries or bool(self.rewards_waste.any())


def escalating(goal: Goal, attempt: Callable[[Goal], tuple[Outcome, str | None]]) -> Outcome:
    """Repeat an attempt with a higher penalty, until no shortfall is above what is allowed.

    The attempt gives its outcome, and the name of a shortfall that is too high or None. That one's penalty rises,
    and so do the penalties of those that rank above it.
    """
    while True:
        outcome, exceeded = attempt(goal)
        if exceeded is None:
            return outcome
        names = list(goal.weights)
        last = len(PENALTY_FACTORS) - 1
        if exceeded not in names or goal.escalations.get(exceeded) == last:
            return outcome
        raised = {
            name: min(goal.escalations.get(name, 0) + 1, last) for name in names[: names.index(exceeded) + 1]
        }
        goal = replace(goal, escalations={**goal.escalations, **raised})


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solver's answer to a goal, before the simulator has checked it."""

    outputs: Mapping[str, Columns]  # each device's
    objective: float  # dollars, or the shortfall
    solver: str
    gap: float  # how much lower another answer may be: 0 if this one is proved, and infinite if unknown
    statistics: Mapping[str, float] = field(default_factory=dict)

    @property
    def proved(self) -> bool:
        return self.gap <= 0
