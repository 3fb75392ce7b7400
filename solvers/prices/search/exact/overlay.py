"""All the kinds' pieces laid over each other, and searched by branch and bound.

A cell is a part of the triangle in which no kind changes its schedule, so the utility's cost is constant on it.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.solvers.prices.market import Market
from precool.solvers.prices.search.exact.polygons import halves

#: A piece is beaten in a region if its bill is nowhere lower by more than this share.
_ROUNDING = 1e-11


class KindPieces(NamedTuple):
    """One kind's pieces, with all its houses and in all the cases that it is part of. Each has a row."""

    quantities: Floats  # y, of one house that responds
    load_kw: Floats  # as the utility serves it, with the cases end to end
    billed: Floats  # the weighted sum of y as its meters show it: pieces × (responding, not responding) × 3
    group: int


class Cell(NamedTuple):
    cost: float
    pieces: Ints  # the row of each kind's piece in the overlay
    #: A point x stands for the prices x · takings / (x · quantities), which meet the revenue.
    takings: float
    quantities: Floats
    #: Half-planes: those within which every kind keeps to its piece, and every bill to its limit.
    edges: Floats
    bill_limits: Floats


class _Region(NamedTuple):
    """A node of the search. Nodes sort by their bound, and then by their age."""

    bound: float
    age: int
    polygon: Floats
    candidates: Ints  # the pieces that may be a kind's cheapest somewhere in it
    split: Floats | None  # at each corner, what one piece saves against another; None within one cell


class Overlay:
    """The pieces of all kinds in one list. `fixed` is each group's dollars that no price scales, as 2 × groups."""

    def __init__(self, kinds: Sequence[KindPieces], market: Market, fixed: Floats) -> None:
        self._market = market
        self._fixed = fixed
        self._kind = np.repeat(np.arange(len(kinds)), [len(each.quantities) for each in kinds])
        self._all = np.arange(len(self._kind))
        self._quantities = np.vstack(
            [each.quantities / (np.abs(each.quantities).max() or 1) for each in kinds]
        )
        self._load_kw = np.vstack([each.load_kw for each in kinds])
        self._billed = np.vstack([each.billed for each in kinds])
        self._in_group = np.eye(fixed.shape[1])[[each.group for each in kinds]]
        self._energy_prices = [case.production.marginal_cost * case.clock.step_hours for case in market.cases]
        by_case = zip(market.by_case(self._load_kw), self._energy_prices, strict=True)
        self._energy_costs = np.column_stack([load_kw @ prices for load_kw, prices in by_case])

    def cost_at(self, point: Floats) -> float:
        return self._market.cost_of(self._load_kw[self._cheapest(self._all, point)].sum(axis=0))

    def cheapest_cells(self, polygon: Floats, on_region: Callable[[], None]) -> Iterator[Cell]:
        """The cells that meet the polygon, cheapest first. `on_region` is called for each region that is examined."""
        queue: list[_Region] = []
        ages = count()
        seen: set[bytes] = set()

        def add(polygon: Floats, candidates: Ints) -> None:
            on_region()
            candidates, split = self._narrowed(polygon, candidates)
            costs = self._least_costs(candidates)
            if not self._breaks_a_bill_limit(polygon, candidates, self._takings(costs)):
                bound = float(self._market.weights @ costs)
                heapq.heappush(queue, _Region(bound, next(ages), polygon, candidates, split))

        add(polygon, self._all)
        while queue:
            region = heapq.heappop(queue)
            if region.split is not None:
                for part in halves(region.polygon, region.split):
                    add(part, region.candidates)
            elif (key := region.candidates.tobytes()) not in seen:
                seen.add(key)
                yield self._cell(region.bound, region.candidates)

    def _narrowed(self, polygon: Floats, candidates: Ints) -> tuple[Ints, Floats | None]:
        """Drop each piece that its kind's choice in the middle beats at every corner, and so everywhere.

        The polygon is to be split where that choice ties with its strongest rival.
        """
        choices = self._cheapest(candidates, polygon.mean(axis=0))[self._kind[candidates]]
        savings = (self._quantities[choices] - self._quantities[candidates]) @ polygon.T
        most = savings.max(axis=1)
        split = savings[most.argmax()].copy() if most.max() > _ROUNDING else None
        return candidates[(most > _ROUNDING) | (candidates == choices)], split

    def _cheapest(self, candidates: Ints, point: Floats) -> Ints:
        """For each kind, the candidate with the lowest bill."""
        order = np.lexsort((self._quantities[candidates] @ point, self._kind[candidates]))
        return np.asarray(candidates[order[self._firsts(candidates)]])

    def _firsts(self, candidates: Ints) -> Ints:
        """Where each kind's candidates begin."""
        return np.searchsorted(self._kind[candidates], np.arange(len(self._in_group)))

    def _least_costs(self, candidates: Ints) -> list[float]:
        """For each case, dollars that no choice of candidates gets below. With one for each kind, their cost.

        The cost of energy is linear, so each kind takes its cheapest. The peak and the quadratic cost grow with the
        load, so they are taken at each kind's least load in each step.
        """
        firsts = self._firsts(candidates)
        least_kw = np.minimum.reduceat(self._load_kw[candidates], firsts).sum(axis=0)
        energy_costs = np.minimum.reduceat(self._energy_costs[candidates], firsts).sum(axis=0)
        costs = []
        for at, load_kw in enumerate(self._market.by_case(least_kw)):
            production = self._market.cases[at].production
            cost = production.cost(load_kw) - self._energy_prices[at] @ load_kw + energy_costs[at]
            if production.quadratic_cost and len(candidates) > len(
                firsts
            ):  # a square falls until the load is 0
                squares = (np.minimum(load_kw, 0) ** 2).sum() * production.clock.step_hours
                cost -= production.quadratic_cost * squares / 2
            costs.append(float(cost))
        return costs

    def _takings(self, costs: Sequence[float]) -> float:
        """The dollars that the three prices must bring in, besides the fixed charges."""
        needed = [case.revenue_needed(cost) for case, cost in zip(self._market.cases, costs, strict=True)]
        return float(self._market.weights @ needed - self._fixed.sum())

    def _breaks_a_bill_limit(self, polygon: Floats, candidates: Ints, least_takings: float) -> bool:
        """Whether some group pays too much everywhere in the polygon.

        Its bill is its share of the takings. The least of its candidates' x · y is concave, and the most of everyone's
        is convex, so a limit that they break at every corner is broken between the corners too.
        """
        if self._market.bill_limits is None or least_takings <= 0:
            return False
        bills = self._billed[candidates] @ polygon.T
        firsts = self._firsts(candidates)
        least = np.einsum("kg,krc->rgc", self._in_group, np.minimum.reduceat(bills, firsts))
        most = np.maximum.reduceat(bills, firsts).sum(axis=(0, 1))
        room = np.maximum(self._market.bill_limits - self._fixed, 0)
        return bool((least * least_takings > room[..., None] * most).all(axis=-1).any())

    def _cell(self, cost: float, pieces: Ints) -> Cell:
        takings = self._takings(self._least_costs(pieces))
        by_group = np.einsum("kg,krp->rgp", self._in_group, self._billed[pieces])
        quantities = by_group.sum(axis=(0, 1))
        limits = np.zeros((0, 3))
        if self._market.bill_limits is not None:
            room = self._market.bill_limits - self._fixed
            limits = (room[..., None] * quantities - takings * by_group)[by_group.any(axis=-1)]
        edges = np.delete(self._quantities - self._quantities[pieces[self._kind]], pieces, axis=0)
        return Cell(cost, pieces, takings, quantities, edges, limits)
