"""A tariff as arrays on the step grid. The bill, the Pyomo block and the direct LP all read these."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.features import Features, keys_in_use
from precool.models.base.preferences import DEMAND_HOURS
from precool.models.timeseries.clock import Clock

#: Prices that differ by less than this fraction are equal.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge in one month.

        peak   = max(so_far_kw, the load in each of its windows), unless `DailyPeaks` averages it
        billed = max(peak, floor_kw, ratchet_fraction · the peak of each of `ratchet_peaks`)
        charge = price · billed + Σ surcharge · max(0, billed − bound)

    Prices are in $/kW, already scaled by the month's share.
    """

    name: str
    month: int  # position in the clock's months
    windows: Ints
    price: float
    share: float
    surcharges: tuple[tuple[float, float], ...] = ()  # (bound in kW, surcharge)
    charged: bool = True  # or only measured, for a ratchet or an energy tier
    so_far_kw: float = 0.0
    floor_kw: float = 0.0
    ratchet_fraction: float = 0.0
    ratchet_peaks: tuple[int, ...] = ()

    @property
    def lowest_price(self) -> float:
        """$/kW in its cheapest tier."""
        return min(accumulate((surcharge for _, surcharge in self.surcharges), initial=self.price))

    @property
    def is_linear(self) -> bool:
        """False for a demand credit, which a solver would collect by overstating the peak's variable."""
        return self.lowest_price >= -_ROUNDING * sum(abs(surcharge) for _, surcharge in self.surcharges)


@dataclass(frozen=True, eq=False)
class DailyPeaks:
    """Demand is the mean of the peaks of a month's `averaged` highest days.

    With P_d for a day's peak and a_d for its share of the mean, that is the linear program

        peak = min over t ≥ so_far_kw of  t + Σ_d a_d · max(0, P_d − t)

    So a peak so far stands for `averaged` earlier days at that load. Without one, a month of fewer days takes
    the mean of them all.
    """

    averaged: int
    day_of_window: Ints
    occurrences: Floats  # of each day in its month: 1, but for weighted days

    def days_of(self, windows: Ints, so_far_kw: float) -> tuple[Ints, Floats]:
        """The day of each of these windows, numbered from 0, and each day's share a_d."""
        days, day = np.unique(self.day_of_window[windows], return_inverse=True)
        occurrences = self.occurrences[days]
        return day, occurrences / (self.averaged if so_far_kw else min(self.averaged, occurrences.sum()))


@dataclass(frozen=True, eq=False)
class Carryover:
    """Net metering's credit, in kWh. A group's surplus offsets the imports of a later group."""

    into: Ints  # for each group, the one that receives its surplus, or −1 for none
    opening_kwh: Floats  # credit that each group holds from before the first step
    is_unsettled: Mask  # groups whose surplus still waits for its true-up when the horizon ends
    settles_at_retail: bool = False  # the true-up pays each period's import price, whatever that becomes

    @property
    def is_paid(self) -> Mask:
        """Groups whose surplus earns the export price, and is not carried on."""
        return (self.into < 0) & ~self.is_unsettled

    @property
    def links(self) -> list[tuple[int, int]]:
        """Each giving group with its receiver, earliest first."""
        return [(giver, receiver) for giver, receiver in enumerate(self.into.tolist()) if receiver >= 0]


@dataclass(frozen=True, eq=False)
class EnergyTier:
    """A surcharge on a month's imports above max(bound_kwh, bound_kwh_per_kw · its peak).

    Each group pays its own surcharge on its share of that excess.
    """

    month: int
    groups: slice
    surcharges: Floats  # $/kWh for each of the groups; negative where tiers fall
    bound_kwh: float
    bound_kwh_per_kw: float = 0.0
    peak: int | None = None

    @property
    def surcharge(self) -> float:
        """The one surcharge of a linear tier."""
        return float(self.surcharges[0])

    @property
    def is_linear(self) -> bool:
        """False where the periods' surcharges differ, and for a rising tier whose bound grows with the peak."""
        is_uniform = np.ptp(self.surcharges) <= _ROUNDING * np.abs(self.surcharges).max()
        return bool(is_uniform) and (self.peak is None or self.surcharge < 0)


@dataclass(frozen=True)
class Minimum:
    """A floor on what some months pay together; the top-up falls in the last of them."""

    months: range
    dollars: float


@dataclass(frozen=True, eq=False)
class Charges:
    """A tariff on the steps of a horizon. `billing.py` has the equations that it stands for.

    Steps within which exports offset imports form a group: one step, an hour, or a month's steps of one
    time-of-use period. A month's groups are consecutive. Demand is measured over windows of one or more steps.
    """

    clock: Clock
    on_peak: Mask
    has_on_peak_hours: bool
    group_of_step: Ints
    group_month: Ints
    group_period: Ints
    buy_price: Floats  # $/kWh in the first tier
    sell_price: Floats  # $/kWh for a surplus; 0 where it is carried over
    sells_at_retail: bool  # an export earns what an import costs
    sold_kw: Floats  # PV that is sold whole, and so offsets no consumption
    credits: Floats  # $ that it earns each month
    energy_tiers: tuple[EnergyTier, ...]
    window_weights: Any  # sparse, windows × steps; None where each step is its own window
    peaks: tuple[Peak, ...]
    fixed: Floats  # $ each month
    minimums: tuple[Minimum, ...]
    daily_peaks: DailyPeaks | None = None
    carryover: Carryover | None = None

    @property
    def features(self) -> Features:
        """What it has that some methods cannot take."""
        return keys_in_use(tariff={"peaks_averaged": self.daily_peaks, "true_up_month": self.carryover})

    def window_kw(self, metered_kw: Floats) -> Floats:
        """The mean load in each demand window."""
        return metered_kw if self.window_weights is None else self.window_weights @ metered_kw

    def net_kwh(self, grid_kw: Floats) -> Floats:
        """Each group's energy less the credit carried into it. For loads in rows, a row for each."""
        net_kwh = sums(self.group_of_step, grid_kw + self.sold_kw) * self.clock.step_hours
        if self.carryover:
            net_kwh -= self.carryover.opening_kwh
            for giver, receiver in self.carryover.links:
                net_kwh[..., receiver] += np.minimum(net_kwh[..., giver], 0)
        return net_kwh

    @cached_property
    def prices(self) -> Floats:
        """For each group's imported kWh, then for each group's exported kWh, then for each peak's billed kW."""
        return np.concatenate([self.buy_price, -self.sell_price, [peak.price for peak in self.peaks]])

    @cached_property
    def lowest_buy_price(self) -> Floats:
        """Each group's price in its cheapest tier."""
        return self._over_tiers(np.minimum)

    def _over_tiers(self, extreme: Callable[[Floats, Floats], Floats]) -> Floats:
        price = self.buy_price.copy()
        found = self.buy_price.copy()
        for tier in self.energy_tiers:
            price[tier.groups] += tier.surcharges
            found[tier.groups] = extreme(found[tier.groups], price[tier.groups])
        return found

    def _surplus_price(self, extreme: Callable[..., Any]) -> Floats:
        """The least or the most that a kWh of each group's surplus can earn, at once or as a later credit."""
        if not self.carryover:
            return self.sell_price
        price = self.sell_price.copy()
        buy_price = self._over_tiers(extreme)
        for giver, receiver in reversed(self.carryover.links):
            price[giver] = extreme(price[receiver], buy_price[receiver])
        return price

    @cached_property
    def highest_surplus_price(self) -> Floats:
        """The most that a kWh of each group's surplus can earn or save."""
        return self._surplus_price(np.maximum)

    @cached_property
    def rewards_exports(self) -> Mask:
        """Groups whose surplus may earn more than an import costs. An LP would do both, so they need a binary."""
        cheapest = self.lowest_buy_price
        if self.carryover:
            # Imports are free below a minimum, but their credit would still be worth something.
            has_minimum = np.isin(
                self.group_month, [month for each in self.minimums for month in each.months]
            )
            cheapest = np.where(has_minimum & (self.carryover.into >= 0), np.minimum(cheapest, 0), cheapest)
        return self.highest_surplus_price > cheapest

    @cached_property
    def rewards_waste(self) -> Mask:
        """Steps in which more consumption may lower the bill."""
        return (np.minimum(self.lowest_buy_price, self._surplus_price(np.minimum)) < 0)[self.group_of_step]

    @cached_property
    def price_scale(self) -> float:
        """A typical $/kWh. Solvers divide by it, so that scaling all prices changes no schedule."""
        demand = [abs(peak.price) + sum(abs(extra) for _, extra in peak.surcharges) for peak in self.peaks]
        tiers = [float(np.abs(tier.surcharges).max()) for tier in self.energy_tiers]
        return max(float(np.abs(self.buy_price).max()), max(demand, default=0) / DEMAND_HOURS, *tiers) or 1.0

    @cached_property
    def is_linear(self) -> bool:
        """Whether an LP, perhaps with integers, states these charges exactly."""
        return all(tier.is_linear for tier in self.energy_tiers) and all(
            peak.is_linear for peak in self.peaks
        )

    def may_export(self, lowest_grid_kw: Floats) -> Mask:
        """Groups whose exports need a variable of their own."""
        return (self.net_kwh(lowest_grid_kw) < 0) & (not self.sells_at_retail)

    @property
    def has_falling_tiers(self) -> bool:
        """Whether a higher tier of energy or demand is cheaper than the one below it."""
        return any(tier.surcharge < 0 for tier in self.energy_tiers) or any(
            surcharge < 0 for peak in self.peaks for _, surcharge in peak.surcharges
        )

    def is_convex(self, lowest_grid_kw: Floats) -> bool:
        """Whether linear charges need no integers, for a load that is never below `lowest_grid_kw`."""
        if self.has_falling_tiers or self.sells_at_retail:
            return not self.has_falling_tiers
        return not (self.may_export(lowest_grid_kw) & self.rewards_exports).any()

    def at_prices(self, off_peak: float, on_peak: float, demand: float) -> "Charges":
        """The charges of a three-price tariff at three other prices."""
        return self.repriced(np.array([off_peak, on_peak], dtype=float)[self.group_period], demand)

    def repriced(self, buy_price: Floats, demand: float) -> "Charges":
        """At these $/kWh for each group, and one price in $/kW a month for all peaks."""
        sell_price = buy_price if self.sells_at_retail else self.sell_price
        if self.carryover and self.carryover.settles_at_retail:
            sell_price = np.where(self.carryover.is_paid, buy_price, 0.0)
        return replace(
            self,
            buy_price=buy_price,
            sell_price=sell_price,
            peaks=tuple(replace(peak, price=demand * peak.share) for peak in self.peaks),
        )


def sums(into: Ints, values: Floats) -> Floats:
    """Along the last axis, add value i to element into[i] of the result."""
    if values.ndim == 1:
        return np.asarray(np.bincount(into, values), dtype=float)
    places = into + (into.max() + 1) * np.arange(len(values))[:, None]
    return sums(places.ravel(), values.ravel()).reshape(len(values), -1)
