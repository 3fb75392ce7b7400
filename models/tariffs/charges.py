"""A tariff as arrays on the step grid. The bill, the Pyomo block and the direct LP all read these."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.features import Features
from precool.models.base.preferences import DEMAND_HOURS
from precool.models.timeseries.clock import Clock

#: Prices that differ by less than this fraction are equal.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge in one month.

        peak   = max(so_far_kw, the load in each of its windows)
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
        return min(accumulate((surcharge for _, surcharge in self.surcharges), initial=self.price))

    @property
    def is_linear(self) -> bool:
        """A credit for demand is not: the epigraph of the peak would overstate it."""
        return self.lowest_price >= -_ROUNDING * sum(abs(surcharge) for _, surcharge in self.surcharges)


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
        """A rising tier that widens with the peak is not: the epigraph of the peak would overstate it."""
        is_uniform = np.ptp(self.surcharges) <= _ROUNDING * np.abs(self.surcharges).max()
        return bool(is_uniform) and (self.peak is None or self.surcharge < 0)


@dataclass(frozen=True)
class Minimum:
    """A floor on what some months pay together; the top-up falls in the last of them."""

    months: range
    dollars: float


@dataclass(frozen=True, eq=False)
class Charges:
    """Steps within which exports offset imports form a group, and a month's groups are consecutive.

    net_g = Σ (grid_k + sold_kw_k) Δt over the steps of group g
    energy charge = Σ buy_price_g · max(net_g, 0) − sell_price_g · max(−net_g, 0) + tiers − credits
    """

    clock: Clock
    on_peak: Mask
    has_on_peak_hours: bool
    group_of_step: Ints
    group_month: Ints
    group_period: Ints
    buy_price: Floats  # $/kWh in the first tier
    sell_price: Floats
    sells_at_retail: bool
    sold_kw: Floats  # PV that is sold whole, and so offsets no consumption
    credits: Floats  # $ that it earns each month
    energy_tiers: tuple[EnergyTier, ...]
    window_weights: Any  # sparse, windows × steps; None where each step is its own window
    peaks: tuple[Peak, ...]
    fixed: Floats  # $ each month
    minimums: tuple[Minimum, ...]

    @property
    def features(self) -> Features:
        """What it has that some methods cannot take."""
        return {}

    def window_kw(self, metered_kw: Floats) -> Floats:
        return metered_kw if self.window_weights is None else self.window_weights @ metered_kw

    def net_kwh(self, grid_kw: Floats) -> Floats:
        """Each group's energy."""
        return np.bincount(self.group_of_step, grid_kw + self.sold_kw) * self.clock.step_hours

    @cached_property
    def prices(self) -> Floats:
        """For each group's imported kWh, then for each group's exported kWh, then for each peak's billed kW."""
        return np.concatenate([self.buy_price, -self.sell_price, [peak.price for peak in self.peaks]])

    @cached_property
    def lowest_buy_price(self) -> Floats:
        """Each group's price in its cheapest tier."""
        price, lowest = self.buy_price.copy(), self.buy_price.copy()
        for tier in self.energy_tiers:
            price[tier.groups] += tier.surcharges
            lowest[tier.groups] = np.minimum(lowest[tier.groups], price[tier.groups])
        return lowest

    @cached_property
    def rewards_waste(self) -> Mask:
        """Steps in which more consumption may lower the bill."""
        return (np.minimum(self.lowest_buy_price, self.sell_price) < 0)[self.group_of_step]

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
        return any(tier.surcharge < 0 for tier in self.energy_tiers) or any(
            surcharge < 0 for peak in self.peaks for _, surcharge in peak.surcharges
        )

    def is_convex(self, lowest_grid_kw: Floats) -> bool:
        """Whether linear charges need no integers, for a load that is never below `lowest_grid_kw`."""
        if self.has_falling_tiers or self.sells_at_retail:
            return not self.has_falling_tiers
        return not (self.may_export(lowest_grid_kw) & (self.sell_price > self.lowest_buy_price)).any()

    def at_prices(self, off_peak: float, on_peak: float, demand: float) -> "Charges":
        """The charges of a three-price tariff at three other prices."""
        return self.repriced(np.array([off_peak, on_peak], dtype=float)[self.group_period], demand)

    def repriced(self, buy_price: Floats, demand: float) -> "Charges":
        """At these $/kWh for each group, and one price in $/kW a month for all peaks."""
        return replace(
            self,
            buy_price=buy_price,
            sell_price=buy_price if self.sells_at_retail else self.sell_price,
            peaks=tuple(replace(peak, price=demand * peak.share) for peak in self.peaks),
        )
