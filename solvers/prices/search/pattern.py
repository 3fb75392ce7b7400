"""A pattern search over the two ratios of the three prices. `docs/exact-prices.md` explains it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.prices.market import Market, PriceTrial

Point = tuple[float, float]

#: No energy price goes below this share: at 0, wasting energy would be as cheap as saving it.
EDGE = 1 / 1024
#: The two shares' steps in the first mesh. The cost is far steeper along the first.
FIRST_MESH = np.array([1 / 8, 1 / 2])
MESHES = 6
#: A few kinds of house can make islands of low cost, so a wide search scans finely this far to each side of the best.
STRIP = 1 / 8
#: After a guide has found the best cell, a search follows at most so many leads.
GUIDED_BREADTH = 3
MOVES_PER_MESH = 4
VALLEYS_PER_LEADER = 3
#: For each further lead, a valley is also tried where the blend of two loads costs this share more than the best.
SLACK_PER_LEADER = 0.002
#: A gain below this share of the cost is not worth another round on the same mesh.
WORTHWHILE_GAIN = 1e-4
_DIRECTIONS = np.array([each for each in product((-1, 0, 1), repeat=2) if any(each)])


@dataclass(frozen=True)
class Plane:
    """Prices up to a common factor, as two shares from 0 to 1.

    A kW held through a month's on-peak hours costs on + demand / hours for each kWh: call that the full price.

        first = off / (off + full),   second = (demand / hours) / full

    The first decides how much load moves out of the on-peak hours, and the second how flat the rest is.
    """

    on_peak_hours: float  # in a month
    on_peak_dearer: bool = False

    def point(self, prices: Floats) -> Floats:
        off_peak, on_peak, demand = prices
        full = on_peak + demand / self.on_peak_hours
        return np.array([off_peak / (off_peak + full), 1 - on_peak / full if full else 0.0])

    def prices(self, point: Floats | Point) -> Floats:
        first, second = point
        on_peak = max((1 - first) * (1 - second), first * self.on_peak_dearer)
        return np.array([first, on_peak, (1 - first) * second * self.on_peak_hours])

    def allowed(self, point: Floats | Point) -> Point:
        """The point itself, or one near it on the edge of what may be charged."""
        second = min(max(point[1], 0.0), 1 - 2 * EDGE)
        highest = (1 - second) / (2 - second) if self.on_peak_dearer else 1 - EDGE
        return float(min(max(point[0], EDGE), highest)), float(second)


def pattern_search(
    market: Market,
    plane: Plane,
    starts: Sequence[Floats],
    breadth: int,
    good_enough: float,
    guide: Callable[[], bool] = lambda: False,
) -> None:
    """Scan the plane, then poll around the `breadth` best places at once, on a mesh that halves.

    It stops early at a cost that is `good_enough`. After the scan, `guide` may put trials of its own on the market's
    record, and returns whether it did.
    """
    record = _Record(market, plane, breadth, good_enough)
    record.poll([*map(plane.point, starts), *scan(FIRST_MESH / (2 if breadth >= 3 else 1))])
    if record.lowest > good_enough and guide():
        record.breadth = min(breadth, GUIDED_BREADTH)
    finer = min(int(math.log(record.breadth, 3)), 2)
    for _ in range(2):
        record.poll(record.valleys())
    if finer:
        first = record.leaders(FIRST_MESH)[0][0]
        record.poll([each for each in scan(FIRST_MESH / (4, 2) / 2**finer) if abs(each[0] - first) <= STRIP])
    for halvings in range(1 + finer, MESHES + (finer > 0)):
        mesh = FIRST_MESH / 2**halvings
        for _ in range(MOVES_PER_MESH):
            target = record.target
            around = [leader + mesh * step for leader in record.leaders(mesh) for step in _DIRECTIONS]
            record.poll([*around, *record.valleys()])
            if record.lowest >= target:
                break


def scan(mesh: Floats) -> list[Point]:
    """The points of a mesh over the whole plane, row by row to and fro, so that each solve starts near the last."""
    firsts, seconds = (np.arange(0, 1 + step / 2, step) for step in mesh)
    return [(first, second) for i, second in enumerate(seconds) for first in firsts[:: (-1) ** i]]


class _Record:
    """The points tried so far."""

    def __init__(self, market: Market, plane: Plane, breadth: int, good_enough: float) -> None:
        self._market = market
        self._plane = plane
        self.breadth = breadth
        self._good_enough = good_enough
        self._trials: dict[Point, PriceTrial] = {}
        self._blend_costs: dict[tuple[Point, Point], float] = {}

    def poll(self, points: Sequence[Floats | Point]) -> None:
        fresh = [each for each in dict.fromkeys(map(self._plane.allowed, points)) if each not in self._trials]
        if fresh and self.lowest > self._good_enough:
            trials = self._market.try_prices(np.array([self._plane.prices(point) for point in fresh]))
            self._trials.update(zip(fresh, trials, strict=True))

    @property
    def lowest(self) -> float:
        return min((trial.cost for trial in self._trials.values()), default=math.inf)

    @property
    def target(self) -> float:
        """The cost that would be a worthwhile gain."""
        return self.lowest * (1 - math.copysign(WORTHWHILE_GAIN, self.lowest))

    def leaders(self, mesh: Floats) -> list[Floats]:
        """The cheapest points that are not each other's neighbours."""
        left = np.array(sorted(self._trials, key=lambda point: self._trials[point].cost))
        leaders: list[Floats] = []
        while len(left) and len(leaders) < self.breadth:
            leaders.append(left[0])
            left = left[(np.abs(left - left[0]) > 1.5 * mesh).any(axis=1)]
        return leaders

    def valleys(self) -> list[Floats]:
        """Midpoints between neighbours whose loads, blended, come near the best or beat it.

        Where the peak jumps from one hour to another, a narrow valley may lie between two dear points.
        """
        from scipy.spatial import Delaunay

        points = list(self._trials)
        target = self.lowest + SLACK_PER_LEADER * (self.breadth - 1) * abs(self.lowest)
        in_meshes = np.array(points) / FIRST_MESH
        scores = {}
        for triangle in Delaunay(in_meshes).simplices.tolist():
            for ends in combinations(sorted(triangle), 2):
                length = math.dist(*(in_meshes[end] for end in ends))
                if (
                    length > 2.0**-MESHES
                    and (gain := target - self._blend_cost(*(points[end] for end in ends))) > 0
                ):
                    scores[ends] = gain * length
        chosen = sorted(sorted(scores), key=scores.__getitem__, reverse=True)[
            : VALLEYS_PER_LEADER * self.breadth
        ]
        return [np.add(points[one], points[other]) / 2 for one, other in chosen]

    def _blend_cost(self, one: Point, other: Point) -> float:
        if (one, other) not in self._blend_costs:
            first, second = self._trials[one], self._trials[other]
            blends_kw = (share * first.load_kw + (1 - share) * second.load_kw for share in (0.25, 0.5, 0.75))
            feasible = math.isfinite(first.cost + second.cost)
            self._blend_costs[one, other] = (
                min(map(self._market.cost_of, blends_kw)) if feasible else math.inf
            )
        return self._blend_costs[one, other]
