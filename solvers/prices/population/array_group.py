"""Kinds of one shape, which the Riccati solver takes together. What it leaves unsolved goes the general way."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError
from precool.models.base.preferences import DISCOMFORT_SLACK, ENERGY_TIE_BREAK
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import BAND_TOLERANCE_K, Trajectory, set_points
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.solvers.prices.forms import Metering, Offer, PriceForm, meter_terms
from precool.solvers.prices.population.fleet import build_fleet, simulate_fleet, solver_houses
from precool.solvers.prices.population.kinds import (
    CustomerKind,
    Responders,
    SharedSettings,
    Simulated,
    held_warnings,
)
from precool.solvers.prices.population.lp_group import LpGroup
from precool.solvers.riccati.comfort import allowed_discomfort_kh, comfortable_schedules, discomfort_price
from precool.solvers.riccati.houses import StepPrices, are_stepwise
from precool.solvers.riccati.solve import Schedules, solve_houses

#: The simulator must confirm each step's load to this share of the house's highest.
AGREEMENT = 1e-4


def cohorts_of(kinds: Sequence[CustomerKind], conditions: SharedSettings) -> list["ArrayGroup"]:
    """Those that hold their band when left alone, and apart from them those that need a soft one."""
    whole = ArrayGroup(kinds, conditions)
    is_soft = whole.baseline.outside_band_k.any(axis=0)
    if is_soft.all() or not is_soft.any():
        return [whole]
    return [
        ArrayGroup([kinds[at] for at in np.flatnonzero(part).tolist()], conditions)
        for part in (~is_soft, is_soft)
    ]


class ArrayGroup(Responders):
    def __init__(self, kinds: Sequence[CustomerKind], conditions: SharedSettings) -> None:
        super().__init__(kinds, conditions)
        self._customers: dict[int, LpGroup] = {}
        with held_warnings() as self._warnings:
            self.fleet = self._fleet()
        self.baseline = simulate_fleet(self.fleet, self.fleet.min_c, self.fleet.max_c)
        self.houses = solver_houses(self.fleet)

    def _fleet(self) -> House:
        scenarios, systems = [kind.scenario for kind in self.kinds], [kind.system for kind in self.kinds]
        try:
            return build_fleet(scenarios, systems, self.conditions.clock, self.outdoor_c)
        except InputError:
            for at in range(len(self.kinds)):  # to name the kind
                self._customer(at)
            raise

    @cached_property
    def metering(self) -> Metering:
        """A demand window longer than the step is met only by houses that stand in, and they do without it."""
        terms = meter_terms(self.kinds[0].scenario.tariff).model_copy(update={"demand_minutes": None})
        return Metering(terms, self.conditions.clock)

    @property
    def passive_kw(self) -> Floats:
        return self.baseline.grid_kw

    @cached_property
    def lowest_kw(self) -> Floats:
        return np.asarray(self.fleet.other_kw.min(axis=1))

    @cached_property
    def _allowed_kh(self) -> Floats | None:
        is_soft = self.baseline.outside_band_k.any()
        return allowed_discomfort_kh(self.houses, self.fleet.step_hours) if is_soft else None

    def loads_kw(self, offers: Sequence[Offer]) -> list[Floats]:
        return [self._load_kw(offer, ENERGY_TIE_BREAK) for offer in offers]

    def undecided_kw(self, offer: Offer) -> Floats:
        return self._load_kw(offer, 0)

    def cheapest(self, bare: Offer) -> tuple[Floats, Floats]:
        found = comfortable_schedules(
            self.houses, StepPrices.of(self.metering.charges(bare)), self._allowed_kh, 0
        )
        for at in np.flatnonzero(~found.solved).tolist():
            found.least_dollars[at : at + 1], found.grid_kw[:, at : at + 1] = self._customer(at).cheapest(
                bare
            )
        return found.least_dollars, found.grid_kw

    def lived(self, offer: Offer | None) -> Simulated:
        tariff, clock = self.kinds[0].scenario.tariff, self.conditions.clock
        with held_warnings():
            charges = build_charges(tariff, clock) if offer is None else self.metering.charges(offer)
        found = self._solved(charges, ENERGY_TIE_BREAK)
        grid_kw: Floats
        if found is None:
            grid_kw, discomfort_kh = np.zeros(self.passive_kw.shape), np.zeros(len(self.kinds))
            is_confirmed = np.zeros(len(self.kinds), dtype=bool)
        else:
            run = simulate_fleet(self.fleet, *set_points(self.fleet, found.room_c, found.removed_kw))
            grid_kw, discomfort_kh = run.grid_kw, np.abs(run.outside_band_k).sum(axis=0) * clock.step_hours
            is_confirmed = found.solved & self._agrees(found, run, discomfort_kh)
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

        μ counts in units of the price `level`.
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
        weight = None if self._allowed_kh is None else discomfort_price(self.houses, prices)
        found = solve_houses(self.houses, prices, weight, mu=mu, directions=directions, counts=self.active)
        return self.total_kw(np.where(found.solved, found.grid_kw, self.passive_kw)), found.derivative

    def _load_kw(self, offer: Offer, tie_break: float) -> Floats:
        found = self._solved(self.metering.charges(offer), tie_break)
        grid_kw = np.zeros(self.passive_kw.shape) if found is None else found.grid_kw
        for at in range(len(self.kinds)) if found is None else np.flatnonzero(~found.solved).tolist():
            grid_kw[:, at : at + 1] = self._customer(at).loads_kw([offer])[0]
        return grid_kw

    def _solved(self, charges: Charges, tie_break: float) -> Schedules | None:
        may_waste = self.houses.heating_capacity_kw.any() and charges.rewards_waste.any()
        if may_waste or not are_stepwise(charges, self.lowest_kw):
            return None
        return comfortable_schedules(self.houses, StepPrices.of(charges), self._allowed_kh, tie_break)

    def _agrees(self, found: Schedules, run: Trajectory, discomfort_kh: Floats) -> Mask:
        allowed_kh = (
            0 if self._allowed_kh is None else self._allowed_kh * (1 + DISCOMFORT_SLACK) + BAND_TOLERANCE_K
        )
        error_kw = np.abs(run.grid_kw - found.grid_kw).max(axis=0)
        return np.asarray(
            (error_kw <= AGREEMENT * (run.hvac_kw.max(axis=0) + 0.01)) & (discomfort_kh <= allowed_kh)
        )

    def _customer(self, at: int) -> LpGroup:
        if at not in self._customers:
            self._customers[at] = LpGroup(self.kinds[at], self.conditions)
        return self._customers[at]
