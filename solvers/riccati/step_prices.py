"""The tariffs that the Riccati solver takes: a price for each step, and one demand charge at a time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.features import untaken
from precool.models.tariffs.charges import Charges, Peak
from precool.solvers.abilities import TAKES


@dataclass(frozen=True, eq=False)
class Demand:
    """A price in $/kW on the highest load in these steps, or on `least_kw` if that is higher."""

    steps: Ints
    price: float
    least_kw: float = 0.0


@dataclass(frozen=True, eq=False)
class StepPrices:
    """$/kWh in each step, with exports earning `sell`. Each demand charge ends before the next begins.

    `typical` is a $/kWh by which all are divided, so that scaling all prices changes no schedule.
    """

    step_hours: float
    buy: Floats
    sell: Floats
    demands: tuple[Demand, ...]
    typical: float

    @classmethod
    def of(cls, charges: Charges) -> Self:
        """For charges that `are_stepwise`. Fixed charges are left out."""
        buy, sell = charges.buy_price[charges.group_of_step], charges.sell_price[charges.group_of_step]
        demands = tuple(
            Demand(peak.windows, peak.price, max(peak.so_far_kw, peak.floor_kw))
            for peak in _paid_peaks(charges)
        )
        return cls(charges.clock.step_hours, buy, sell, demands, charges.price_scale)

    def dollars(self, grid_kw: Floats) -> Floats:
        """What each of some loads costs, given as steps × loads."""
        price = np.where(grid_kw > 0, self.buy[:, None], self.sell[:, None])
        peaks = (each.price * grid_kw[each.steps].max(axis=0, initial=each.least_kw) for each in self.demands)
        return np.asarray(sum(peaks, (price * grid_kw).sum(axis=0) * self.step_hours))


def are_stepwise(charges: Charges, lowest_grid_kw: Floats) -> bool:
    """Whether `StepPrices` state these charges, and convexly, for a load that is never below the one given."""
    peaks = _paid_peaks(charges)
    exporting = (lowest_grid_kw < 0) & (charges.sell_price != charges.buy_price)[charges.group_of_step]
    return not (
        untaken(charges.features, TAKES["riccati"])
        or charges.energy_tiers
        or charges.minimums
        or charges.sold_kw.any()
        or (exporting.any() and len(charges.buy_price) < len(charges.clock))
        or (exporting & (charges.sell_price > charges.buy_price)[charges.group_of_step]).any()
        or (peaks and charges.window_weights is not None)
        or any(peak.surcharges or peak.ratchet_peaks or peak.price < 0 for peak in charges.peaks)
        or any(one.windows[-1] >= other.windows[0] for one, other in pairwise(peaks))
    )


def _paid_peaks(charges: Charges) -> list[Peak]:
    paid = [peak for peak in charges.peaks if peak.price and len(peak.windows)]
    return sorted(paid, key=lambda peak: int(peak.windows[0]))
