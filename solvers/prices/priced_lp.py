"""A house's LP for many prices in turn, with answers that do not depend on what was asked before."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from precool.models.arrays import Floats
from precool.models.errors import SolverError
from precool.models.preferences import DEMAND_HOURS, ENERGY_TIE_BREAK, FIRMNESSES
from precool.models.problem import Problem
from precool.models.simulator import BAND_TOLERANCE_K
from precool.solvers.lp.direct import HouseVariables, add_bill, add_house
from precool.solvers.lp.engines import Answer, Deadline, WarmHighs, highs_answers, piqp_answers
from precool.solvers.lp.goal import Goal, Solution, steadied
from precool.solvers.lp.program import Affine, Assembly, Program
from precool.solvers.lp.warm import WARM_ROWS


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
    """Every batch of solves starts from the one basis of the `home` prices.

    So unlike `WarmLp`, it gives a worker that takes over from another the very same bits.
    """

    def __init__(self, problem: Problem, allowance: Allowance, home: Floats) -> None:
        assembly, charges = Assembly(), problem.charges
        self.house, self._discomforts = add_weighed_house(assembly, problem, allowance)
        bill = add_bill(assembly, charges, self.house.grid_kw, problem.house.other_kw)
        columns = assembly.variables
        self._by_price = bill.by_price(charges, columns)
        self._hvac_kwh = problem.house.step_hours * self.house.hvac_kw.coefficients(columns)
        penalty = sum(each.penalty.coefficients(columns) for each in self._discomforts)
        self._program = assembly.program(self.cost_at(home) + penalty)
        self._home = WarmHighs(self._program) if len(self._program.row_upper) <= WARM_ROWS else None
        if self._home and not self._home.at_cost(self._program.cost):
            self._home = None

    def cost_at(self, prices: Floats, tie_break: float = ENERGY_TIE_BREAK) -> Floats:
        typical = max(prices[0], prices[1], prices[2] / DEMAND_HOURS)
        return steadied(self._dollars(prices)[:-1] / typical + tie_break * self._hvac_kwh)

    def cost_of_load(self, price_per_kw: Floats) -> Floats:
        """For a price on each step's load, and no other charge."""
        shares: Floats = price_per_kw / (price_per_kw.max() or 1)
        return (self.house.grid_kw * shares).coefficients(len(self._hvac_kwh))

    def answers(self, costs: list[Floats]) -> Iterator[Answer]:
        highs = self._home and WarmHighs(self._program, self._home)

        def solve(cost: Floats) -> Answer:
            nonlocal highs
            if highs and (answer := highs.at_cost(cost)):
                return answer
            highs = None  # a simplex method that stalled once would stall again
            return cold_answer(self._program, cost)

        return (comfortable_answer(solve, cost, self._discomforts) for cost in costs)

    def cold(self, cost: Floats) -> Answer:
        return comfortable_answer(lambda each: cold_answer(self._program, each), cost, self._discomforts)

    def solution(self, answer: Answer, prices: Floats) -> Solution:
        return self.house.solution(answer, float(self._dollars(prices) @ np.append(answer.x, 1)))

    def _dollars(self, prices: Floats) -> Floats:
        # Not a matrix product, whose last bits would depend on the worker's BLAS.
        dollars: Floats = (prices[:, None] * self._by_price[1:]).sum(axis=0) + self._by_price[0]
        return dollars
