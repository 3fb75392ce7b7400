"""What a set of prices costs the utility, once they are scaled so that revenue equals cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from precool.models.arrays import Floats, Mask
from precool.models.problem import Problem
from precool.models.utility import production_cost
from precool.solvers.prices.customer import prices_of
from precool.solvers.prices.population import Population

#: A fixed export price does not scale with the others, so that scaling them changes the load: try again.
BALANCING_ROUNDS = 5
BALANCE_TOLERANCE = 2e-4


@dataclass(frozen=True, eq=False)
class Trial:
    """The cost is infinite where no factor on the prices makes revenue equal to it."""

    prices: Floats
    cost: float
    load_kw: Floats


class Market:
    """A population, the utility's own `problem`, and the record of the search."""

    def __init__(self, population: Population, problem: Problem, on_trials: Callable[[int], None]) -> None:
        self.population, self.problem = population, problem
        self.batches: list[list[Trial]] = []
        self._on_trials = on_trials
        export_prices = np.array([customer.export_prices for customer in population.customers])
        self.pays_for_exports = bool(export_prices.any())
        # Below the export price, a house that exports would need integer variables.
        self.floors = np.append(export_prices.max(axis=0, initial=0), 0)

    @property
    def trials(self) -> list[Trial]:
        return [trial for batch in self.batches for trial in batch]

    def cost_of(self, load_kw: Floats) -> float:
        return production_cost(self.problem.scenario.utility, self.problem.charges, load_kw)

    def try_prices(self, ratios: Floats) -> list[Trial]:
        """Each row holds prices up to a factor."""
        self.batches.append(self.balanced(ratios))
        self._on_trials(len(self.trials))
        return self.batches[-1]

    def balanced(self, ratios: Floats) -> list[Trial]:
        """`try_prices`, off the record."""
        prices = ratios * self._first_factors(ratios)[:, None] if self.pays_for_exports else ratios.copy()
        trials = [Trial(each, math.inf, np.zeros(0)) for each in ratios]
        unsettled = np.arange(len(ratios))
        for _ in range(BALANCING_ROUNDS):
            unsettled = unsettled[self._chargeable(prices[unsettled])]
            if not len(unsettled):
                break
            for at, load_kw, units in zip(
                unsettled, *self.population.respond(prices[unsettled]), strict=True
            ):
                cost = self.cost_of(load_kw)
                factor = _balancing_factors(prices[at], units, cost)
                prices[at] *= factor
                settled = not self.pays_for_exports or abs(factor - 1) < BALANCE_TOLERANCE
                if settled and self._chargeable(prices[at : at + 1])[0]:
                    trials[at] = Trial(prices[at], cost, load_kw)
                    unsettled = unsettled[unsettled != at]
        return trials

    def _chargeable(self, prices: Floats) -> Mask:
        return np.asarray((prices >= self.floors).all(axis=1) & (prices.max(axis=1) > 0))

    def _first_factors(self, ratios: Floats) -> Floats:
        load_kw, units = self._typical_response
        return _balancing_factors(ratios, units[0], self.cost_of(load_kw[0]))

    @cached_property
    def _typical_response(self) -> tuple[Floats, Floats]:
        return self.population.respond(np.maximum(prices_of(self.problem.scenario.tariff), self.floors)[None])


def _balancing_factors(prices: Floats, units: Floats, cost: float) -> Floats:
    """0 where the prices would bring in nothing."""
    takings = (prices * units[:3]).sum(axis=-1)
    factors: Floats = (cost + units[3]) / np.where(takings == 0, np.inf, takings)
    return factors
