"""One kind of house, and the load with which it answers the utility's prices.

Prices are arrays of (off-peak $/kWh, on-peak $/kWh, demand $/kW a month), several of them in rows.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from precool.models.arrays import Floats
from precool.models.charges import Charges
from precool.models.errors import SolverError
from precool.models.problem import Plan, Problem
from precool.models.tariff import Tariff
from precool.solvers import lp
from precool.solvers.direct import HouseVariables, add_bill, add_house
from precool.solvers.engines import Answer, Deadline, WarmHighs, highs_answers, piqp_answers
from precool.solvers.goal import ENERGY_TIE_BREAK, Goal, Solution, steadied
from precool.solvers.methods import plan_by
from precool.solvers.program import Assembly, Program
from precool.solvers.warm import WARM_ROWS

PRICE_KEYS = ("off_peak", "on_peak", "demand")


def add_comfortable_house(assembly: Assembly, problem: Problem, allowed_kh: float) -> HouseVariables:
    house = add_house(assembly, problem.house, allow_discomfort=allowed_kh > 0)
    if allowed_kh:
        assembly.require_at_most_zero(house.discomfort_kh - allowed_kh)
    return house


def cold_answer(program: Program) -> Answer:
    """From the middle of the optimal face, unless PIQP fails."""
    for answer in chain(piqp_answers(program), highs_answers(program, Deadline())):
        return answer
    raise SolverError("The solvers failed, though the problem has a solution. Try a shorter horizon.")


class PricedLp:
    """A customer's LP with its cost as a linear function of the prices.

    Every batch of solves starts from the one basis of the problem's own prices. So unlike `WarmLp`, its
    answers do not depend on earlier batches, and a worker that takes over from another gives the same bits.
    """

    def __init__(self, problem: Problem, allowed_kh: float) -> None:
        assembly, charges = Assembly(), problem.charges
        self.house = add_comfortable_house(assembly, problem, allowed_kh)
        self._bill = add_bill(assembly, charges, self.house.grid_kw, problem.house.other_kw)
        columns = assembly.variables
        at_zero, *at_one = (
            self._bill.total_at(charges.at_prices(*unit)).coefficients(columns) for unit in np.eye(4, 3, -1)
        )
        self._exports, self._by_price = at_zero, np.array(at_one) - at_zero
        self._tie_break = (
            ENERGY_TIE_BREAK * problem.house.step_hours * self.house.hvac_kw.coefficients(columns)
        )
        self._program = assembly.program(self.cost_at(prices_of(problem.scenario.tariff)))
        self._home = WarmHighs(self._program) if len(self._program.row_upper) <= WARM_ROWS else None
        if self._home and not self._home.at_cost(self._program.cost):
            self._home = None

    def cost_at(self, prices: Floats, *, break_ties: bool = True) -> Floats:
        dollars = (prices[:, None] * self._by_price).sum(axis=0) + self._exports
        typical = max(prices[0], prices[1], prices[2] / 1000)
        return steadied(dollars / typical + self._tie_break * break_ties)

    def cost_of_load(self, price_per_kw: Floats) -> Floats:
        """For a price on each step's load, and no other charge."""
        shares: Floats = price_per_kw / (price_per_kw.max() or 1)
        return (self.house.grid_kw * shares).coefficients(len(self._exports))

    def answers(self, costs: list[Floats]) -> Iterator[Answer]:
        highs = self._home and WarmHighs(self._program, self._home)
        for cost in costs:
            answer = highs and highs.at_cost(cost)
            if not answer:
                highs = None  # a simplex method that stalled once would stall again
            yield answer or self.cold(cost)

    def cold(self, cost: Floats) -> Answer:
        return cold_answer(replace(self._program, cost=cost))

    def solution(self, answer: Answer, charges: Charges) -> Solution:
        room_c, removed_kw = self.house.room_c.at(answer.x), self.house.removed_kw.at(answer.x)
        bill = float(self._bill.total_at(charges).at(answer.x)[0])
        return Solution(room_c, removed_kw, bill, answer.solver, answer.proved)


@dataclass(frozen=True, eq=False)
class Customer:
    """`count` houses of a kind. `today` has their present tariff, and `problem` three prices (a, a, b)."""

    origin: str  # begins a message about it
    count: float
    today: Problem
    problem: Problem
    method: str
    options: Mapping[str, Any]
    _lps: dict[float, PricedLp] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lps": {}}  # HiGHS cannot be pickled

    @property
    def is_warm(self) -> bool:
        return self.method == "lp" and not self.options

    @cached_property
    def allowed_kh(self) -> float:
        return lp.allowed_discomfort_kh(self.problem)

    def lp_within(self, allowed_kh: float) -> PricedLp:
        if allowed_kh not in self._lps:
            self._lps[allowed_kh] = PricedLp(self.problem, allowed_kh)
        return self._lps[allowed_kh]

    def loads_kw(self, prices: Floats) -> Floats:
        """One house's load at each row of prices."""
        if not self.is_warm:
            problems = map(self.at_prices, prices)
            return np.array([problem.simulated(self.plan(problem)).grid_kw for problem in problems])
        priced = self.lp_within(self.allowed_kh)
        answers = priced.answers([priced.cost_at(each) for each in prices])
        return np.array([priced.house.grid_kw.at(answer.x) for answer in answers])

    def undecided_load_kw(self, prices: Floats) -> Floats:
        """By another solver and with no rule for ties: a blend of all the cheapest schedules."""
        priced = self.lp_within(self.allowed_kh)
        return priced.house.grid_kw.at(priced.cold(priced.cost_at(prices, break_ties=False)).x)

    def at_prices(self, prices: Floats) -> Problem:
        values = prices.tolist()
        tariff = self.problem.scenario.tariff.model_copy(update=dict(zip(PRICE_KEYS, values, strict=True)))
        problem = self.problem.with_charges(self.problem.charges.at_prices(*values))
        return replace(problem, scenario=problem.scenario.model_copy(update={"tariff": tariff}))

    def plan(self, problem: Problem) -> Plan:
        """The set points for `today`, or for a problem from `at_prices`."""
        tariff = problem.scenario.tariff
        if self.is_warm and tariff.price is None and prices_of(tariff).max() > 0:
            goal, priced = Goal(problem, self.allowed_kh), self.lp_within(self.allowed_kh)
            if not goal.needs_integers:
                (answer,) = priced.answers([priced.cost_at(prices_of(tariff))])
                plan = lp.checked_plan(goal, priced.solution(answer, problem.charges))
                if plan and plan.status == "optimal":
                    return plan
        return plan_by(self.method, problem, self.options)

    @property
    def price_floors(self) -> Floats:
        """Below the export price, a house that exports would need integer variables."""
        charges = self.problem.charges
        exporting = charges.may_export(self.problem.house.other_kw)
        return np.array(
            [
                charges.sell_price[exporting & (charges.group_period == period)].max(initial=0)
                for period in range(3)
            ]
        )


def prices_of(tariff: Tariff) -> Floats:
    return np.array([getattr(tariff, key) for key in PRICE_KEYS], dtype=float)


def billed_units(charges: Charges, loads_kw: Floats) -> Floats:
    """For each row of loads, what the three prices multiply, and last the dollars that exports earn apart."""
    kwh = loads_kw * charges.clock.step_hours
    bought_kwh = kwh if charges.sells_at_retail else np.maximum(kwh, 0)
    peaks_kw = (
        peak.share * loads_kw[:, peak.windows].max(axis=1, initial=peak.so_far_kw) for peak in charges.peaks
    )
    return np.column_stack(
        [
            bought_kwh[:, ~charges.on_peak].sum(axis=1),
            bought_kwh[:, charges.on_peak].sum(axis=1),
            sum(peaks_kw, np.zeros(len(loads_kw))),
            ((bought_kwh - kwh) * charges.sell_price).sum(axis=1),
        ]
    )
