"""A case: one set of days, weather, costs and customers, under which prices are designed or scored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.scenario.scenario import Scenario
from precool.models.scenario.utility import Production
from precool.models.timeseries.clock import Clock
from precool.solvers.prices.bound.lower_bound import Bound, lower_bound
from precool.solvers.prices.forms import Metering, meter_terms
from precool.solvers.prices.population.accounts import Settlement
from precool.solvers.prices.population.population import Population

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Case:
    """Cases that differ only in the utility's costs, or in the share that responds, have one `population`.

    Of the houses that respond in the population, the share `participation` do so in this case. Cases with the same
    table of customers have the same number in `customers`.
    """

    position: int  # among all the cases, held out or not
    name: str
    weight: float
    scenario: Scenario
    production: Production
    population: Population
    participation: float = 1.0
    customers: int = 0

    @property
    def clock(self) -> Clock:
        return self.population.conditions.clock

    @cached_property
    def metering(self) -> Metering:
        return Metering(meter_terms(self.scenario.tariff), self.clock)

    @property
    def shares(self) -> Floats:
        """The share of each kind that responds, and the share that does not: 2 × kinds."""
        responding = self.population.shares * self.participation
        return np.array([responding, 1 - responding])

    @property
    def houses(self) -> Floats:
        """The same as numbers of houses."""
        return np.asarray(self.population.counts * self.shares)

    def load_kw(self, population_kw: Floats) -> Floats:
        """The summed load in this case, from that of the population."""
        if self.participation == 1:
            return population_kw
        idle_kw = self.population.idle_kw
        return idle_kw + self.participation * (population_kw - idle_kw)

    def bills(self, population_bills: Floats) -> Floats:
        """From the three rows of a `Response`, the two of the houses that respond here and of those that do not."""
        responding, passive, idle = np.moveaxis(population_bills, -2, 0)
        return np.stack([self.participation * responding, passive + (1 - self.participation) * idle], axis=-2)

    def cost(self, settled: Settlement) -> float:
        return self.production.cost(self.load_kw(settled.load_kw))

    def revenue(self, settled: Settlement) -> float:
        return float((self.houses * settled.bills).sum())

    def revenue_needed(self, cost: float) -> float:
        """The dollars that new prices must bring in, where production has this cost."""
        revenue = self.scenario.utility.revenue
        if isinstance(revenue, str):
            return cost if revenue == "cost" else self.revenue(self.population.today)
        return revenue

    def bound(self, discomfort_kh: Floats | None = None) -> Bound:
        """A cost that no prices can beat, with each kind allowed this discomfort if the least is not enough.

        The case's load is fixed_kw + participation × the model's load. So the fixed part joins the rest of the
        system, and the population's own bound is taken with costs that are scaled to match.
        """
        population = self.population
        production = self.production
        share = self.participation
        fixed_kw = self.load_kw(population.correction_kw)
        typical_kw = population.today.load_kw - population.correction_kw
        if discomfort_kh is not None:
            conditions = replace(population.conditions, discomfort_kh=discomfort_kh)
            population = Population(population.kinds, conditions, in_arrays=False)
        if share:
            production = replace(
                production,
                other_kw=(production.other_kw + fixed_kw) / share,
                quadratic_cost=production.quadratic_cost * share,
            )
        bound = lower_bound(population, production, typical_kw)
        return bound._replace(cost=self.production.cost(fixed_kw) + share * bound.cost)


def for_each_population(cases: Sequence[Case], ask: Callable[[Case], Answer]) -> list[Answer]:
    """An answer for every case. Of those that share a population, only the first is asked."""
    answers: dict[Population, Answer] = {}
    for case in cases:
        if case.population not in answers:
            answers[case.population] = ask(case)
    return [answers[case.population] for case in cases]


def with_populations(cases: Sequence[Case], change: Callable[[Population], Population]) -> list[Case]:
    """The same cases with other customers, such as a sample of their own."""
    populations = for_each_population(cases, lambda case: change(case.population))
    return [replace(case, population=each) for case, each in zip(cases, populations, strict=True)]


class _Weighted(Protocol):
    @property
    def weight(self) -> float: ...


def weights_of(cases: Sequence[_Weighted]) -> Floats:
    """They sum to 1. If all are 0, they count alike."""
    weights = np.array([case.weight for case in cases])
    return weights / weights.sum() if weights.any() else np.full(len(cases), 1 / len(cases))
