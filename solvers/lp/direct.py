"""A goal as sparse arrays, built directly from the devices' and the bill's equations, without Pyomo."""

from dataclasses import replace

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly, Program, rounded_cost
from precool.models.base.arrays import Floats
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.equations import add_bill
from precool.solvers.lp.binaries import add_device_binaries, add_export_binaries
from precool.solvers.lp.engines import Answer
from precool.solvers.lp.engines import objective as scaled_objective
from precool.solvers.lp.goal import Goal, Optimum


class SiteLp:
    """A goal's variables and rows. They are built once, and serve any goal that differs only in prices and weights."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        problem = goal.problem
        lp = Assembly()
        self.site = site = problem.site.equations(lp, goal.allowed, goal.rewards_waste)
        if goal.least_of:
            rest = site.shortfalls[goal.least_of]
            preference = Affine.known(0)
        else:
            grid_kw = site.grid_kw.after(problem.past_grid_kw)
            lowest_kw = problem.site.grid_range_kw[0]
            self._bill = add_bill(lp, problem.charges, grid_kw, problem.metered(lowest_kw))
            if not goal.is_convex:
                add_export_binaries(lp, problem, self._bill, problem.house.name in goal.allowed)
            costs = (cost for terms in site.devices.values() for cost in terms.costs.values())
            rest = Affine.stacked(self._bill.rest, *costs)
            preference = Affine.stacked(*(terms.preference for terms in site.devices.values()))
            if goal.calm:
                penalty = goal.calm.add_penalty(lp, problem, site)
                preference = Affine.stacked(preference, penalty * (1 / problem.charges.price_scale))
        add_device_binaries(lp)
        self._objective = self._rest = rest.coefficients(lp.variables), float(rest.constant.sum())
        self._preference = preference.coefficients(lp.variables)
        self._priced_at: Charges | None = None
        self._program = lp.program(self._rest[0])

    def serves(self, goal: Goal) -> bool:
        """Whether this goal has the same variables and rows."""
        own = self._goal
        return (
            goal.problem.site is own.problem.site
            and (goal.least_of, goal.allowed.keys()) == (own.least_of, own.allowed.keys())
            and (goal.calm is own.calm and (goal.calm is None or goal.problem is own.problem))
            and (goal.least_of is not None or self._bill.serves(goal.problem.charges))
            and (goal.problem is own.problem or not (goal.needs_integers or own.needs_integers))
        )

    def objective(self, goal: Goal) -> tuple[Floats, float]:
        """Its coefficients and its constant: in dollars, or in the unit of the shortfall."""
        charges = goal.problem.charges
        if not goal.least_of and charges is not self._priced_at:
            self._priced_at = charges
            quantities = self._bill.quantities
            self._objective = (
                self._rest[0] + quantities.coefficients(len(self._preference), charges.prices),
                self._rest[1] + float((charges.prices * quantities.constant).sum()),
            )
        return self._objective

    def program(self, goal: Goal) -> Program:
        """The arrays to solve. Their objective is scaled, and has the tie-breaks and the penalties in it."""
        scale = _scale(goal)
        coefficients, constant = self.objective(goal)
        cost = coefficients / scale + self._preference
        offset = constant / scale
        for name, weight in goal.weights.items():
            cost += weight * self.site.shortfalls[name].coefficients(len(cost))
            offset -= weight * goal.allowed[name]
        # Only branching needs the constant, to measure its gap against.
        offset = 0.0 if self._program.integers is None else float(f"{offset:.9g}")
        return replace(self._program, cost=rounded_cost(cost), offset=offset)

    def optimum(self, goal: Goal, answer: Answer, **statistics: float) -> Optimum:
        """An engine's answer in the devices' own terms."""
        outputs = {
            name: {key: output.at(answer.x) for key, output in terms.outputs.items()}
            for name, terms in self.site.devices.items()
        }
        coefficients, constant = self.objective(goal)
        # Not a matrix product, whose last bits would depend on the machine's BLAS.
        objective = float((coefficients * answer.x).sum()) + constant
        gap = 0.0
        if not answer.proved:
            gap = (scaled_objective(self.program(goal), answer.x) - answer.bound) * _scale(goal)
        return Optimum(outputs, objective, answer.solver, gap, statistics)


def _scale(goal: Goal) -> float:
    """What a program's objective is divided by."""
    return 1.0 if goal.least_of else goal.problem.charges.price_scale
