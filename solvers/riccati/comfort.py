"""Houses that may be unable to hold their band: the cheapest schedule among those with the least discomfort."""

from dataclasses import fields, replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.preferences import DISCOMFORT_SLACK, ENERGY_TIE_BREAK, PENALTY_FACTORS
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.solvers.riccati.houses import Houses, StepPrices
from precool.solvers.riccati.solve import Schedules, solve_houses


def allowed_discomfort_kh(houses: Houses, step_hours: float) -> Floats:
    """A hair above each house's least, or NaN where that was not found."""
    nothing = np.zeros(len(houses.held_kw))
    free = StepPrices(step_hours, nothing, nothing, (), typical=1.0)
    found = solve_houses(houses, free, -houses.direct_kw_k, tie_break=0)
    return np.where(found.solved, _discomfort_kh(houses, found, step_hours) * (1 + DISCOMFORT_SLACK), np.nan)


def discomfort_price(houses: Houses, prices: StepPrices) -> Floats:
    """In $/K·h: ten times what a K·h could save."""
    kw_per_k = houses.sensitivity_kw_k / np.minimum(houses.cooling_cop, houses.heating_cop).min(axis=0)
    demand = max((each.price for each in prices.demands), default=0)
    return np.asarray(10 * kw_per_k * (prices.typical + demand / prices.step_hours))


def comfortable_schedules(
    houses: Houses, prices: StepPrices, allowed_kh: Floats | None, tie_break: float = ENERGY_TIE_BREAK
) -> Schedules:
    """Weigh discomfort ever more, until it is within what is allowed. With None the band is hard.

    The dollars leave that weight out.
    """
    if allowed_kh is None:
        return solve_houses(houses, prices, tie_break=tie_break)
    left, best = np.arange(len(houses)), None
    floor = np.full(len(houses), -np.inf)  # every weight gives one
    for factor in PENALTY_FACTORS:
        some = houses[left]
        weight = factor * discomfort_price(some, prices)
        found = solve_houses(some, prices, weight, tie_break=tie_break)
        discomfort_kh = _discomfort_kh(some, found, prices.step_hours)
        is_comfortable = discomfort_kh <= allowed_kh[left] + BAND_TOLERANCE_K * prices.step_hours / 10
        found = replace(
            found,
            dollars=found.dollars - weight * discomfort_kh,
            least_dollars=np.fmax(found.least_dollars - weight * allowed_kh[left], floor[left]),
            solved=found.solved & is_comfortable,
        )
        best, floor[left] = best or found, found.least_dollars
        for name in {each.name for each in fields(found)} - {"derivative"}:
            getattr(best, name)[..., left] = getattr(found, name)
        if not len(left := left[~is_comfortable]):
            break
    assert best is not None
    return best


def _discomfort_kh(houses: Houses, found: Schedules, step_hours: float) -> Floats:
    outside_k = np.abs(found.room_c - np.clip(found.room_c, houses.min_c, houses.max_c))
    return np.asarray(outside_k.sum(axis=0) * step_hours)
