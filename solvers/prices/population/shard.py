"""A shard: the customers that one thread or worker holds, and which solver answers for each."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.tariffs.billing import total_bills
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.prices.forms import Offer, PriceForm, meter_terms
from precool.solvers.prices.population.kinds import (
    CustomerKind,
    Responders,
    SharedSettings,
    held_warnings,
    naming,
    summed,
)
from precool.solvers.prices.population.lp_group import LpGroup, site_of
from precool.solvers.riccati.single import takes_site
from precool.solvers.riccati.step_prices import are_stepwise

if TYPE_CHECKING:
    from precool.solvers.prices.population.array_group import ArrayGroup


def split_by_solver(
    kinds: Sequence[CustomerKind], clock: Clock
) -> tuple[list[CustomerKind], list[CustomerKind]]:
    """The kinds that the Riccati solver takes, with like ones together, and those that need an LP of their own."""
    taken = list[CustomerKind]()
    others = list[CustomerKind]()
    with held_warnings():
        for alike in _by_weather_and_terms(kinds):
            scenario = alike[0].scenario
            with naming(alike[0].origin):
                weather_c = outdoor_c(scenario.weather, clock)
                charges = build_charges(meter_terms(scenario.tariff), clock).at_prices(1, 1, 1)
            takes_terms = are_stepwise(charges, lowest_grid_kw=np.zeros(len(clock)))
            for kind in sorted(alike, key=lambda kind: (kind.system.states, kind.scenario.hvac.can_heat)):
                (taken if takes_terms and takes_site(site_of(kind, clock, weather_c)) else others).append(
                    kind
                )
    return taken, sorted(others, key=lambda kind: kind.position)


def _by_weather_and_terms(kinds: Sequence[CustomerKind]) -> list[list[CustomerKind]]:
    """Sets of kinds that share their weather, and every key of the tariff that new prices keep."""
    tariffs = {id(kind.scenario.tariff): kind.scenario.tariff for kind in kinds}
    terms = {
        identity: tuple(
            value if isinstance(value, Hashable) else id(value) for _, value in meter_terms(tariff)
        )
        for identity, tariff in tariffs.items()
    }
    return _grouped(kinds, lambda kind: (id(kind.scenario.weather), terms[id(kind.scenario.tariff)]))


def _grouped(
    kinds: Sequence[CustomerKind], key: Callable[[CustomerKind], Hashable]
) -> list[list[CustomerKind]]:
    groups: dict[Hashable, list[CustomerKind]] = {}
    for kind in kinds:
        groups.setdefault(key(kind), []).append(kind)
    return list(groups.values())


@dataclass(frozen=True, eq=False)
class Shard:
    """Kinds that are all `in_arrays`, for the Riccati solver, or that each have an LP of their own.

    Only the kinds are pickled. A worker builds the arrays and programs when it is first asked.
    """

    kinds: Sequence[CustomerKind]
    conditions: SharedSettings
    in_arrays: bool

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Shard, (self.kinds, self.conditions, self.in_arrays)

    @cached_property
    def groups(self) -> Sequence[Responders]:
        if self.in_arrays:
            return self.array_groups
        return [LpGroup(kind, self.conditions) for kind in self.kinds]

    @cached_property
    def array_groups(self) -> list["ArrayGroup"]:
        """In a shard that is not in arrays, these are stand-ins: each house without its other devices."""
        return self._array_groups(self.kinds)

    def _array_groups(self, kinds: Sequence[CustomerKind]) -> list["ArrayGroup"]:
        from precool.solvers.prices.population.array_group import array_groups  # loads Numba

        return [
            group for alike in _by_weather_and_terms(kinds) for group in array_groups(alike, self.conditions)
        ]

    def has_unscaled_costs(self) -> bool:
        """Whether a customer has dollars that no new price scales: an export price, or a device's own cost."""
        exports = any(each.metering.terms.export_price and each.lowest_kw.min() < 0 for each in self.groups)
        return exports or any(isinstance(each, LpGroup) and each.has_own_costs for each in self.groups)

    def floors(self, form: PriceForm) -> Floats:
        """For each price, the highest export price in a step of its own in which a house may export."""
        floors = np.zeros(len(form))
        for group in self.groups:
            exporting = form.index(group.metering.unpriced(form).on_peak)[group.lowest_kw < 0]
            floors[exporting] = np.maximum(floors[exporting], group.metering.terms.export_price or 0)
        return floors

    def smoothed(
        self, offer: Offer, level: float, mu: float, probe: PriceForm | None, stand_ins: bool
    ) -> tuple[Floats, Floats]:
        """The sums of `ArrayGroup.smoothed`. A shard that is not in arrays gives 0, unless `stand_ins` are wanted."""
        steps = len(self.conditions.clock)
        load_kw = np.zeros(steps)
        derivative = np.zeros((len(probe or ()), steps))
        for group in self.array_groups if self.in_arrays or stand_ins else ():
            own_kw, own_derivative = group.smoothed(offer, level, mu, probe)
            load_kw += own_kw
            derivative += own_derivative
        return load_kw, derivative

    def cheapest(self, bare: Offer, general_only: bool) -> tuple[float, Floats] | None:
        """Dollars that its customers cannot get below at these prices, and a summed load that costs about that."""
        if general_only and self.in_arrays:
            return None
        dollars = 0.0
        load_kw = np.zeros(len(self.conditions.clock))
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
            by_tariff = _grouped(self.kinds, lambda kind: id(kind.scenario.tariff))
            return [group for kinds in by_tariff for group in self._array_groups(kinds)]
        return self.groups
