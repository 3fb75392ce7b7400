"""What a set of prices costs the utility, once they are scaled to bring in the revenue that it needs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from precool.models.base.arrays import Floats, Mask
from precool.models.scenario.utility import Production
from precool.models.tariffs.billing import monthly_bills
from precool.models.timeseries.weather import Weather
from precool.solvers.prices.forms import Metering, Offer, PriceForm
from precool.solvers.prices.population.population import Population

#: Where scaling the prices changes the load, it is tried again.
BALANCING_ROUNDS = 6
BALANCE_TOLERANCE = 2e-4
#: No energy price goes below this share of the mean: at 0, wasting energy would be as cheap as saving it.
LEAST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class PriceTrial:
    """The cost is infinite where no factor on the prices brings in the revenue."""

    prices: Floats
    cost: float
    load_kw: Floats


@dataclass(frozen=True, eq=False)
class UtilityTerms:
    """The utility's side. `revenue` is in dollars, or None for whatever production costs."""

    production: Production
    metering: Metering
    weather: Weather
    revenue: float | None
    on_peak_dearer: bool = False


class Market:
    """A population under one form of tariff, and the record of the search."""

    def __init__(self, population: Population, brief: UtilityTerms, form: PriceForm) -> None:
        self.population, self.brief, self.form = population, brief, form
        self.batches: list[list[PriceTrial]] = []
        self.cost_of = brief.production.cost
        self.on_peak: Mask = brief.metering.unpriced(form).on_peak
        self.floors = population.floors(form)

    @property
    def trials(self) -> list[PriceTrial]:
        return [trial for batch in self.batches for trial in batch]

    @property
    def best(self) -> PriceTrial:
        return min(self.trials, key=lambda trial: trial.cost)

    @cached_property
    def on_peak_hours(self) -> float:
        """For each month's worth of demand charge."""
        clock = self.brief.production.clock
        return float(
            max(self.on_peak.sum(), 1) * clock.step_hours / sum(month.share for month in clock.months)
        )

    def offers(self, prices: Floats) -> list[Offer]:
        return [Offer(self.form, each) for each in prices]

    def from_three(self, prices: Floats) -> Floats:
        """The nearest to (off-peak, on-peak, demand). With no demand price, on-peak energy bears it."""
        off_peak, on_peak, demand = prices
        on_peak += 0 if self.form.has_demand else demand / self.on_peak_hours
        return self.allowed(
            self.form.nearest(np.where(self.on_peak, on_peak, off_peak), demand, self.on_peak)
        )

    def allowed(self, prices: Floats) -> Floats:
        """The prices themselves, or some near them that may be charged."""
        energy, form = np.maximum(prices[:-1], LEAST_SHARE * np.abs(prices[:-1]).mean()), self.form
        if self.brief.on_peak_dearer:
            energy[form.on_peak] = np.maximum(energy[form.on_peak], energy[form.off_peak])
        return np.append(energy, prices[-1])

    def try_prices(self, ratios: Floats) -> list[PriceTrial]:
        """Each row holds prices up to a factor."""
        self.batches.append(self.balanced(ratios))
        return self.batches[-1]

    def balanced(self, ratios: Floats) -> list[PriceTrial]:
        """`try_prices`, off the record."""
        scale_matters = self.population.scale_matters
        prices = np.array([self.about_balanced(each) if scale_matters else each for each in ratios])
        trials = [PriceTrial(each, math.inf, np.zeros(0)) for each in ratios]
        unsettled = np.arange(len(ratios))
        for _ in range(BALANCING_ROUNDS):
            unsettled = unsettled[prices[unsettled].max(axis=1) > 0]
            if not len(unsettled):
                break
            prices[unsettled] = np.maximum(prices[unsettled], self.floors)
            response = self.population.respond(self.offers(prices[unsettled]))
            sums = response.load_kw, response.revenue, response.unscaled_bills[:, :2].sum(axis=(1, 2))
            for at, load_kw, revenue, unscaled in zip(unsettled, *sums, strict=True):
                cost = self.cost_of(load_kw)
                factor = self._factor(cost, revenue, unscaled)
                prices[at] *= factor
                if factor > 0 and (not scale_matters or abs(factor - 1) < BALANCE_TOLERANCE):
                    trials[at] = PriceTrial(np.maximum(prices[at], self.floors), cost, load_kw)
                    unsettled = unsettled[unsettled != at]
        return trials

    def about_balanced(self, ratios: Floats) -> Floats:
        """As though every house had the mean load that a flat price brings about."""
        mean_kw, cost, unscaled = self._flat_response
        metering, houses = self.brief.metering, self.population.counts.sum()
        priced, unpriced = (
            houses * monthly_bills(each, mean_kw).total
            for each in (metering.charges(Offer(self.form, ratios)), metering.unpriced(self.form))
        )
        return ratios * (self._factor(cost, priced - unpriced + unscaled, unscaled) or 1)

    @cached_property
    def _flat_response(self) -> tuple[Floats, float, float]:
        price = max(self.floors.max(), 2 * self.brief.production.marginal_cost.mean(), 0.01)
        response = self.population.respond(self.offers(self.from_three(np.array([price, price, 0]))[None]))
        load_kw = response.load_kw[0]
        return (
            load_kw / self.population.counts.sum(),
            self.cost_of(load_kw),
            float(response.unscaled_bills[0, :2].sum()),
        )

    def _factor(self, cost: float, revenue: float, unscaled: float) -> float:
        """0 where no positive one brings in what is needed."""
        needed, takings = cost if self.brief.revenue is None else self.brief.revenue, revenue - unscaled
        return max((needed - unscaled) / takings, 0.0) if abs(takings) > 1e-9 else 0.0
