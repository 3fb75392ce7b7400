"""The one assembly of a site's LP as sparse arrays."""

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly, Program, rounded_cost
from precool.models.arrays import Floats
from precool.models.tariffs.equations import add_bill
from precool.solvers.lp.engines import Answer
from precool.solvers.lp.goal import Goal, Optimum


class SiteLp:
    """A convex goal's variables and rows. They serve any goal that differs only in its prices and weights."""

    def __init__(self, goal: Goal) -> None:
        self._goal, problem, lp = goal, goal.problem, Assembly()
        self.site = site = problem.site.equations(lp, goal.allowed, goal.rewards_waste)
        if goal.least_of:
            self._rest, self._preference = site.shortfalls[goal.least_of].sum(), Affine.known(0)
        else:
            grid_kw, lowest_kw = site.grid_kw.after(problem.past_grid_kw), problem.site.grid_range_kw[0]
            self._bill = add_bill(lp, problem.charges, grid_kw, problem.metered(lowest_kw))
            costs = (cost for terms in site.devices.values() for cost in terms.costs.values())
            self._rest = Affine.stacked(self._bill.rest, *costs).sum()
            self._preference = Affine.stacked(*(terms.preference for terms in site.devices.values()))
        self._fixed_costs = [each.coefficients(lp.variables) for each in (self._rest, self._preference)]
        self._program = lp.program(self._fixed_costs[0])

    def serves(self, goal: Goal) -> bool:
        own = self._goal
        return (
            goal.problem.site is own.problem.site
            and (goal.least_of, goal.allowed.keys()) == (own.least_of, own.allowed.keys())
            and (goal.least_of is not None or self._bill.serves(goal.problem.charges))
            and (goal.problem is own.problem or not (goal.needs_integers or own.needs_integers))
        )

    def objective(self, goal: Goal) -> tuple[Floats, float]:
        """Its coefficients and its constant: in dollars, or in the unit of the shortfall."""
        coefficients, constant = self._fixed_costs[0], float(self._rest.constant[0])
        if goal.least_of:
            return coefficients, constant
        prices, quantities = goal.problem.charges.prices, self._bill.quantities
        coefficients = coefficients + quantities.coefficients(len(coefficients), prices)
        return coefficients, constant + float((prices * quantities.constant).sum())

    def program(self, goal: Goal) -> Program:
        """The objective is scaled, with its ties broken and the shortfalls weighed."""
        (cost, preference), charges = self._fixed_costs, goal.problem.charges
        if not goal.least_of:
            cost = (
                cost + self._bill.quantities.coefficients(len(cost), charges.prices)
            ) / charges.price_scale
        cost = cost + preference
        for name, weight in goal.weights.items():
            cost += weight * self.site.shortfalls[name].coefficients(len(cost))
        return self._program.at_cost(rounded_cost(cost))

    def optimum(self, goal: Goal, answer: Answer, **statistics: float) -> Optimum:
        outputs = {
            name: {key: output.at(answer.x) for key, output in terms.outputs.items()}
            for name, terms in self.site.devices.items()
        }
        objective = float(self._rest.at(answer.x)[0])
        if not goal.least_of:
            # Not a matrix product, whose last bits would depend on the machine's BLAS.
            objective += float((goal.problem.charges.prices * self._bill.quantities.at(answer.x)).sum())
        return Optimum(outputs, objective, answer.solver, answer.proved, statistics)
