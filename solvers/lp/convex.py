"""Charges near the true ones that need no integers, for where there is no time to branch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.problem import Problem
from precool.models.tariffs.billing import linearised, tiers_reached
from precool.models.tariffs.charges import Charges
from precool.solvers.lp.pieces import piece


def convexified(problem: Problem) -> Callable[[Charges, Floats], Charges]:
    """Gives charges that keep to the side of each falling tier, and of each dear export, on which a load lies."""

    def near(charges: Charges, metered_kw: Floats) -> Charges:
        charges = linearised(charges, metered_kw)
        if charges.has_falling_tiers:
            charges = piece(charges, tiers_reached(charges, metered_kw, metered_kw))
        if problem.with_charges(charges).is_convex:
            return charges
        exporting = charges.net_kwh(metered_kw) < 0
        buy_price = np.where(exporting, np.maximum(charges.buy_price, charges.sell_price), charges.buy_price)
        return replace(charges, buy_price=buy_price, sell_price=np.minimum(charges.sell_price, buy_price))

    return near
