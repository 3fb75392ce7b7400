"""A block of customers: what one thread or worker holds, and the sums that it sends back."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.devices.base import DeviceSection
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.billing import total_bills
from precool.models.tariffs.charges import Charges
from precool.solvers.prices.forms import Offer, PriceForm
from precool.solvers.prices.population.kinds import CustomerKind, Responders, SharedSettings, summed
from precool.solvers.prices.population.lp_group import LpGroup
from precool.solvers.riccati.houses import MOST_MODES

if TYPE_CHECKING:
    from precool.solvers.prices.population.array_group import ArrayGroup


class Response(NamedTuple):
    """For each offer: the summed load, the revenue, and the part of that which no price scales."""

    load_kw: Floats
    revenue: Floats
    unscaled: Floats


@dataclass(frozen=True, eq=False)
class Settlement:
    """The simulator's account of one tariff: the summed load, and one house of each kind."""

    load_kw: Floats
    positions: Ints
    bills: Floats  # of a house that responds, and of one that does not: 2 × kinds
    discomfort_kh: Floats
    warnings: list[str]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            load_kw=np.sum([part.load_kw for part in parts], axis=0),
            positions=np.concatenate([part.positions for part in parts]),
            bills=np.concatenate([part.bills for part in parts], axis=1),
            discomfort_kh=np.concatenate([part.discomfort_kh for part in parts]),
            warnings=list(dict.fromkeys(each for part in parts for each in part.warnings)),
        )

    def in_order(self) -> Self:
        order = np.argsort(self.positions)
        return replace(
            self,
            positions=self.positions[order],
            bills=self.bills[:, order],
            discomfort_kh=self.discomfort_kh[order],
        )


def is_plain(kind: CustomerKind) -> bool:
    """Whether it is a linear house alone behind its meter, which is what the Riccati solver takes."""
    scenario = kind.scenario
    hvac, household = scenario.hvac, scenario.household
    return not (
        any(isinstance(table, DeviceSection) for table in vars(scenario).values())
        or not hvac.is_simple
        or hvac.heating_fuel_price is not None
        or household.pv_curtailable
        or household.import_limit_kw < np.inf
        or household.export_limit_kw < np.inf
        or (scenario.tariff.demand_minutes or 0) > scenario.horizon.step_minutes
        or kind.system.states > MOST_MODES
    )


def _has_own_costs(scenario: Scenario) -> bool:
    """Whether it may pay for fuel or wear."""
    tables = [table for table in vars(scenario).values() if isinstance(table, DeviceSection)]
    return bool(scenario.hvac.heating_fuel_price or any(getattr(each, "wear_cost", 0) for each in tables))


def shape_of(kind: CustomerKind) -> Hashable:
    """Kinds that agree in this can be one cohort."""
    scenario, tariff = kind.scenario, kind.scenario.tariff
    terms = tariff.on_peak_hours, tariff.export_price, repr(tariff.peak_so_far_kw), tariff.demand_minutes
    return kind.system.states, scenario.hvac.can_heat, id(scenario.weather), terms


@dataclass(frozen=True, eq=False)
class Shard:
    """It travels as its kinds, and builds its arrays and programs where it is first asked."""

    kinds: Sequence[CustomerKind]
    conditions: SharedSettings
    in_arrays: bool

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Shard, (self.kinds, self.conditions, self.in_arrays)

    @cached_property
    def groups(self) -> Sequence[Responders]:
        return self.cohorts if self.in_arrays else [LpGroup(kind, self.conditions) for kind in self.kinds]

    @cached_property
    def cohorts(self) -> list["ArrayGroup"]:
        return self._cohorts_by(shape_of)

    def _cohorts_by(self, key: Callable[[CustomerKind], Hashable]) -> list["ArrayGroup"]:
        from precool.solvers.prices.population.array_group import cohorts_of  # loads Numba

        alike: dict[Hashable, list[CustomerKind]] = {}
        for kind in self.kinds:
            alike.setdefault(key(kind), []).append(kind)
        return [cohort for kinds in alike.values() for cohort in cohorts_of(kinds, self.conditions)]

    def has_unscaled_costs(self) -> bool:
        exports = any(each.metering.terms.export_price and each.lowest_kw.min() < 0 for each in self.groups)
        return exports or any(_has_own_costs(kind.scenario) for kind in self.kinds)

    def floors(self, form: PriceForm) -> Floats:
        floors = np.zeros(len(form))
        for group in self.groups:
            exporting = form.index(group.metering.unpriced(form).on_peak)[group.lowest_kw < 0]
            floors[exporting] = np.maximum(floors[exporting], group.metering.terms.export_price or 0)
        return floors

    def respond(self, offers: Sequence[Offer], warmer_k: Floats | None) -> Response:
        if warmer_k is not None:
            return replace(self, conditions=replace(self.conditions, warmer_k=warmer_k)).respond(offers, None)
        total = Response(np.zeros((len(offers), len(self.conditions.clock))), *np.zeros((2, len(offers))))
        for group in self.groups:
            for at, (offer, active_kw) in enumerate(zip(offers, group.loads_kw(offers), strict=True)):
                total.load_kw[at] += group.total_kw(active_kw)
                total.revenue[at] += _revenue(group, group.metering.charges(offer), active_kw)
                if offer.form.fixed_charge or group.metering.terms.export_price:
                    total.unscaled[at] += _revenue(group, group.metering.unpriced(offer.form), active_kw)
        return total

    def undecided_kw(self, offer: Offer) -> Floats:
        return np.asarray(np.sum([each.total_kw(each.undecided_kw(offer)) for each in self.groups], axis=0))

    def smoothed(
        self, offer: Offer, level: float, mu: float, probe: PriceForm | None, stand_ins: bool
    ) -> tuple[Floats, Floats]:
        steps = len(self.conditions.clock)
        load_kw, derivative = np.zeros(steps), np.zeros((len(probe or ()), steps))
        for cohort in self.cohorts if self.in_arrays or stand_ins else ():
            own_kw, own_derivative = cohort.smoothed(offer, level, mu, probe)
            load_kw += own_kw
            derivative += own_derivative
        return load_kw, derivative

    def cheapest(self, bare: Offer, general_only: bool) -> tuple[float, Floats] | None:
        if general_only and self.in_arrays:
            return None
        dollars, load_kw = 0.0, np.zeros(len(self.conditions.clock))
        for group in self.groups:
            least_dollars, active_kw = group.cheapest(bare)
            passive_dollars = total_bills(group.metering.charges(bare), group.passive_kw)
            dollars += float(summed(least_dollars, group.active) + summed(passive_dollars, group.passive))
            load_kw += group.total_kw(active_kw)
        return dollars, load_kw

    def settle(self, offer: Offer | None) -> Settlement:
        groups, today = self.groups, {id(kind.scenario.tariff): kind.scenario.tariff for kind in self.kinds}
        if offer is None and self.in_arrays:
            if any(each.rate and each.rate.netting == "none" for each in today.values()):
                # Where PV is sold whole, each house has charges of its own.
                groups = [LpGroup(kind, self.conditions) for kind in self.kinds]
            elif len(today) > 1:
                groups = self._cohorts_by(lambda kind: (shape_of(kind), id(kind.scenario.tariff)))
        return Settlement.joined([_settlement(group, offer) for group in groups])


def _revenue(group: Responders, charges: Charges, active_kw: Floats) -> float:
    dollars = summed(total_bills(charges, active_kw), group.active)
    if group.passive.any():
        dollars += summed(total_bills(charges, group.passive_kw), group.passive)
    return float(dollars)


def _settlement(group: Responders, offer: Offer | None) -> Settlement:
    lived = group.lived(offer)
    return Settlement(
        load_kw=group.total_kw(lived.grid_kw),
        positions=np.array([kind.position for kind in group.kinds]),
        bills=np.array([total_bills(lived.charges, each) for each in (lived.grid_kw, group.passive_kw)]),
        discomfort_kh=lived.discomfort_kh,
        warnings=list(lived.warnings),
    )
