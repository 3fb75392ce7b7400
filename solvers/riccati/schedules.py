"""Each house's cheapest schedule, where that takes more than one linear program.

A house that cannot hold its band gets the least discomfort first, by a penalty method. A COP that follows the room
is met by sequential linear programming.
"""

import math
from dataclasses import fields, replace

import numpy as np

from precool.models.base.arrays import Floats, Mask
from precool.models.base.preferences import DISCOMFORT_SLACK, ENERGY_TIE_BREAK, PENALTY_FACTORS
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.solvers.riccati.houses import Houses
from precool.solvers.riccati.solve import Schedules, solve_houses
from precool.solvers.riccati.step_prices import StepPrices

#: The trust regions: how far each linear program in turn may move the room from the best schedule so far.
REACHES_K = (math.inf, 1, 0.3, 0.05)


def allowed_discomfort_kh(houses: Houses, step_hours: float) -> Floats:
    """Each house's least discomfort, plus `DISCOMFORT_SLACK`. NaN where the solver failed."""
    nothing = np.zeros(len(houses.start_c))
    free = StepPrices(step_hours, nothing, nothing, (), typical=1.0)
    found = solve_houses(houses, free, -houses.direct_kw_k, tie_break=0)
    least_kh = houses.discomfort_kh(found.room_c, step_hours)
    return np.where(found.solved, least_kh * (1 + DISCOMFORT_SLACK), np.nan)


def discomfort_price(houses: Houses, prices: StepPrices) -> Floats:
    """The first penalty in $/K·h: ten times what a K·h could save."""
    kw_per_k = houses.sensitivity_kw_k * houses.equipment.rated_draw.max(axis=(0, 1))
    demand = max((each.price for each in prices.demands), default=0)
    return np.asarray(10 * kw_per_k * (prices.typical + demand / prices.step_hours))


def cheapest_schedules(
    houses: Houses, prices: StepPrices, allowed_kh: Floats | None, tie_break: float = ENERGY_TIE_BREAK
) -> Schedules:
    """Each house's cheapest schedule with no more discomfort than is allowed. With None the band is hard.

    For houses that are not linear, the load and the dollars are the true ones, but no optimum is proved.
    """
    if houses.equipment.is_linear:
        return _linear_schedules(houses, prices, allowed_kh, tie_break)
    room_c, removed_kw = houses.start_c, houses.start_removed_kw
    is_allowed = _is_comfortable(houses, room_c, prices, 0 if allowed_kh is None else allowed_kh)
    dollars = np.where(is_allowed, prices.dollars(houses.grid_kw(room_c, removed_kw)), np.inf)
    steps = []
    for reach_k in REACHES_K:
        found = _linear_schedules(
            houses.linearised(room_c, removed_kw, reach_k), prices, allowed_kh, tie_break
        )
        steps.append(found)
        true_dollars = prices.dollars(houses.grid_kw(found.room_c, found.removed_kw))
        is_better = found.solved & (true_dollars < dollars)
        room_c = np.where(is_better, found.room_c, room_c)
        removed_kw = np.where(is_better, found.removed_kw, removed_kw)
        dollars = np.where(is_better, true_dollars, dollars)
    return replace(
        steps[0],
        room_c=room_c,
        removed_kw=removed_kw,
        grid_kw=houses.grid_kw(room_c, removed_kw),
        dollars=dollars,
        least_dollars=np.full(len(houses), -np.inf),
        solved=np.all([each.solved for each in steps], axis=0),
        iterations=np.sum([each.iterations for each in steps], axis=0),
    )


def _linear_schedules(
    houses: Houses, prices: StepPrices, allowed_kh: Floats | None, tie_break: float
) -> Schedules:
    """Raise the penalty on discomfort until that is within what is allowed. The dollars leave the penalty out."""
    if allowed_kh is None:
        return solve_houses(houses, prices, tie_break=tie_break)
    best = None
    left = np.arange(len(houses))
    floor = np.full(len(houses), -np.inf)  # every penalty gives one
    for factor in PENALTY_FACTORS:
        some = houses[left]
        penalty = factor * discomfort_price(some, prices)
        found = solve_houses(some, prices, penalty, tie_break=tie_break)
        is_comfortable = _is_comfortable(some, found.room_c, prices, allowed_kh[left])
        found = replace(
            found,
            dollars=found.dollars - penalty * some.discomfort_kh(found.room_c, prices.step_hours),
            least_dollars=np.fmax(found.least_dollars - penalty * allowed_kh[left], floor[left]),
            solved=found.solved & is_comfortable,
        )
        best = best or found
        floor[left] = found.least_dollars
        for name in {each.name for each in fields(found)} - {"derivative"}:
            getattr(best, name)[..., left] = getattr(found, name)
        if not len(left := left[~is_comfortable]):
            break
    assert best is not None
    return best


def _is_comfortable(houses: Houses, room_c: Floats, prices: StepPrices, allowed_kh: Floats | float) -> Mask:
    rounding_kh = BAND_TOLERANCE_K * prices.step_hours / 10
    return houses.discomfort_kh(room_c, prices.step_hours) <= allowed_kh + rounding_kh
