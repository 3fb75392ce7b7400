"""A cost that no prices can beat: that of a utility which runs every responding house itself."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import SolverError
from precool.models.scenario.utility import Production
from precool.solvers.prices.bound.dual import DualSolver
from precool.solvers.prices.population.lp_group import LpGroup
from precool.solvers.prices.population.planner import planned
from precool.solvers.prices.population.population import Population

#: Kinds × steps that one LP holds: well under a second of PIQP. Over a long horizon it still takes a few.
ONE_LP_STEPS = 5000
FEW_KINDS, MOST_LP_STEPS = 12, 200_000
#: The smoothing at which ever more kinds take over. By the last, the bound is within about 0.001% of its best.
FIRST_MUS, MIDDLE_KINDS, LAST_MU = (0.1, 0.01), 1000, 1e-3
#: Where a round is this dear, the last hundredths of a per cent are left.
DEAR_WORK, FEW_STEPS = 1e6, 6


class Bound(NamedTuple):
    """The `cost` is in dollars. The `ascent` stands near the prices at which the utility would sell to itself."""

    cost: float
    ascent: DualSolver


def lower_bound(population: Population, production: Production, typical_kw: Floats) -> Bound:
    """From one program for few kinds, and from its dual for many. `typical_kw` is some summed load of theirs."""
    steps, guess = len(production.clock), None
    most_kinds = max(1, min(max(FEW_KINDS, ONE_LP_STEPS // steps), MOST_LP_STEPS // steps))
    if (is_whole := len(population.kinds) <= most_kinds) or population.general_kinds:
        with suppress(SolverError):  # the dual then finds its own way
            typical_kw, guess = _planned(population.sample(most_kinds), production)
            if is_whole:
                return Bound(production.cost(typical_kw), DualSolver(production, typical_kw, guess))
    ascent = DualSolver(production, typical_kw, guess)
    if guess is None:
        for mu in FIRST_MUS:
            ascent.ascend(population.small, mu)
        is_large = len(population.kinds) > 3 * MIDDLE_KINDS
        ascent.ascend(population.sample(MIDDLE_KINDS) if is_large else population.small, 2 * LAST_MU)
    ascent.ascend(population, LAST_MU, FEW_STEPS if population.work > DEAR_WORK else None)
    if population.small is population:
        ascent.ascend(population, LAST_MU / 10)
    return Bound(ascent.bound(population), ascent)


def _planned(population: Population, production: Production) -> tuple[Floats, Floats | None]:
    customers = [LpGroup(kind, population.conditions) for kind in population.kinds]
    sites = [(each.commanded, float(each.active[0])) for each in customers if each.active[0]]
    return planned(sites, np.sum([each.passive_total_kw for each in customers], axis=0), production)
