"""A house's LP for many prices in turn."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from precool.models.algebra.program import Affine, Assembly, Program
from precool.models.arrays import Floats
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.models.errors import SolverError
from precool.models.preferences import DEMAND_HOURS, ENERGY_TIE_BREAK, FIRMNESSES
from precool.models.problem import Plan, Problem
from precool.solvers.lp.basis import Basis
from precool.solvers.lp.direct import HouseVariables, add_bill, add_house
from precool.solvers.lp.engines import Answer, Deadline, highs_answers, piqp_answers
from precool.solvers.lp.goal import Goal, steadied
from precool.solvers.lp.method import checked_plan
from precool.solvers.lp.warm import WARM_ROWS, WarmHighs


@dataclass(frozen=True)
class Allowance:
    """Discomfort in K·h: the least that a house can have, and what a method other than `lp` gave it."""

    least_kh: float
    free_kh: float = 0.0


@dataclass(frozen=True, eq=False)
class Discomfort:
    """As in `lp`, it is weighed and not bounded. The penalty is in kWh at a typical price."""

    penalty: Affine
    too_much_kh: Affine


def add_weighed_house(
    assembly: Assembly, problem: Problem, allowance: Allowance
) -> tuple[HouseVariables, list[Discomfort]]:
    """The list is empty where the band is held."""
    allowed_kh = max(allowance.least_kh, allowance.free_kh)
    house = add_house(assembly, problem.house, allow_discomfort=allowed_kh > 0)
    if not allowed_kh:
        return house, []
    discomfort_kh = house.discomfort_kh
    weighed_kh = assembly.excess(discomfort_kh - allowance.free_kh) if allowance.free_kh else discomfort_kh
    dearest = Goal(problem.with_charges(problem.charges.at_prices(1, 1, DEMAND_HOURS)), allowed_kh)
    too_much_kh = discomfort_kh - (allowed_kh + BAND_TOLERANCE_K)
    return house, [Discomfort(weighed_kh * dearest.discomfort_weight, too_much_kh)]


def comfortable_answer(
    solve: Callable[[Floats], Answer], cost: Floats, discomforts: Sequence[Discomfort]
) -> Answer:
    """Weigh discomfort ever more, until it is at its least."""
    penalty = sum(each.penalty.coefficients(len(cost)) for each in discomforts)
    for firmness in FIRMNESSES:
        answer = solve(cost + firmness * penalty)
        if all(each.too_much_kh.at(answer.x)[0] <= 0 for each in discomforts):
            break
    return answer


def cold_answer(program: Program, cost: Floats) -> Answer:
    """From the middle of the optimal face, unless PIQP fails."""
    priced = replace(program, cost=cost)
    for answer in chain(piqp_answers(priced), highs_answers(priced, Deadline())):
        return answer
    raise SolverError("The solvers failed, though the problem has a solution. Try a shorter horizon.")


class PricedLp:
    """Every batch of solves starts from the one basis of the `home` prices, so that a worker that takes over
    from another gives the very same bits. One that `resumes` starts where its last solve ended.
    """

    def __init__(
        self, problem: Problem, allowance: Allowance, home: Floats, start: Basis = (), resumes: bool = False
    ) -> None:
        self._allowed_kh, self._resumes = allowance.least_kh, resumes
        assembly, charges = Assembly(), problem.charges
        self.house, self._discomforts = add_weighed_house(assembly, problem, allowance)
        bill = add_bill(assembly, charges, self.house.grid_kw, problem.house.other_kw)
        columns = assembly.variables
        self._by_price = bill.by_price(charges, columns)
        self._hvac_kwh = problem.house.step_hours * self.house.hvac_kw.coefficients(columns)
        penalty = sum(each.penalty.coefficients(columns) for each in self._discomforts)
        self._program = assembly.program(self.cost_at(home) + penalty)
        self._home: Basis = ()
        self._latest: WarmHighs | None = None
        if len(self._program.row_upper) <= WARM_ROWS:
            highs = WarmHighs(self._program, start)
            if answer := highs.solve():
                self._home = highs.basis(answer)

    def cost_at(self, prices: Floats, tie_break: float = ENERGY_TIE_BREAK) -> Floats:
        typical = max(prices[0], prices[1], prices[2] / DEMAND_HOURS) or 1.0
        return steadied(self._dollars(prices)[:-1] / typical + tie_break * self._hvac_kwh)

    def cost_of_load(self, price_per_kw: Floats) -> Floats:
        """For a price on each step's load, and no other charge."""
        shares: Floats = price_per_kw / (price_per_kw.max() or 1)
        return (self.house.grid_kw * shares).coefficients(len(self._hvac_kwh))

    def answers(self, costs: list[Floats]) -> Iterator[Answer]:
        highs = self._latest or (WarmHighs(self._program, self._home) if self._home else None)
        self._latest = highs if self._resumes else None

        def solve(cost: Floats) -> Answer:
            nonlocal highs
            if highs and (answer := highs.solve(cost)):
                return answer
            highs = self._latest = None  # a simplex method that stalled once would stall again
            return cold_answer(self._program, cost)

        return (comfortable_answer(solve, cost, self._discomforts) for cost in costs)

    def cold(self, cost: Floats) -> Answer:
        return comfortable_answer(lambda each: cold_answer(self._program, each), cost, self._discomforts)

    def plan(self, problem: Problem, prices: Floats) -> Plan | None:
        """For the house with its charges at these prices. None unless the simulator confirms the optimum."""
        goal = Goal(problem, self._allowed_kh)
        if goal.needs_integers:
            return None
        try:
            (answer,) = self.answers([self.cost_at(prices)])
        except SolverError:
            return None
        dollars = self._dollars(prices)
        plan = checked_plan(goal, self.house.solution(answer, float(dollars[:-1] @ answer.x + dollars[-1])))
        return plan if plan and plan.status == "optimal" else None

    def _dollars(self, prices: Floats) -> Floats:
        # Not a matrix product, whose last bits would depend on the worker's BLAS.
        dollars: Floats = (prices[:, None] * self._by_price[1:]).sum(axis=0) + self._by_price[0]
        return dollars
