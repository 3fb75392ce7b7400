"""Calm plans: a price on each change of the room's temperature and of a device's power.

The cheapest plan may move the thermostat by several degrees in every step, to gain a fraction of a cent. A calm
plan minimises the cost plus the total variation of the room and of each device that has a `change_weight_k_kw`::

    cost + price · Σ_outputs weight · Σ_k |output_k − output_{k−1}|
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats
from precool.models.problem import Problem
from precool.models.site import Site, SiteRun, SiteTerms

#: To spare the room a change of 1 K, a controller gives up what moving this many kWh to a cheap hour would save.
CONTROL_KWH_PER_K = 0.01
#: A controller counts the changes of at least this many hours ahead. Later ones would only slow each solve.
CONTROL_HOURS = 8
#: About how many hours of a month a load must be held down to lower a demand charge.
_PEAK_HOURS_A_MONTH = 150
#: The HVAC's kWh never counts as cheaper than this many K of change. Otherwise free PV would be spent on holding
#: steady a room that could float.
_LEAST_KWH_PRICE_K = 5


@dataclass(frozen=True)
class Calm:
    """What a change costs.

    Attributes:
        price: Dollars for a change of 1 K in the room. A device's weight converts its kW to K.
        before: Each output's value in the step before the plan. One that is left out may start anywhere.
        hours: Changes count for at least this long from the plan's start, and for less than twice as long.
    """

    price: float
    before: Mapping[str, float] = field(default_factory=dict)
    hours: float = math.inf

    @classmethod
    def for_control(cls, problem: Problem, before: Mapping[str, float]) -> "Calm":
        """For a plan that is made again in every step. The price follows what the tariff pays for moving a kWh."""
        charges = problem.charges
        spread = 2 * float(charges.buy_price.std())
        if problem.house.other_kw.min() < 0:
            spread += float(np.abs(charges.buy_price - charges.sell_price).mean())
        demand = max((peak.price / (peak.share or 1) for peak in charges.peaks), default=0)
        return cls(CONTROL_KWH_PER_K * (spread + demand / _PEAK_HOURS_A_MONTH), before, CONTROL_HOURS)

    def add_penalty(self, lp: Assembly, problem: Problem, terms: SiteTerms) -> Affine:
        """Add the variables that measure changes. Gives the dollars that join the objective."""
        steps = self._counted_steps(problem)
        dollars = [terms.devices[problem.house.name].power_kw * self._energy_surcharge(problem)]
        for name, key, weight in _steadied(problem.site):
            output = terms.devices[name].outputs[key][:steps]
            rise = output - output.delayed(self.before.get(key, 0.0))
            prices = np.full(steps, self.price * weight)
            if key not in self.before:
                prices[0] = 0
            # |rise| = 2 max(rise, 0) − rise, which takes one row where the usual form takes two.
            dollars.append((lp.excess(rise) * 2.0 - rise) * prices)
        return Affine.stacked(*dollars)

    def penalty(self, problem: Problem, run: SiteRun) -> float:
        """The same dollars for a simulated plan, whose changes count from start to end."""
        surcharge = float((self._energy_surcharge(problem) * run.hvac_kw).sum())
        return self.price * total_variation_k(problem.site, run) + surcharge

    def _counted_steps(self, problem: Problem) -> int:
        """They end at a fixed time, so that the next plan can start from this one's basis."""
        steps = problem.house.steps
        least = self.hours / problem.house.step_hours
        return steps if steps <= least else round(least) + steps % round(least)

    def _energy_surcharge(self, problem: Problem) -> Floats:
        """Dollars for each kW that the HVAC draws in each step: above 0 only where a kWh is almost free."""
        charges = problem.charges
        house = problem.house
        groups = charges.group_of_step[-house.steps :]
        price = np.where(house.other_kw < 0, charges.sell_price[groups], charges.buy_price[groups])
        least_price = _LEAST_KWH_PRICE_K * self.price
        surcharge: Floats = np.clip(least_price - price, 0, least_price) * house.step_hours
        return surcharge


def total_variation_k(site: Site, run: SiteRun) -> float:
    """The sum of a plan's changes, with each device's kW converted to K."""
    return sum(
        weight * float(np.abs(np.diff(run.devices[name].outputs[key])).sum())
        for name, key, weight in _steadied(site)
    )


def _steadied(site: Site) -> Iterator[tuple[str, str, float]]:
    """Each output whose changes count: its device's name, its key and its weight."""
    yield site.house.name, "room_c", 1.0
    for device in site.other_devices:
        if device.change_weight_k_kw:
            yield from ((device.name, key, device.change_weight_k_kw) for key in device.command_keys)
