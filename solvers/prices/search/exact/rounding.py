"""The prices in a cell that meet the revenue, and stay in the cell when they are rounded."""

from collections.abc import Iterator

import numpy as np

from precool.models.base.arrays import Floats
from precool.solvers.prices.search.exact.overlay import Cell
from precool.solvers.prices.search.exact.polygons import TRIANGLE, clipped, normalised

#: Energy prices are published in steps of 0.01¢. The demand price's steps are too fine to matter.
PRICE_STEP = 1e-4
#: Nearer than this to a cell's edge, in the triangle, the tie-break and the solvers' tolerances decide a schedule.
MARGIN = 1e-5


def surviving_points(cell: Cell, domain: Floats) -> Iterator[Floats]:
    """A point for each pair of rounded energy prices that has one, from the middle of the cell outwards.

    A point x stands for the prices p = x · takings / (x · quantities), so a linear condition on p is a half-plane.
    """
    takings = cell.takings
    quantities = cell.quantities
    if takings <= 0:
        return
    inner_edges = normalised(cell.edges) - MARGIN
    pays = quantities - 1e-6 * np.abs(quantities).max()
    inside = clipped(TRIANGLE, np.vstack([domain, pays, inner_edges, cell.bill_limits]))

    def strips(polygon: Floats, which: int) -> Iterator[tuple[float, Floats]]:
        """Each value to which one of the prices rounds in the polygon, with the part in which it does."""
        if not len(polygon):
            return
        points = np.vstack([polygon, polygon.mean(axis=0)])
        *corners, middle = np.rint(takings * points[:, which] / (points @ quantities) / PRICE_STEP).tolist()
        for steps in _outwards(int(middle), max(int(min(corners)), 1), int(max(corners))):
            price = steps * PRICE_STEP
            excess = takings * TRIANGLE[which] - price * quantities
            leeway = 0.499 * PRICE_STEP * quantities
            if len(part := clipped(polygon, np.array([leeway + excess, leeway - excess]))):
                yield price, part

    for off_peak, strip in strips(inside, 0):
        for on_peak, box in strips(strip, 1):
            rounded = np.array([off_peak * quantities, on_peak * quantities, takings * TRIANGLE[2]])
            if len(survivors := clipped(box, inner_edges @ rounded)):
                yield survivors.mean(axis=0)


def _outwards(middle: int, lowest: int, highest: int) -> Iterator[int]:
    for distance in range(max(middle - lowest, highest - middle) + 1):
        yield from (
            each for each in sorted({middle - distance, middle + distance}) if lowest <= each <= highest
        )
