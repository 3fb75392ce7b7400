"""What a tariff costs when its prices are rounded or nudged, and when the hardest day is harder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import warn
from precool.models.timeseries.clock import SECONDS_A_DAY
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.prices.cases import Case, for_each_population, weights_of
from precool.solvers.prices.new_tariff import NewTariff
from precool.solvers.prices.population.kinds import held_warnings
from precool.solvers.prices.steadiness import NUDGE, nudge_signs

HARDER_K = 2.0
#: A flat price does better when it saves more than this share.
FLAT_MARGIN = 1e-3
_STRESSES = {
    "rounded": "the prices are rounded to 0.01¢",
    "nudged": f"the prices move by {NUDGE:.2%}",
    "hotter": f"the hottest day is {HARDER_K:g} K hotter",
    "colder": f"the coldest day is {HARDER_K:g} K colder",
}


def stress_costs(
    cases: Sequence[Case], tariff: NewTariff, flat: NewTariff, flat_cost: float, nudged: float | None
) -> dict[str, float]:
    """The mean cost in dollars under each stress. Warns where the flat price would then cost less.

    `nudged` is the cost under that stress, where it is known already.
    """
    if nudged is None:
        nudges = (
            tariff.repriced(lambda prices, way=way: prices * (1 + NUDGE * nudge_signs(len(prices))[way]))  # type: ignore[misc]
            for way in range(4)
        )
        nudged = max(mean_cost(cases, each) for each in nudges)
    costs = {"rounded": mean_cost(cases, tariff.repriced(lambda prices: prices.round(4))), "nudged": nudged}
    flat_costs = dict.fromkeys(costs, flat_cost)
    for name, sign in {"hotter": 1, "colder": -1}.items():
        if name == "hotter" or any(for_each_population(cases, _heats)):
            harder = _with_a_harder_day(cases, sign)
            costs[name], flat_costs[name] = mean_cost(harder, tariff), mean_cost(harder, flat)
    for name, cost in costs.items():
        if does_better(rival := flat_costs[name], cost):
            warn(
                f"If {_STRESSES[name]}, a flat price does better: it costs ${rival:,.2f}, and these ${cost:,.2f}."
            )
    return costs


def does_better(flat_cost: float, cost: float) -> bool:
    return cost - flat_cost > FLAT_MARGIN * abs(flat_cost)


def mean_cost(cases: Sequence[Case], tariff: NewTariff) -> float:
    settlements = zip(cases, tariff.settlements(cases), strict=True)
    return float(weights_of(cases) @ [case.cost(settled) for case, settled in settlements])


def _with_a_harder_day(cases: Sequence[Case], sign: int) -> list[Case]:
    populations = for_each_population(
        cases, lambda case: case.population.variant(warmer_k=_harder_day_k(case, sign))
    )
    return [replace(case, population=each) for case, each in zip(cases, populations, strict=True)]


def _harder_day_k(case: Case, sign: int) -> Floats:
    """What to add to the weather. The hottest or coldest day is the first of the whole days with that mean."""
    day, means_c = _daily_means_c(case)
    return np.asarray(sign * HARDER_K * (day == np.nanargmax(sign * means_c.round(9))))


def _heats(case: Case) -> bool:
    """Whether a house that can heat meets a day that is colder than its comfort band."""
    coldest_c = np.nanmin(_daily_means_c(case)[1])
    scenarios = (kind.scenario for kind in case.population.kinds)
    return any(each.hvac.can_heat and coldest_c < np.max(each.comfort.min_c) for each in scenarios)


def _daily_means_c(case: Case) -> tuple[Ints, Floats]:
    """Each step's day, and the mean outdoor temperature of each day that is whole."""
    _, day, steps = np.unique(
        case.clock.wall_seconds // SECONDS_A_DAY, return_inverse=True, return_counts=True
    )
    with held_warnings():
        means_c = np.bincount(day, outdoor_c(case.scenario.weather, case.clock)) / steps
    return day, np.where(steps > 0.9 * steps.max(), means_c, np.nan)
