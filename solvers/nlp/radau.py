"""Legendre–Gauss–Radau points on (0, 1], with their quadrature and differentiation.

The set includes the interval's end, not its start. Collocation there is stable however stiff the wall is, and
holds an equation with no derivative (a room with no air capacity) as it holds the others.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from precool.models.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class RadauRule:
    nodes: Floats
    #: Exact for polynomials up to the degree 2n − 2.
    weights: Floats
    #: n × (n + 1): from a polynomial's values at 0 and at the nodes, to its slopes at the nodes.
    differentiation: Floats


@cache
def radau_rule(count: int) -> RadauRule:
    """The nodes are the roots of P_n − P_(n−1), moved from (−1, 1]."""
    previous = legendre.Legendre.basis(count - 1)
    roots = np.sort((legendre.Legendre.basis(count) - previous).roots().real)
    roots[-1] = 1.0
    nodes = (roots + 1) / 2
    weights = nodes / (count * previous(roots)) ** 2
    return RadauRule(nodes, weights, _differentiation(np.append(0.0, nodes))[1:])


def _differentiation(points: Floats) -> Floats:
    apart = points[:, None] - points + np.eye(len(points))
    products = apart.prod(axis=1)
    matrix = products[:, None] / products / apart
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)))


def lagrange_basis(points: Floats, at: Floats) -> Floats:
    """The matrix from a polynomial's values at `points` to its values `at` others, all within [0, 1]."""
    known, wanted = (legendre.legvander(2 * each - 1, len(points) - 1) for each in (points, at))
    return np.asarray(wanted @ np.linalg.inv(known), dtype=float)
