"""The warm route: `lp` again and again, each solve starting from the last one's basis."""

from collections.abc import Sequence

from precool.models.problem import Plan, Problem
from precool.solvers.lp import method as lp
from precool.solvers.lp.direct import DirectLp
from precool.solvers.lp.engines import WarmHighs
from precool.solvers.lp.goal import Goal

#: Beyond this many rows, PIQP from nothing beats the simplex method from a nearby basis.
WARM_ROWS = 6000


class WarmLp:
    """Gives the bill of `lp.solve`, to which it falls back wherever a warm solve is not confirmed."""

    def __init__(self, problem: Problem) -> None:
        self._highs: WarmHighs | None = None
        self.update(problem)

    def update(self, problem: Problem) -> None:
        """Change to another problem. The basis carries over where the LP keeps its shape."""
        self.problem = problem
        self._allowed_kh = lp.allowed_discomfort_kh(problem)
        self._lp: DirectLp | None = None

    def plan(self, prices: Sequence[float] | None = None) -> Plan:
        """At the problem's own charges, or from now on at these off-peak, on-peak and demand prices."""
        if prices is not None:
            self.problem = self.problem.with_charges(self.problem.charges.at_prices(*prices))
        plan = self._warm_plan(Goal(self.problem, self._allowed_kh), prices)
        return plan if plan and plan.status == "optimal" else lp.solve(self.problem)

    def _warm_plan(self, goal: Goal, prices: Sequence[float] | None) -> Plan | None:
        if not goal.problem.charges.is_linear or goal.needs_integers:
            self._lp = None
            return None
        if self._lp is None:
            self._lp = DirectLp(goal)
            self._cost = self._lp.program.cost
            if len(self._lp.program.row_upper) > WARM_ROWS:
                self._highs = None
            else:
                self._highs = WarmHighs(self._lp.program, self._highs)
        elif prices is not None:
            self._cost = self._lp.reprice(goal, prices)
        answer = self._highs and self._highs.at_cost(self._cost)
        return lp.checked_plan(goal, self._lp.solution(answer)) if answer else None
