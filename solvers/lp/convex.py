"""A problem near the true one that needs no integers, for where there is no time to branch."""

from dataclasses import replace

import numpy as np

from precool.models.arrays import Floats
from precool.models.problem import Problem
from precool.models.tariffs.billing import linearised, tiers_reached
from precool.models.tariffs.charges import Charges
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.pieces import piece


def convexified(problem: Problem, grid_kw: Floats) -> Problem:
    """Keep to the side of each falling tier, and of each dear export, on which the house's load lies."""
    metered_kw = problem.metered(grid_kw)
    charges = linearised(problem.charges, metered_kw)
    if charges.has_falling_tiers:
        charges = piece(charges, tiers_reached(charges, metered_kw, metered_kw))
    if not charges.is_convex(problem.metered(problem.house.other_kw)):
        charges = _without_dear_exports(charges, metered_kw)
    convex = problem.with_charges(charges)
    return _without_waste(convex) if Goal(convex, 0.0).rewards_waste.any() else convex


def _without_dear_exports(charges: Charges, metered_kw: Floats) -> Charges:
    exporting = charges.net_kwh(metered_kw) < 0
    buy_price = np.where(exporting, np.maximum(charges.buy_price, charges.sell_price), charges.buy_price)
    return replace(charges, buy_price=buy_price, sell_price=np.minimum(charges.sell_price, buy_price))


def _without_waste(problem: Problem) -> Problem:
    """Leave out the mode that a constant set point never uses. If it uses both, take negative prices as 0."""
    removed_kw, charges = problem.baseline.removed_kw, problem.charges
    if removed_kw.min() >= 0:
        return replace(problem, house=replace(problem.house, heating_capacity_kw=0.0))
    if removed_kw.max() <= 0:
        return replace(problem, house=replace(problem.house, cooling_capacity_kw=0.0))
    buy_price, sell_price = np.maximum(charges.buy_price, 0), np.maximum(charges.sell_price, 0)
    return problem.with_charges(replace(charges, buy_price=buy_price, sell_price=sell_price))
