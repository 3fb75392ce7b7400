"""Convex charges that agree with the true ones near a given load, for where there is no time to branch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.problem import Problem
from precool.models.tariffs.billing import linearised, tiers_reached, with_convex_carryover
from precool.models.tariffs.charges import Charges
from precool.solvers.lp.pieces import piece


def convexified(problem: Problem) -> Callable[[Charges, Floats], Charges]:
    """A function from charges and a metered load to convex charges with the same marginal prices at that load.

    A falling tier counts as reached where the load reaches it. Where an export earns more than an import costs,
    both take the price of the one that the load has.
    """

    def near(charges: Charges, metered_kw: Floats) -> Charges:
        charges = linearised(charges, metered_kw)
        if charges.has_falling_tiers:
            charges = piece(charges, tiers_reached(charges, metered_kw, metered_kw))
        if problem.with_charges(charges).is_convex:
            return charges
        charges = with_convex_carryover(charges, metered_kw)
        exporting = charges.net_kwh(metered_kw) < 0
        buy_price = np.where(exporting, np.maximum(charges.buy_price, charges.sell_price), charges.buy_price)
        return replace(charges, buy_price=buy_price, sell_price=np.minimum(charges.sell_price, buy_price))

    return near
