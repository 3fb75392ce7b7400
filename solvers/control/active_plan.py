"""A plan as a controller follows it, through one step or several, under the guard on the meter."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property

import pandas as pd

from precool.models.devices.base import LIMIT_TOLERANCE, Columns
from precool.models.problem import Plan, Problem
from precool.solvers.control.guard import Guard, Reserve
from precool.solvers.control.reserve import GuardedPlan


@dataclass(frozen=True, eq=False)
class ActivePlan:
    """`problem` is what was left to plan at `time`, and `outputs` what each device is to do from then on."""

    time: pd.Timestamp
    problem: Problem
    outputs: Mapping[str, Columns]

    @cached_property
    def commands(self) -> Columns:
        return self.problem.site.commands_for(self.outputs)

    @cached_property
    def _guard(self) -> Guard:
        return Guard(self.problem, self.problem.site.simulate(self.commands))

    def reserve_for(self, month: int, known: Mapping[str, float]) -> Mapping[str, float]:
        """A `Reserve` and its month, as a controller keeps them. Only a log of the meter shows the need for one."""
        fitted = self.problem.scenario.fitted
        if fitted is None or fitted.source != "meter":
            return {}
        if known.get("month") == month:
            return known
        return {
            "month": month,
            **asdict(GuardedPlan(self.problem, Plan.of(self.commands)).best_reserve(fitted)),
        }

    def guarded(self, present: Problem, surprise_kw: float, known: Mapping[str, float]) -> dict[str, float]:
        """The set points for the step with which `present` begins, where they differ from the plan's own."""
        step = self.problem.house.steps - present.house.steps
        reserve = Reserve(known.get("appliance_kw", 0.0), known.get("most_k", 0.0))
        # A plan that was just made has allowed for all that the meter has seen.
        if not (step or reserve.most_k or surprise_kw > LIMIT_TOLERANCE):
            return {}
        guard, house = self._guard, present.house
        if (peak := guard.coming_peak[step]) < 0:
            return {}
        load_at_zero_kw = house.system.heat_from_state @ house.initial_state_c + house.heat_drive_kw[0]
        heat_c, cool_c = guard.set_points(
            step,
            self.commands["heat_c"][step],
            self.commands["cool_c"][step],
            free_c=-load_at_zero_kw / house.system.heat_from_room,
            limit_kw=max(guard.caps_kw[peak], present.charges.peaks[peak].so_far_kw),
            window_sum_kw=guard.window_sum_kw(present, step),
            surprise_kw=surprise_kw,
            reserve=reserve,
        )
        return {"heat_c": float(heat_c), "cool_c": float(cool_c)}
