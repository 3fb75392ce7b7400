"""Quadratic programs: the steps in the prices, and the planner's under a quadratic cost."""

from typing import Any

import numpy as np
from scipy import sparse

from precool.models.base.arrays import Floats
from precool.solvers.lp.engines import Answer


def least_point(
    curvature: Any, slope: Floats, rows: Any, row_range: tuple[Floats, Floats], bounds: tuple[Floats, Floats]
) -> Answer | None:
    """The x that minimises ½ xᵀ curvature x + slope · x, with rows · x and x in their ranges, or None."""
    import piqp

    lowest, highest = row_range
    is_sparse = sparse.issparse(curvature)
    matrix = sparse.csc_matrix if is_sparse else np.asfortranarray
    solver = piqp.SparseSolver() if is_sparse else piqp.DenseSolver()
    rows = sparse.csr_array(rows) if is_sparse else rows
    is_equation = lowest == highest
    solver.setup(
        matrix(curvature),
        slope,
        matrix(rows[is_equation]),
        highest[is_equation],
        matrix(rows[~is_equation]),
        lowest[~is_equation],
        highest[~is_equation],
        *bounds,
    )
    if solver.solve() != piqp.Status.PIQP_SOLVED:
        return None
    return Answer(np.array(solver.result.x), "piqp", shadow_prices=np.array(solver.result.z_u))
