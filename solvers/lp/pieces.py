"""Falling tiers without integers.

A falling tier adds surcharge · max(0, excess), which is the lower of 0 and surcharge · excess. So the bill is
the lowest of a few convex bills, one for each choice of the tiers reached, and their best optimum is its own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from precool.models.base.arrays import Floats
from precool.models.tariffs.billing import tiers_reached
from precool.models.tariffs.charges import Charges, EnergyTier, Peak
from precool.solvers.lp.goal import Goal, Optimum

#: Beyond this many LPs, branching is the quicker way.
MOST_PIECES = 36
#: The same, where each piece has binaries of its own.
MOST_INTEGER_PIECES = 6


def piecewise_optima(goal: Goal, optima: Callable[[Goal], Iterator[Optimum]]) -> Iterator[Optimum]:
    """The best of the pieces' optima. Nothing if they are too many."""
    problem = goal.problem
    goals = [replace(goal, problem=problem.with_charges(charges)) for charges in _pieces(goal)]
    if len(goals) > MOST_INTEGER_PIECES and any(each.needs_integers for each in goals):
        return
    firsts = [next(optima(each), None) for each in goals]
    if solved := [each for each in firsts if each is not None]:
        best = min(solved, key=lambda each: each.objective)
        lowest = min(each.objective - each.gap for each in solved) if len(solved) == len(goals) else -math.inf
        yield replace(best, gap=best.objective - lowest)


def _pieces(goal: Goal) -> Iterator[Charges]:
    charges = goal.problem.charges
    lowest_kw, highest_kw = map(goal.problem.metered, goal.problem.site.grid_range_kw)
    choices = _choices(charges, lowest_kw, highest_kw)
    if math.prod(map(len, choices)) <= MOST_PIECES:
        yield from (piece(charges, counts) for counts in product(*choices))


def _choices(charges: Charges, lowest_kw: Floats, highest_kw: Floats) -> list[range]:
    """How many of its falling tiers each month's energy, and then each peak, may reach."""
    fewest = tiers_reached(charges, lowest_kw, highest_kw)
    most = tiers_reached(charges, highest_kw, lowest_kw)
    return [range(low, high + 1) for low, high in zip(fewest, most, strict=True)]


def piece(charges: Charges, counts: Sequence[int]) -> Charges:
    """The convex charges in which so many falling tiers are taken as reached, whatever the load."""
    energy_counts, peak_counts = counts[: len(charges.clock.months)], counts[len(charges.clock.months) :]
    buy_price = charges.buy_price.copy()
    fixed = charges.fixed.copy()
    peaks = []
    for peak, count in zip(charges.peaks, peak_counts, strict=True):
        reached = [(kw, surcharge) for kw, surcharge in peak.surcharges if surcharge < 0][:count]
        fixed[peak.month] -= sum(kw * surcharge for kw, surcharge in reached)
        rising = tuple((kw, surcharge) for kw, surcharge in peak.surcharges if surcharge > 0)
        peaks.append(replace(peak, price=peak.price + sum(each for _, each in reached), surcharges=rising))
    for month, count in enumerate(energy_counts):
        falling = [each for each in charges.energy_tiers if each.month == month and each.surcharge < 0]
        for tier in falling[:count]:
            buy_price[tier.groups] += tier.surcharge
            fixed[month] -= tier.surcharge * tier.bound_kwh
            if tier.peak is not None:
                peaks.append(_lost_discount(tier, charges.peaks[tier.peak], name=f"tier_{len(peaks)}"))
    tiers = tuple(tier for tier in charges.energy_tiers if tier.surcharge >= 0)
    return replace(charges, buy_price=buy_price, fixed=fixed, energy_tiers=tiers, peaks=tuple(peaks))


def _lost_discount(tier: EnergyTier, peak: Peak, name: str) -> Peak:
    """A bound in kWh/kW moves out with the peak, which is a demand charge in effect."""
    surcharge = (tier.bound_kwh / tier.bound_kwh_per_kw, -tier.surcharge * tier.bound_kwh_per_kw)
    return Peak(
        name, peak.month, peak.windows, 0.0, 0.0, (surcharge,), charged=False, so_far_kw=peak.so_far_kw
    )
