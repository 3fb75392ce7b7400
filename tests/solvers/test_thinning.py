import numpy as np
import pytest

import precool
from precool.models.problem import build_problem
from precool.solvers.lp.direct import SiteLp
from precool.solvers.lp.engines import Limits
from precool.solvers.lp.engines.highs import highs_answers
from precool.solvers.lp.engines.thinning import MOST_ENTRIES, thinned
from precool.solvers.lp.goal import Goal
from tests import samples


def longest_row_and_column(program):
    entries = program.matrix.tocoo()
    return np.bincount(entries.row).max(), np.bincount(entries.col).max()


def test_peaks_and_tiers_leave_no_long_line_and_the_optimum_stays():
    tariffs = (samples.tariff(seed) for seed in range(20))
    tariff = next(
        each for each in tariffs if each.rate.demand_charges and not each.rate.demand_window_minutes
    )
    scenario = precool.Scenario(horizon={"days": 4, "step_minutes": 15}, tariff=tariff)
    goal = Goal(build_problem(scenario))
    program = SiteLp(goal).program(goal)
    thin = thinned(program)
    assert min(longest_row_and_column(program)) > MOST_ENTRIES + 2 >= max(longest_row_and_column(thin))
    before, after = (each.cost @ next(highs_answers(each, Limits())).x for each in (program, thin))
    assert after == pytest.approx(before, rel=1e-8)
