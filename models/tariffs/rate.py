"""The one model of a tariff's rules. Three prices are its simplest case, a URDB rate its fullest."""

import math
from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.timeseries.clock import Clock

#: How exports are paid. "retail": at the step's own price. "month", "hour" and "step": they offset imports
#: of the same period within that span, and a surplus earns `sell`. "none": all PV earns `sell`, and all
#: consumption is bought.
Netting = Literal["retail", "month", "hour", "step", "none"]


@dataclass(frozen=True)
class Tier:
    """A price up to a cumulative bound: $/kWh up to kWh a month, or $/kW up to kW. The last has no end."""

    price: float
    up_to: float = math.inf
    daily: bool = False  # an energy bound counts for each day
    per_kw: bool = False  # an energy bound counts for each kW of the month's peak


@dataclass(frozen=True)
class EnergyPeriod:
    """The prices of one time-of-use period."""

    tiers: tuple[Tier, ...]
    sell: float = 0.0  # $/kWh


@dataclass(frozen=True)
class Ratchet:
    """Billed demand is at least a fraction of the highest peak of certain earlier months."""

    fractions: tuple[float, ...]  # by the month billed, January first
    months_back: int = 11
    counted_months: tuple[bool, ...] = (True,) * 12


class _EqualByValue:
    """Gives `==` to a dataclass that holds arrays, on which the generated one would fail. It hashes by `name`."""

    name: str

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))  # type: ignore[arg-type]
        return all(
            np.array_equal(ours, theirs) if np.ndarray in (type(ours), type(theirs)) else ours == theirs
            for ours, theirs in pairs
        )

    def __hash__(self) -> int:
        return hash(self.name)


@dataclass(frozen=True, eq=False)
class DemandCharge(_EqualByValue):
    """A price on each month's highest load within certain hours."""

    name: str
    applies: Mask  # a timetable
    tiers_by_month: tuple[tuple[Tier, ...], ...]  # January first; no tiers: measured, but not charged
    ratchet: Ratchet | None = None
    daily: bool = False  # its prices count for each day


@dataclass(frozen=True)
class Fee:
    """Dollars for each day, month and year."""

    per_day: float = 0.0
    per_month: float = 0.0
    per_year: float = 0.0


@dataclass(frozen=True, eq=False)
class Rate(_EqualByValue):
    """A tariff's rules, apart from any dates.

    A timetable is an array of 2 kinds of day (weekday, weekend) × 12 months × the day's slots.
    """

    name: str
    energy_periods: tuple[EnergyPeriod, ...]
    energy_timetable: Ints
    slot_starts_h: Floats = field(default_factory=lambda: np.arange(24.0))
    monthly_adders: tuple[float, ...] = (0.0,) * 12  # $/kWh
    netting: Netting = "month"
    demand_charges: tuple[DemandCharge, ...] = ()
    demand_window_minutes: float | None = None
    fixed: Fee = Fee()
    minimum: Fee = Fee()
    stated_on_peak: Mask | None = None
    omits_sell: bool = False  # its file gives no price for exports, so they earn 0
    last_day: date | None = None  # on which it is in force

    @cached_property
    def on_peak_timetable(self) -> Mask:
        """Unless stated, the slots in which energy or demand is at its dearest, on days when it varies."""
        if self.stated_on_peak is not None:
            return self.stated_on_peak
        energy = np.array([period.tiers[0].price for period in self.energy_periods])[self.energy_timetable]
        demand = np.zeros(energy.shape)
        for charge in self.demand_charges:
            prices = [max((tier.price for tier in tiers), default=0) for tiers in charge.tiers_by_month]
            demand += charge.applies * np.array(prices)[:, None]
        return _dearest(energy) | _dearest(demand)

    def cells(self, clock: Clock) -> tuple[Ints, Ints, Ints]:
        """Each step's place in a timetable, by the clock time at its start."""
        slot = np.searchsorted(self.slot_starts_h, clock.hour_of_day + 1e-9, side="right") - 1
        return clock.weekend.astype(np.int64), clock.month_of_year, slot

    def on_peak(self, clock: Clock) -> Mask:
        return self.on_peak_timetable[self.cells(clock)]


def _dearest(prices: Floats) -> Mask:
    dearest: Mask = (prices == prices.max(axis=2, keepdims=True)) & (
        prices > prices.min(axis=2, keepdims=True)
    )
    return dearest
