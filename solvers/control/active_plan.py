"""A plan as a controller follows it, through one step or several, under the guard on the meter."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from precool.models.devices.base import LIMIT_TOLERANCE, Columns
from precool.models.devices.house.device import House
from precool.models.problem import Plan, Problem
from precool.solvers.control.guard import Guard, Margin
from precool.solvers.control.guarded_plan import GuardedPlan


@dataclass(frozen=True, eq=False)
class ActivePlan:
    """`problem` is what was left to plan, and `outputs` what each device is to do in its steps."""

    problem: Problem
    outputs: Mapping[str, Columns]

    @cached_property
    def commands(self) -> Columns:
        return self.problem.site.commands_for(self.outputs)

    @cached_property
    def _guard(self) -> Guard:
        return Guard(self.problem, self.problem.site.simulate(self.commands))

    def margin_for(self, month: int, known: Mapping[str, float]) -> Mapping[str, float]:
        """The fields of a `Margin`, and the month that it was chosen for. `known` serves until the month ends.

        Only a house that was fitted to its meter has one, as no other log shows the appliances.
        """
        fitted = self.problem.scenario.fitted
        if fitted is None or fitted.source != "meter":
            return {}
        if known.get("month") == month:
            return known
        margin = GuardedPlan(self.problem, Plan.of(self.commands)).best_margin(fitted)
        return {"month": month, **asdict(margin)}

    def guarded(
        self, house: House, since_kw: Sequence[float], surprise_kw: float, kept: Mapping[str, float]
    ) -> dict[str, float]:
        """The guard's set points for one step of the plan, or nothing where the plan's own stand.

        `house` begins with that step, in its present state. `since_kw` is the meter in the plan's earlier steps,
        `surprise_kw` is by how much it last exceeded the model, and `kept` comes from `margin_for`.
        """
        step = len(since_kw)
        margin = Margin(kept.get("appliance_kw", 0.0), kept.get("most_k", 0.0))
        # A plan that was just made has allowed for all that the meter has seen.
        if not (step or margin.most_k or surprise_kw > LIMIT_TOLERANCE):
            return {}
        guard = self._guard
        charges = self.problem.charges
        if guard.coming_peak[step] < 0:
            return {}
        now = len(self.problem.past_grid_kw) + step
        metered_kw = np.zeros(len(charges.clock))
        metered_kw[:now] = np.append(self.problem.past_grid_kw, since_kw) + charges.sold_kw[:now]
        load_at_zero_kw = house.system.heat_from_state @ house.initial_state_c + house.heat_drive_kw[0]
        heat_c, cool_c = guard.set_points(
            step,
            self.commands["heat_c"][step],
            self.commands["cool_c"][step],
            free_c=-load_at_zero_kw / house.system.heat_from_room,
            limit_kw=guard.limit_kw(step, charges.window_kw(metered_kw)),
            window_sum_kw=metered_kw[now - guard.done[step] : now].sum(),
            surprise_kw=surprise_kw,
            margin=margin,
        )
        return {"heat_c": float(heat_c), "cool_c": float(cool_c)}
