"""The tariff under study, as any case can answer it: prices that were designed, or a tariff that was given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.section import given
from precool.models.scenario.design import Design
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.rate import Rate, Tier
from precool.models.tariffs.tariff import THREE_PRICE_KEYS, Tariff
from precool.solvers.prices.cases import Case, for_each_population
from precool.solvers.prices.forms import Hours, Offer, completed, form_of, meter_terms
from precool.solvers.prices.population.accounts import Settlement
from precool.solvers.prices.population.kinds import held_warnings
from precool.solvers.prices.population.lp_group import LpGroup

#: From some prices to as many others.
Repricing = Callable[[Floats], Floats]


class NewTariff(ABC):
    def settlements(self, cases: Sequence[Case]) -> list[Settlement]:
        return for_each_population(cases, self.settle)

    @abstractmethod
    def settle(self, case: Case) -> Settlement:
        """What the case's population does and pays."""

    @abstractmethod
    def charges(self, case: Case) -> Charges: ...

    @abstractmethod
    def repriced(self, change: Repricing) -> "NewTariff":
        """With its prices of energy and demand changed."""

    @abstractmethod
    def explain_discomfort(self, case: Case, position: int) -> str:
        """Why the kind at this position leaves its comfort band."""


@dataclass(frozen=True, eq=False)
class DesignedPrices(NewTariff):
    """`energy_prices` are in $/kWh by the names of the design's timetable, and `demand` in $/kW a month."""

    design: Design
    hours: Hours | None
    energy_prices: dict[str, float]
    demand: float

    def offer(self, case: Case) -> Offer:
        form = form_of(self.design, case.production.clock, self.hours)
        known = self.energy_prices
        if not known.keys() >= set(form.names):
            known = completed(self.design, known)
        return Offer(form, np.array([*(known[name] for name in form.names), self.demand]))

    def settle(self, case: Case) -> Settlement:
        return case.population.settle(self.offer(case))

    def charges(self, case: Case) -> Charges:
        return case.metering.charges(self.offer(case))

    def repriced(self, change: Repricing) -> "DesignedPrices":
        *energy, demand = change(np.array([*self.energy_prices.values(), self.demand])).tolist()
        return replace(self, energy_prices=dict(zip(self.energy_prices, energy, strict=True)), demand=demand)

    def explain_discomfort(self, case: Case, position: int) -> str:
        group = LpGroup(case.population.kinds[position], case.population.conditions)
        return group.explain_discomfort(self.offer(case))


@dataclass(frozen=True, eq=False)
class GivenTariff(NewTariff):
    """Each kind keeps those terms of its meter that the tariff does not state."""

    tariff: Tariff

    def _for(self, today: Tariff) -> Tariff:
        stated = {key: getattr(self.tariff, key) for key in THREE_PRICE_KEYS} | given(self.tariff)
        return meter_terms(today).model_copy(update=stated)

    def settle(self, case: Case) -> Settlement:
        tariffs: dict[int, Tariff] = {}  # kinds that share a tariff must share its successor
        kinds = []
        for kind in case.population.kinds:
            if id(today := kind.scenario.tariff) not in tariffs:
                tariffs[id(today)] = self._for(today)
            kinds.append(
                replace(kind, scenario=kind.scenario.model_copy(update={"tariff": tariffs[id(today)]}))
            )
        return case.population.variant(kinds, case.population.conditions.warmer_k).today

    def charges(self, case: Case) -> Charges:
        with held_warnings():
            return build_charges(self._for(case.scenario.tariff), case.clock)

    def repriced(self, change: Repricing) -> "GivenTariff":
        found: list[float] = []

        def noted(price: float) -> float:
            found.append(price)
            return price

        _with_prices(self.tariff, noted)
        prices = np.unique(found)
        changed = dict(zip(prices.tolist(), change(prices).tolist(), strict=True))
        return GivenTariff(_with_prices(self.tariff, changed.__getitem__))

    def explain_discomfort(self, case: Case, position: int) -> str:
        group = LpGroup(case.population.kinds[position], case.population.conditions)
        # The least discomfort is the same at all prices.
        return group.explain_discomfort(flat_prices(0.1, 0.0).offer(case))


def flat_prices(price: float, fixed_charge: float, hours: Hours | None = None) -> DesignedPrices:
    """One price in $/kWh at all times."""
    return DesignedPrices(
        Design(fixed_charge=fixed_charge), hours, {"off_peak": price, "on_peak": price}, 0.0
    )


def _with_prices(tariff: Tariff, new: Callable[[float], float]) -> Tariff:
    """With a function applied to each price of energy and of demand."""
    changes: dict[str, object] = {key: new(getattr(tariff, key)) for key in THREE_PRICE_KEYS[:3]}
    if tariff.rate:
        changes = {"rate": _rate_with_prices(tariff.rate, new)}
    if tariff.price is not None:
        changes["price"] = tariff.price.map(new, na_action="ignore")
    return tariff.model_copy(update=changes)


def _rate_with_prices(rate: Rate, new: Callable[[float], float]) -> Rate:
    def tiers(old: tuple[Tier, ...]) -> tuple[Tier, ...]:
        return tuple(replace(tier, price=new(tier.price)) for tier in old)

    periods = (
        # An export that earns the retail price goes on doing so.
        replace(
            each,
            tiers=tiers(each.tiers),
            sell=new(each.sell) if each.sell == each.tiers[0].price else each.sell,
        )
        for each in rate.energy_periods
    )
    charges = (
        replace(each, tiers_by_month=tuple(map(tiers, each.tiers_by_month))) for each in rate.demand_charges
    )
    return replace(rate, energy_periods=tuple(periods), demand_charges=tuple(charges))
