"""Each house's cheapest schedule among those with the least discomfort, by a penalty method."""

from dataclasses import fields, replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.preferences import DISCOMFORT_SLACK, ENERGY_TIE_BREAK, PENALTY_FACTORS
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.solvers.riccati.houses import Houses
from precool.solvers.riccati.solve import Schedules, solve_houses
from precool.solvers.riccati.step_prices import StepPrices


def allowed_discomfort_kh(houses: Houses, step_hours: float) -> Floats:
    """Each house's least discomfort, plus `DISCOMFORT_SLACK`. NaN where the solver failed."""
    nothing = np.zeros(len(houses.held_kw))
    free = StepPrices(step_hours, nothing, nothing, (), typical=1.0)
    found = solve_houses(houses.at_best_cop(0), free, -houses.direct_kw_k, tie_break=0)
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

    The dollars leave the penalty on discomfort out.
    """
    found = _comfortable_schedules(houses, prices, allowed_kh, tie_break)
    if houses.equipment.is_linear:
        return found
    # The solver smooths over the corner at which a heat pump's COP falls to its backup's.
    grid_kw = houses.grid_kw(found.room_c, found.removed_kw)
    return replace(found, grid_kw=grid_kw, dollars=prices.dollars(grid_kw))


def _comfortable_schedules(
    houses: Houses, prices: StepPrices, allowed_kh: Floats | None, tie_break: float
) -> Schedules:
    """Raise the penalty on discomfort until that is within what is allowed."""
    if allowed_kh is None:
        return solve_houses(houses, prices, tie_break=tie_break)
    best = None
    left = np.arange(len(houses))
    floor = np.full(len(houses), -np.inf)  # every penalty gives one
    for factor in PENALTY_FACTORS:
        some = houses[left]
        penalty = factor * discomfort_price(some, prices)
        found = solve_houses(some, prices, penalty, tie_break=tie_break)
        discomfort_kh = some.discomfort_kh(found.room_c, prices.step_hours)
        is_comfortable = discomfort_kh <= allowed_kh[left] + BAND_TOLERANCE_K * prices.step_hours / 10
        found = replace(
            found,
            dollars=found.dollars - penalty * discomfort_kh,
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
