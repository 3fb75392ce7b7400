"""Kinds of house that the Riccati solver takes together. A house that it leaves unsolved gets an LP of its own."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from precool.models.base.arrays import Floats, Mask
from precool.models.base.preferences import DISCOMFORT_SLACK, ENERGY_TIE_BREAK
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.prices.forms import Metering, Offer, PriceForm, meter_terms
from precool.solvers.prices.population.kinds import (
    CustomerKind,
    Responders,
    SharedSettings,
    Simulated,
    held_warnings,
)
from precool.solvers.prices.population.lp_group import LpGroup, house_of
from precool.solvers.riccati.equipment import slice_counts
from precool.solvers.riccati.fleet import Fleet, FleetRun
from precool.solvers.riccati.houses import Houses
from precool.solvers.riccati.schedules import allowed_discomfort_kh, cheapest_schedules, discomfort_price
from precool.solvers.riccati.solve import Schedules, solve_houses
from precool.solvers.riccati.step_prices import StepPrices, are_stepwise

#: The simulator must confirm each step's load to this share of the house's highest.
AGREEMENT = 1e-4


def array_groups(kinds: Sequence[CustomerKind], settings: SharedSettings) -> list["ArrayGroup"]:
    """Sort kinds that share their weather and their meter's terms into groups whose programs have one shape."""
    weather_c = outdoor_c(kinds[0].scenario.weather, settings.clock) + settings.warmer_k
    with held_warnings() as warnings:
        houses = [house_of(kind, settings.clock, weather_c) for kind in kinds]
    alike: dict[Hashable, list[int]] = {}
    for at, house in enumerate(houses):
        alike.setdefault((house.system.states, slice_counts(house), house.is_linear), []).append(at)

    def group_of(members: list[int]) -> ArrayGroup:
        return ArrayGroup([kinds[at] for at in members], [houses[at] for at in members], settings, warnings)

    groups = []
    for members in alike.values():
        whole = group_of(members)
        # Houses that hold their band when left alone keep it hard, which is quicker.
        is_soft = whole.fleet.baseline.discomfort_kh > 0
        if is_soft.all() or not is_soft.any():
            groups.append(whole)
        else:
            groups += [group_of(np.array(members)[part].tolist()) for part in (~is_soft, is_soft)]
    return groups


class ArrayGroup(Responders):
    """Kinds whose houses form one `Fleet`. `warnings` are those that building the houses gave."""

    def __init__(
        self,
        kinds: Sequence[CustomerKind],
        houses: Sequence[House],
        settings: SharedSettings,
        warnings: Sequence[str],
    ) -> None:
        super().__init__(kinds, settings)
        self.fleet = Fleet.of(houses)
        self._can_waste = any(house.can_waste for house in houses)
        self._warnings = warnings
        self._fallbacks: dict[int, LpGroup] = {}

    @cached_property
    def metering(self) -> Metering:
        """Without a demand window, which only a house that stands in for an `LpGroup` can have."""
        terms = meter_terms(self.kinds[0].scenario.tariff).model_copy(update={"demand_minutes": None})
        return Metering(terms, self.conditions.clock)

    @property
    def passive_kw(self) -> Floats:
        return self.fleet.baseline.grid_kw

    @cached_property
    def lowest_kw(self) -> Floats:
        return np.asarray(self.fleet.other_kw.min(axis=1))

    @cached_property
    def _allowed_kh(self) -> Floats | None:
        """None where the band is hard."""
        is_soft = self.fleet.baseline.discomfort_kh.any()
        return allowed_discomfort_kh(self.fleet.houses, self.fleet.step_hours) if is_soft else None

    @cached_property
    def _bounding_houses(self) -> Houses:
        """Linear houses that never draw more than the true ones, so that their least cost is a lower bound."""
        return self.fleet.houses.at_best_cop(self.fleet.baseline.discomfort_kh / self.fleet.step_hours)

    def loads_kw(self, offers: Sequence[Offer]) -> list[Floats]:
        return [self._load_kw(offer, ENERGY_TIE_BREAK) for offer in offers]

    def undecided_kw(self, offer: Offer) -> Floats:
        return self._load_kw(offer, tie_break=0)

    def cheapest(self, bare: Offer) -> tuple[Floats, Floats]:
        prices = StepPrices.of(self.metering.charges(bare))
        found = cheapest_schedules(self._bounding_houses, prices, self._allowed_kh, tie_break=0)
        for at in np.flatnonzero(~found.solved).tolist():
            own = slice(at, at + 1)
            found.least_dollars[own], found.grid_kw[:, own] = self._fallback(at).cheapest(bare)
        return found.least_dollars, found.grid_kw

    def lived(self, offer: Offer | None) -> Simulated:
        tariff = self.kinds[0].scenario.tariff
        clock = self.conditions.clock
        with held_warnings():
            charges = build_charges(tariff, clock) if offer is None else self.metering.charges(offer)
        grid_kw: Floats = np.zeros(self.passive_kw.shape)
        discomfort_kh: Floats = np.zeros(len(self.kinds))
        is_confirmed = np.zeros(len(self.kinds), dtype=bool)
        if found := self._schedules(charges, ENERGY_TIE_BREAK):
            run = self.fleet.following(found.room_c, found.removed_kw)
            grid_kw = run.grid_kw
            discomfort_kh = run.discomfort_kh
            is_confirmed = found.solved & self._agrees(found, run)
        warnings = list(self._warnings)
        for at in np.flatnonzero(~is_confirmed).tolist():
            own = LpGroup(self.kinds[at], self.conditions).lived(offer)
            grid_kw[:, at : at + 1], discomfort_kh[at : at + 1] = own.grid_kw, own.discomfort_kh
            warnings += own.warnings
        return Simulated(charges, grid_kw, discomfort_kh, tuple(warnings))

    def smoothed(
        self, offer: Offer, level: float, mu: float, probe: PriceForm | None
    ) -> tuple[Floats, Floats]:
        """The summed load on the central path, and its derivative by each price of `probe`.

        The barrier parameter μ counts in units of the price `level`. Bare prices are the lower bound's, so the
        houses that answer them are those of `cheapest`.
        """
        charges = self.metering.charges(offer)
        prices = replace(StepPrices.of(charges), typical=level)
        directions = None
        if probe is not None:
            steps = len(prices.buy)
            directions = np.zeros((len(probe), steps, 2))
            directions[probe.index(charges.on_peak), np.arange(steps), 0] = 1
            for demand in prices.demands:
                directions[-1, demand.steps[0], 1] = demand.price / offer.prices[-1]
        houses = self._bounding_houses if offer.form.is_bare else self.fleet.houses
        penalty = None if self._allowed_kh is None else discomfort_price(houses, prices)
        found = solve_houses(houses, prices, penalty, mu=mu, directions=directions, counts=self.active)
        return self.total_kw(np.where(found.solved, found.grid_kw, self.passive_kw)), found.derivative

    def _load_kw(self, offer: Offer, tie_break: float) -> Floats:
        found = self._schedules(self.metering.charges(offer), tie_break)
        grid_kw = np.zeros(self.passive_kw.shape) if found is None else found.grid_kw
        for at in range(len(self.kinds)) if found is None else np.flatnonzero(~found.solved).tolist():
            grid_kw[:, at : at + 1] = self._fallback(at).loads_kw([offer])[0]
        return grid_kw

    def _schedules(self, charges: Charges, tie_break: float) -> Schedules | None:
        """None for charges that the solver does not take."""
        if (self._can_waste and charges.rewards_waste.any()) or not are_stepwise(charges, self.lowest_kw):
            return None
        return cheapest_schedules(self.fleet.houses, StepPrices.of(charges), self._allowed_kh, tie_break)

    def _agrees(self, found: Schedules, run: FleetRun) -> Mask:
        allowed_kh: Floats | float = 0
        if self._allowed_kh is not None:
            allowed_kh = self._allowed_kh * (1 + DISCOMFORT_SLACK) + BAND_TOLERANCE_K
        error_kw = np.abs(run.grid_kw - found.grid_kw).max(axis=0)
        highest_kw = (run.grid_kw - self.fleet.other_kw).max(axis=0)
        return np.asarray((error_kw <= AGREEMENT * (highest_kw + 0.01)) & (run.discomfort_kh <= allowed_kh))

    def _fallback(self, at: int) -> LpGroup:
        if at not in self._fallbacks:
            self._fallbacks[at] = LpGroup(self.kinds[at], self.conditions)
        return self._fallbacks[at]
