"""A cost that no prices can beat: that of a utility which sets every thermostat itself.

It is one LP. For many customers the peak is priced instead: with λ_k ≥ 0 on the steps that count for the
peak, summing in each month to at most its share of b,

    a · kWh + b · peak ≥ Σ_k (a Δt + λ_k) · load_k,

and each customer minimises their own part of the right side. Every such λ gives a bound, and the best gives
the LP's.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from precool.models.algebra.program import Affine, Assembly
from precool.models.arrays import Floats, Ints
from precool.models.preferences import DEMAND_HOURS
from precool.models.problem import Problem
from precool.models.utility import capacity_steps
from precool.solvers.lp.priced import (
    Allowance,
    Discomfort,
    add_weighed_house,
    cold_answer,
    comfortable_answer,
)
from precool.solvers.prices.customer import Customer
from precool.solvers.prices.population import Block, Population

#: Kinds × steps that one LP holds: well under a second of PIQP. Over a long horizon it still takes a few.
ONE_LP_STEPS = 5000
FEW_KINDS, MOST_LP_STEPS = 12, 200_000
MOST_ROUNDS = 6
#: How far a round may move λ, as a share of it. The LP of a sample of the kinds gives a close first guess.
FIRST_BOX = 0.02
#: Pricing stops when another round could raise the bound by less than this share.
TOLERANCE = 1e-4


def lower_bound(population: Population, problem: Problem, free_kh: Floats | None = None) -> float:
    """In dollars. `problem` is the utility's own. Each kind has its least discomfort, or its `free_kh`."""
    steps, counts = len(problem.clock), population.counts
    free_kh = np.zeros(len(counts)) if free_kh is None else free_kh
    most_kinds = max(1, min(max(FEW_KINDS, ONE_LP_STEPS // steps), MOST_LP_STEPS // steps))
    planner, whole = _Planner(problem, counts.sum()), np.count_nonzero(counts) <= most_kinds
    weights = counts if whole else _sample(counts, most_kinds)
    chosen = np.flatnonzero(weights).tolist()
    cost, peak_prices = planner.plan([(population.customers[at], free_kh[at], weights[at]) for at in chosen])
    return cost if whole else _priced_bound(population, planner, free_kh, peak_prices)


def _sample(counts: Floats, size: int) -> Floats:
    """Counts for a few kinds that stand for all."""
    ranks = (np.arange(size) + 0.5) / size * counts.sum()
    picks = np.bincount(np.searchsorted(np.cumsum(counts), ranks), minlength=len(counts))
    return picks * float(counts.sum() / size)


class _Planner:
    """Its LPs are for the mean house, and in units of a typical price."""

    def __init__(self, problem: Problem, houses: float) -> None:
        utility, clock = problem.scenario.utility, problem.clock
        self.houses = houses
        self.scale = max(utility.energy_cost, utility.capacity_cost / DEMAND_HOURS)
        self.energy_price = utility.energy_cost * clock.step_hours
        self.month_prices = utility.capacity_cost * np.array([month.share for month in clock.months])
        self.steps = len(clock)
        self.counted: Ints = np.flatnonzero(capacity_steps(utility, problem.charges))
        self.month = clock.month_of_step[self.counted]

    def plan(self, kinds: Sequence[tuple[Customer, float, float]]) -> tuple[float, Floats | None]:
        """The least cost of kinds with their free K·h and their counts, and the λ of the counted steps."""
        assembly, discomforts = Assembly(), list[Discomfort]()
        load_kw = Affine.of([]).after(np.zeros(self.steps))
        for customer, free_kh, count in kinds:
            house, own = add_weighed_house(
                assembly, customer.problem, Allowance(customer.allowed_kh, free_kh)
            )
            load_kw += house.grid_kw * (count / self.houses)
            discomforts += [replace(each, penalty=each.penalty * (count / self.houses)) for each in own]
        peaks_kw = assembly.add_variables(len(self.month_prices))
        assembly.require_at_most_zero(load_kw[self.counted] - Affine.of(peaks_kw.columns[self.month]))
        cost = (load_kw * self.energy_price).sum() + (peaks_kw * self.month_prices).sum()
        program = assembly.program(cost.coefficients(assembly.variables) / self.scale)
        answer = comfortable_answer(partial(cold_answer, program), program.cost, discomforts)
        duals = (
            None if answer.shadow_prices is None else answer.shadow_prices[-len(self.counted) :] * self.scale
        )
        return float(cost.at(answer.x)[0]) * self.houses, duals

    def valid(self, peak_prices: Floats | None) -> Floats:
        """λ that is never negative and never sums to more than a month's price. With no guess, an even one."""
        guess = (
            np.full(len(self.counted), self.month_prices.max())
            if peak_prices is None
            else np.maximum(peak_prices, 0)
        )
        sums = np.bincount(self.month, guess, len(self.month_prices))
        shrink = np.divide(self.month_prices, sums, out=np.ones(len(sums)), where=sums > self.month_prices)
        valid: Floats = guess * shrink[self.month]
        return valid

    def step_prices(self, peak_prices: Floats) -> Floats:
        return self.energy_price + np.bincount(self.counted, peak_prices, self.steps)

    def best_within(self, loads_kw: Floats, centre: Floats, reach: Floats) -> tuple[float, Floats]:
        """The highest bound that rounds × blocks of loads leave possible for a λ near the centre, and that λ."""
        from scipy import sparse

        assembly, (rounds, blocks, _) = Assembly(), loads_kw.shape
        cuts_kw = loads_kw.reshape(rounds * blocks, -1) / self.houses
        lowest, highest = np.maximum(centre - reach, 0), centre + reach
        prices = assembly.add_variables(len(centre), lowest / self.scale, highest / self.scale)
        parts = assembly.add_variables(blocks, -np.inf)
        paid = prices.mixed(sparse.csr_array(cuts_kw[:, self.counted])) + cuts_kw.sum(axis=1) * (
            self.energy_price / self.scale
        )
        assembly.require_at_most_zero(Affine.of(np.tile(parts.columns, rounds)) - paid)
        months = len(self.month_prices)
        assembly.require_at_most_zero(prices.gathered(self.month, months) - self.month_prices / self.scale)
        program = assembly.program(-parts.coefficients(assembly.variables))
        answer = cold_answer(program, program.cost)
        return float(parts.at(answer.x).sum()) * self.scale * self.houses, self.valid(
            prices.at(answer.x) * self.scale
        )


def _priced_bound(population: Population, planner: _Planner, free_kh: Floats, guess: Floats | None) -> float:
    """Cutting planes in a box around the best λ so far, which shrinks after a round with no gain."""
    centre = peak_prices = planner.valid(guess)
    best, loads_kw, box = -np.inf, [], FIRST_BOX
    for _ in range(MOST_ROUNDS):
        step_prices = planner.step_prices(peak_prices)
        loads_kw.append(
            population.run(_cheapest_load_kw, [(step_prices, free_kh[span]) for span in population.spans])
        )
        bound = float((np.sum(loads_kw[-1], axis=0) * step_prices).sum())
        if bound > best:
            best, centre = bound, peak_prices
        else:
            box /= 2
        possible, peak_prices = planner.best_within(
            np.array(loads_kw), centre, box * (centre + centre.mean())
        )
        if possible - best <= TOLERANCE * abs(best):
            break
    return best


def _cheapest_load_kw(block: Block, order: tuple[Floats, Floats]) -> Floats:
    step_prices, free_kh = order
    total_kw = np.zeros(len(step_prices))
    for customer, own_kh in zip(block, free_kh.tolist(), strict=True):
        priced = customer.priced_lp(own_kh)
        (answer,) = priced.answers([priced.cost_of_load(step_prices)])
        total_kw += customer.count * priced.house.grid_kw.at(answer.x)
    return total_kw
