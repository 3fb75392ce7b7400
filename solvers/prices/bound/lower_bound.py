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

#: The planner's one program holds this many kinds × steps, which PIQP solves in well under a second.
ONE_LP_STEPS = 5000
#: Over a long horizon it still holds this many kinds, up to this many kinds × steps.
FEW_KINDS, MOST_LP_STEPS = 12, 200_000
#: The dual's barrier parameter falls through these on a small sample of the kinds.
FIRST_MUS = (0.1, 0.01)
#: A population of several times this many kinds then goes on with a sample of this size.
MIDDLE_KINDS = 1000
#: All kinds take part at this parameter, which brings the bound within about 0.001% of its best.
LAST_MU = 1e-3
#: Where one solve of all kinds is more `Population.work` than this, they get only so many Newton steps.
DEAR_WORK, FEW_STEPS = 1e6, 6


class Bound(NamedTuple):
    """The bound in dollars, and the solver of its dual, whose prices are near the planner's marginal costs."""

    cost: float
    ascent: DualSolver


def lower_bound(population: Population, production: Production, typical_kw: Floats) -> Bound:
    """From one program for few kinds, and from its dual for many. `typical_kw` is some summed load of theirs."""
    steps = len(production.clock)
    guess = None
    most_kinds = max(1, min(max(FEW_KINDS, ONE_LP_STEPS // steps), MOST_LP_STEPS // steps))
    if (is_whole := len(population.kinds) <= most_kinds) or population.general_kinds:
        with suppress(SolverError):  # the dual then starts without a guess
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
    """The planner's load, and its shadow prices on the peak."""
    customers = [LpGroup(kind, population.conditions) for kind in population.kinds]
    sites = [(each.commanded, float(each.active[0])) for each in customers if each.active[0]]
    return planned(sites, np.sum([each.passive_total_kw for each in customers], axis=0), production)
