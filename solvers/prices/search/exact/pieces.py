"""Every schedule with which one kind of house answers three prices.

Its bill is x · y, where x is the prices and y the quantities that they apply to. So its least bill is concave and
piecewise linear in x, and each piece has one y. The lower envelope of the known y is never below that least bill. If
the two agree at every vertex of the envelope, then by concavity they agree everywhere, and no piece is missing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from precool.models.algebra.program import Program
from precool.models.base.arrays import Floats, Ints
from precool.solvers.lp.engines import Answer
from precool.solvers.lp.engines.warm import WarmSimplex
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import first_answer
from precool.solvers.prices.forms import Offer, PriceForm
from precool.solvers.prices.population.lp_group import LpGroup, least_short
from precool.solvers.prices.search.exact.polygons import TRIANGLE, clipped

#: Vertices that agree to this many decimals are the same.
_DECIMALS = 9


class KindProgram:
    """One kind's LP, with a cost that is linear in the point x. The prices are x times `units`."""

    def __init__(self, group: LpGroup, form: PriceForm, units: Floats) -> None:
        def goal_at(prices: Floats) -> Goal:
            goal = group.goal(Offer(form, prices))
            assert goal is not None  # the search has refused whatever is not one LP
            return goal

        self._lp, basis = group.lp(form)
        self._engine = WarmSimplex(basis)
        # No point has a price above these, so their penalties on shortfalls are enough for all.
        self._goal = goal_at(units)
        terms = [np.append(*self._lp.objective(goal_at(units * each))) for each in (np.zeros(3), *TRIANGLE)]
        quantities = np.array(terms[1:]) - terms[0]
        self._coefficients = quantities[:, :-1]
        self._constants = quantities[:, -1]

    def solve(self, point: Floats) -> Floats:
        """The variables of the cheapest schedule."""
        change = (point - 1) @ self._coefficients / self._goal.problem.charges.price_scale

        def repriced(program: Program) -> Answer:
            return first_answer(self._engine, replace(program, cost=program.cost + change))

        return least_short(self._goal, self._lp, repriced)

    def quantities(self, variables: Floats) -> Floats:
        return np.asarray(self._coefficients @ variables + self._constants)

    def load_kw(self, variables: Floats) -> Floats:
        return self._lp.site.grid_kw.at(variables)


class Envelope:
    """The pieces that are known so far, with a row for each in `quantities` and `load_kw`."""

    def __init__(self, program: KindProgram) -> None:
        self._program = program
        variables = program.solve(np.full(3, 1 / 3))
        self.quantities = program.quantities(variables)[None]
        self.load_kw = [program.load_kw(variables)]
        self._size = np.abs(self.quantities).max() or 1.0

    def refine(self, domain: Floats, on_solve: Callable[[], None], tolerance: float) -> None:
        """Add pieces until none is missing within these half-planes that lowers the bill by the share `tolerance`."""
        inside = clipped(TRIANGLE, domain).mean(axis=0)
        confirmed: set[bytes] = set()
        known = 0
        while known < len(self.quantities):
            known = len(self.quantities)
            vertices, bills = _vertices(self.quantities / self._size, domain, inside)
            keys = vertices.round(_DECIMALS)
            for at in _serpentine(vertices).tolist():
                if (key := keys[at].tobytes()) in confirmed:
                    continue
                vertex = vertices[at]
                to_beat = (bills[at] - tolerance) * self._size
                if (self.quantities[known:] @ vertex).min(initial=np.inf) < to_beat:
                    continue  # a piece of this round has already cut the vertex off
                confirmed.add(key)
                on_solve()
                variables = self._program.solve(vertex)
                if (found := self._program.quantities(variables)) @ vertex < to_beat:
                    self.quantities = np.vstack([self.quantities, found])
                    self.load_kw.append(self._program.load_kw(variables))


def _vertices(quantities: Floats, domain: Floats, inside: Floats) -> tuple[Floats, Floats]:
    """The vertices of min(x · y) over the domain, and its value at each.

    They are those of a polytope in (x₀, x₁, bill), under the planes of the bills and above a floor.
    """
    from scipy.spatial import HalfspaceIntersection, QhullError

    floor = quantities.min() - 1
    planes = np.vstack([quantities, domain, np.full(3, -floor)])
    on_bill = np.concatenate([np.ones(len(quantities)), np.zeros(len(domain)), [-1]])
    rows = np.column_stack([planes[:, 2:] - planes[:, :2], on_bill, -planes[:, 2]])
    interior = np.append(inside[:2], (quantities @ inside).min() - 0.5)
    try:
        polytope = HalfspaceIntersection(rows, interior)
    except QhullError:  # planes so nearly parallel that Qhull must shake their last digits
        polytope = HalfspaceIntersection(rows, interior, qhull_options="QJ")
    first, second, bills = polytope.intersections[polytope.intersections[:, 2] > floor + 0.5].T
    vertices = np.column_stack([first, second, 1 - first - second])
    return np.maximum(vertices, 0), bills


def _serpentine(points: Floats) -> Ints:
    """An order that runs to and fro in strips, so that each LP starts from a basis near its own."""
    count = len(points)
    strip = points[:, 0].argsort(kind="stable").argsort() // int(np.sqrt(count))
    return np.lexsort((points[:, 1] * (-1) ** strip, strip))
