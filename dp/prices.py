"""A tariff as the recursion needs it: a cost for each step, and caps that each month chooses."""

from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError
from precool.models.problem import Problem
from precool.models.tariffs.charges import Charges, Peak


@dataclass(frozen=True, eq=False)
class Cap:
    """γ for one demand charge in one month. It is chosen before `first_step`, and limits the load in `steps`."""

    name: str
    month: str
    first_step: int
    steps: Ints
    lowest_kw: float  # what is billed whatever the HVAC does
    price: float
    surcharges: tuple[tuple[float, float], ...]

    @property
    def highest_price(self) -> float:
        return self.price + sum(max(surcharge, 0) for _, surcharge in self.surcharges)


@dataclass(frozen=True, eq=False)
class ScaledPrices:
    """Prices in units of `dollars`, a typical price, so that scaling all prices changes no schedule."""

    dollars: float
    buy: Floats  # for a kW through each step
    sell: Floats
    fuel: float  # for a kW of a furnace's fuel through a step
    other_kw: Floats  # what the meter sees with the HVAC off
    caps: tuple[Cap, ...]

    def of_load(self, hvac_kw: Floats) -> Floats:
        metered_kw = hvac_kw + self.other_kw
        return np.where(metered_kw > 0, self.buy, self.sell) * metered_kw


def step_prices(problem: Problem, *, free_caps: bool) -> ScaledPrices:
    """Refuses a tariff that ties steps together in other ways. `free_caps` keeps demand charges whose price is 0."""
    charges = problem.charges
    house = problem.house
    peaks = [peak for peak in charges.peaks if peak.charged and (free_caps or peak.price or peak.surcharges)]
    sell_price = np.where(charges.may_export(house.other_kw), charges.sell_price, charges.buy_price)
    if feature := _unsupported(charges, peaks, sell_price):
        raise InputError(
            f"The dynamic programme needs a cost for each step and a cap for each month, but this tariff "
            f"{feature}. Use the method lp."
        )
    other_kw = house.other_kw + charges.sold_kw
    buy, sell = (
        _scaled(charges, price)[charges.group_of_step] * house.step_hours
        for price in (charges.buy_price, sell_price)
    )
    caps = [_cap(charges, peak, other_kw) for peak in peaks if len(peak.windows)]
    caps.sort(key=lambda cap: cap.first_step)
    fuel = float(_scaled(charges, house.heating_fuel_price or 0)) * house.step_hours
    return ScaledPrices(charges.price_scale, buy, sell, fuel, other_kw, tuple(caps))


def _unsupported(charges: Charges, peaks: list[Peak], sell_price: Floats) -> str | None:
    if charges.energy_tiers:
        return "has energy tiers, whose price depends on the month's total"
    if ((sell_price != charges.buy_price) & (np.bincount(charges.group_of_step) > 1)).any():
        return "nets exports against imports over more than one step"
    if charges.window_weights is not None and any(len(peak.windows) for peak in peaks):
        return "averages demand over a window longer than horizon.step_minutes"
    if any(peak.ratchet_fraction and peak.ratchet_peaks for peak in peaks):
        return "has a demand ratchet, which ties a month to earlier ones"
    if any(peak.lowest_price < -1e-12 for peak in peaks):
        return "has a demand credit, which pays for a higher peak"
    return None


def _scaled(charges: Charges, price: Floats | float) -> Floats:
    # The last digits differ when all prices are scaled, and could tip a tie.
    return np.asarray(np.round(price / charges.price_scale, 9))


def _cap(charges: Charges, peak: Peak, other_kw: Floats) -> Cap:
    month = charges.clock.months[peak.month]
    return Cap(
        name=peak.name,
        month=month.label,
        first_step=month.steps.start,
        steps=peak.windows,
        lowest_kw=max(peak.so_far_kw, peak.floor_kw, float(other_kw[peak.windows].max())),
        price=float(_scaled(charges, peak.price)),
        surcharges=tuple((kw, float(_scaled(charges, extra))) for kw, extra in peak.surcharges),
    )
