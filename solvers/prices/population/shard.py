"""A block of customers: what one thread or worker holds, and the sums that it sends back."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.devices.base import DeviceSection
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.billing import total_bills
from precool.solvers.prices.forms import Offer, PriceForm
from precool.solvers.prices.population.kinds import CustomerKind, Responders, SharedSettings, summed
from precool.solvers.prices.population.lp_group import LpGroup
from precool.solvers.riccati.houses import MOST_MODES

if TYPE_CHECKING:
    from precool.solvers.prices.population.array_group import ArrayGroup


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

    @property
    def groups_today(self) -> Sequence[Responders]:
        """Groups whose kinds also share the tariff of their own scenarios."""
        today = {id(kind.scenario.tariff): kind.scenario.tariff for kind in self.kinds}
        if self.in_arrays and any(each.rate and each.rate.netting == "none" for each in today.values()):
            # Where PV is sold whole, each house has charges of its own.
            return [LpGroup(kind, self.conditions) for kind in self.kinds]
        if self.in_arrays and len(today) > 1:
            return self._cohorts_by(lambda kind: (shape_of(kind), id(kind.scenario.tariff)))
        return self.groups
