"""What a set of prices costs the utility, once they are scaled to bring in the revenue that it needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.preferences import HALF_A_CENT
from precool.models.scenario.design import Design
from precool.models.tariffs.billing import monthly_bills
from precool.solvers.prices.cases import Case, for_each_population, weights_of
from precool.solvers.prices.forms import Hours, Offer, forms_of

#: Where scaling the prices changes the load, it is tried again.
BALANCING_ROUNDS = 6
BALANCE_TOLERANCE = 2e-4
#: No energy price goes below this share of the mean: at 0, wasting energy would be as cheap as saving it.
LEAST_SHARE = 1e-3
#: Prices keep this far inside `design.max_ratio`, so that they still do without their last digits.
_RATIO_MARGIN = 2e-9


@dataclass(frozen=True, eq=False)
class PriceTrial:
    """Prices, their production cost in dollars, and the load of each case, end to end.

    The cost is infinite where a bill rises too far. It is so too, with no load, where no factor on the prices
    brings in the revenue.
    """

    prices: Floats
    cost: float
    load_kw: Floats

    @property
    def is_balanced(self) -> bool:
        return len(self.load_kw) > 0


class _Takings(NamedTuple):
    """The weighted mean over the cases. Bills are dollars by whether houses respond, and by group."""

    load_kw: Floats
    bills: Floats
    unscaled_bills: Floats


class Market:
    """Cases under one design of tariff, and the record of the search.

    Costs and revenues are weighted means over the cases. Arrays by step hold the steps of all cases, end to end.
    """

    def __init__(
        self, cases: Sequence[Case], design: Design, hours: Hours | None, on_peak_dearer: bool = False
    ) -> None:
        self.cases = cases
        self.design = design
        self.hours = hours
        self.on_peak_dearer = on_peak_dearer
        self.max_ratio = max(1.0, (design.max_ratio or math.inf) * (1 - _RATIO_MARGIN))
        self.weights = weights_of(cases)
        self.batches: list[list[PriceTrial]] = []
        #: The same prices stand in each of these. They differ in the steps to which they apply.
        self.forms = dict(
            zip(cases, forms_of(design, [case.production.clock for case in cases], hours), strict=True)
        )
        self.form = self.forms[cases[0]]
        self.populations = list(dict.fromkeys(case.population for case in cases))
        self.population = self.populations[0]
        on_peak = {case: case.metering.unpriced(form).on_peak for case, form in self.forms.items()}
        self.on_peak: Mask = np.concatenate(list(on_peak.values()))
        #: The price that each step pays.
        self.index: Ints = np.concatenate([form.index(on_peak[case]) for case, form in self.forms.items()])
        self._ends = np.cumsum([len(case.clock) for case in cases])[:-1]

    def variant(self, cases: Sequence[Case] | None = None, design: Design | None = None) -> "Market":
        """Other cases or another design, with an empty record."""
        return Market(cases or self.cases, design or self.design, self.hours, self.on_peak_dearer)

    @property
    def trials(self) -> list[PriceTrial]:
        return [trial for batch in self.batches for trial in batch]

    @property
    def best(self) -> PriceTrial:
        return min(self.trials, key=lambda trial: (trial.cost, not trial.is_balanced))

    @property
    def method(self) -> str:
        return self.population.conditions.method

    @cached_property
    def floors(self) -> Floats:
        """The least that each price may be, in its own unit."""
        floors = for_each_population(self.cases, lambda case: case.population.floors(self.forms[case]))
        return np.asarray(np.max(floors, axis=0))

    @cached_property
    def on_peak_hours(self) -> float:
        """For each month's worth of demand charge."""
        months = sum(month.share for case in self.cases for month in case.production.clock.months)
        return float(max(self.on_peak.sum(), 1) * self.cases[0].clock.step_hours / months)

    @cached_property
    def bill_limits(self) -> Floats | None:
        """The most that each group may pay, for its houses that respond and for the others. None is no limit."""
        if self.design.max_bill_increase is None:
            return None
        today = np.zeros((2, len(self.population.conditions.groups)))
        houses = np.zeros_like(today)
        for case, weight in zip(self.cases, self.weights, strict=True):
            groups = [case.population.conditions.groups[kind.group] for kind in case.population.kinds]
            np.add.at(houses.T, groups, weight * case.houses.T)
            np.add.at(today.T, groups, weight * (case.houses * case.population.today.bills).T)
        # Prices that change nothing must pass a limit of 0, whatever the solver's last digits.
        return np.asarray(today + self.design.max_bill_increase * np.abs(today) + houses * HALF_A_CENT / 1000)

    def by_case(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """The parts of an array whose last axis is by step."""
        return np.split(values, self._ends, axis=-1)

    def cost_of(self, load_kw: Floats) -> float:
        return float(self.weights @ self._costs(load_kw))

    def _costs(self, load_kw: Floats) -> list[float]:
        return [case.production.cost(kw) for case, kw in zip(self.cases, self.by_case(load_kw), strict=True)]

    def nearest(self, step_prices: Floats, demand: float) -> Floats:
        """The prices that may be charged and come closest: each is the mean over its steps."""
        sums, steps = (np.bincount(self.index, each, len(self.form.names)) for each in (step_prices, None))
        means = np.where(steps, sums / np.maximum(steps, 1), step_prices.mean())
        return self.allowed(np.append(means, demand * self.form.has_demand))

    def from_three(self, prices: Floats) -> Floats:
        """The nearest to (off-peak, on-peak, demand). With no demand price, on-peak energy bears it."""
        off_peak, on_peak, demand = prices
        on_peak += 0 if self.form.has_demand else demand / self.on_peak_hours
        return self.nearest(np.where(self.on_peak, on_peak, off_peak), demand)

    @property
    def flat(self) -> Floats:
        """One price for every kWh, up to a factor."""
        return np.append(np.ones(len(self.form.names)), 0)

    def allowed(self, prices: Floats) -> Floats:
        """The prices themselves, or some near them that may be charged."""
        energy = np.maximum(prices[:-1], LEAST_SHARE * np.abs(prices[:-1]).mean())
        for form in self.forms.values() if self.on_peak_dearer else ():
            energy[form.on_peak] = np.maximum(energy[form.on_peak], energy[form.off_peak])
        return self._within_ratio(np.append(energy, prices[-1]))

    def _within_ratio(self, prices: Floats) -> Floats:
        """With the energy prices clipped to a band that lies as evenly as it can about their mean."""
        energy = prices[:-1]
        ratio = self.max_ratio
        if energy.max() / ratio <= energy.min():
            return prices
        lowest = np.clip(energy[self.index].mean() / math.sqrt(ratio), energy.min(), energy.max() / ratio)
        return np.append(np.clip(energy, lowest, lowest * ratio), prices[-1])

    def loads_kw(self, prices: Floats) -> Floats:
        """The load at each row of prices, as they are."""
        return np.array([takings.load_kw for takings in self._takings(prices)])

    def undecided_kw(self, prices: Floats) -> Floats:
        """The load if each house blends all of its cheapest schedules."""
        loads_kw = for_each_population(
            self.cases, lambda case: case.population.undecided_kw(Offer(self.forms[case], prices))
        )
        return np.concatenate([case.load_kw(kw) for case, kw in zip(self.cases, loads_kw, strict=True)])

    def smoothed(self, prices: Floats, level: float, mu: float) -> tuple[Floats, Floats]:
        """The load on the solver's central path, and its derivative by each price. μ is in units of `level` $/kWh."""

        def ask(case: Case) -> tuple[Floats, Floats]:
            form = self.forms[case]
            load_kw, derivative = case.population.smoothed(
                Offer(form, prices), level, mu, form, stand_ins=True
            )
            return load_kw + case.population.correction_kw, derivative

        answers = list(zip(self.cases, for_each_population(self.cases, ask), strict=True))
        return (
            np.concatenate([case.load_kw(load_kw) for case, (load_kw, _) in answers]),
            np.hstack([case.participation * derivative for case, (_, derivative) in answers]),
        )

    def bill_rows(self, prices: Floats) -> Floats:
        """Near these balanced prices, rows · p ≤ 0 says that p, once balanced, keeps the limits on bills."""
        assert self.bill_limits is not None
        answers = for_each_population(
            self.cases, lambda case: case.population.bills_and_slopes(Offer(self.forms[case], prices))
        )
        bills, *slopes = self._mean_bills(answers).reshape(len(prices) + 1, -1)
        quantities = np.transpose(slopes)
        scaled = quantities @ prices
        room = self.bill_limits.ravel() - (bills - scaled)
        # Each group may pay no more than its room's share of all that the prices bring in.
        rows = quantities - np.outer(room / scaled.sum(), quantities.sum(axis=0))
        return np.asarray((rows / np.maximum(np.abs(bills), HALF_A_CENT)[:, None])[bills != 0])

    def try_prices(self, ratios: Floats) -> list[PriceTrial]:
        """Put a trial on the record for each row, which holds prices up to a factor."""
        self.batches.append(self._balanced(np.array([self._within_ratio(each) for each in ratios])))
        return self.batches[-1]

    def _balanced(self, ratios: Floats) -> list[PriceTrial]:
        scale_matters = any(population.scale_matters for population in self.populations)
        prices = np.array([self.about_balanced(each) if scale_matters else each for each in ratios])
        trials = [PriceTrial(each, math.inf, np.zeros(0)) for each in ratios]
        unsettled = np.arange(len(ratios))
        for _ in range(BALANCING_ROUNDS):
            unsettled = unsettled[prices[unsettled].max(axis=1) > 0]
            if not len(unsettled):
                break
            prices[unsettled] = np.maximum(prices[unsettled], self.floors)
            for at, (load_kw, bills, unscaled) in zip(
                unsettled, self._takings(prices[unsettled]), strict=True
            ):
                factor = self._factor(load_kw, bills.sum(), unscaled.sum())
                prices[at] *= factor
                if factor > 0 and (not scale_matters or abs(factor - 1) < BALANCE_TOLERANCE):
                    limits = self.bill_limits
                    is_too_dear = (
                        limits is not None and (unscaled + factor * (bills - unscaled) > limits).any()
                    )
                    cost = math.inf if is_too_dear else self.cost_of(load_kw)
                    trials[at] = PriceTrial(np.maximum(prices[at], self.floors), cost, load_kw)
                    unsettled = unsettled[unsettled != at]
        return trials

    def _takings(self, prices: Floats) -> list[_Takings]:
        responses = for_each_population(
            self.cases,
            lambda case: case.population.respond([Offer(self.forms[case], each) for each in prices]),
        )
        loads_kw = [case.load_kw(each.load_kw) for case, each in zip(self.cases, responses, strict=True)]
        bills = self._mean_bills([each.bills for each in responses])
        unscaled_bills = self._mean_bills([each.unscaled_bills for each in responses])
        return [_Takings(*each) for each in zip(np.hstack(loads_kw), bills, unscaled_bills, strict=True)]

    def _mean_bills(self, population_bills: Sequence[Floats]) -> Floats:
        bills = [case.bills(each) for case, each in zip(self.cases, population_bills, strict=True)]
        return np.asarray(np.average(bills, axis=0, weights=self.weights))

    def about_balanced(self, ratios: Floats) -> Floats:
        """As though every house had the mean load that a flat price brings about."""
        load_kw, _, unscaled_bills = self._flat_takings
        scaled = 0.0
        for case, weight, case_kw in zip(self.cases, self.weights, self.by_case(load_kw), strict=True):
            houses = case.population.counts.sum()
            form = self.forms[case]
            priced, unpriced = (
                monthly_bills(charges, case_kw / houses).total
                for charges in (case.metering.charges(Offer(form, ratios)), case.metering.unpriced(form))
            )
            scaled += weight * houses * (priced - unpriced)
        return ratios * (self._factor(load_kw, scaled + unscaled_bills.sum(), unscaled_bills.sum()) or 1)

    @cached_property
    def _flat_takings(self) -> _Takings:
        price = max(self.floors.max(), 2 * self.cases[0].production.marginal_cost.mean(), 0.01)
        return self._takings(price * self.flat[None])[0]

    def _factor(self, load_kw: Floats, revenue: float, unscaled: float) -> float:
        """By which to multiply prices that bring in `revenue`. It is 0 where no positive one will do."""
        costs = zip(self.cases, self._costs(load_kw), strict=True)
        needed = float(self.weights @ [case.revenue_needed(cost) for case, cost in costs])
        scaled = revenue - unscaled
        return max((needed - unscaled) / scaled, 0.0) if abs(scaled) > 1e-9 else 0.0
