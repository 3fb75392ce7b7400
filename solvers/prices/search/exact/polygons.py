"""Convex polygons in the triangle of price ratios.

A point is three shares that sum to 1, and a polygon is its corners in order, as rows. A half-plane is a row n, and
holds the points x with n · x ≥ 0.
"""

import numpy as np

from precool.models.base.arrays import Floats

TRIANGLE = np.eye(3)
#: A corner this far outside a half-plane is on its edge.
_ROUNDING = 1e-13


def normalised(half_planes: Floats) -> Floats:
    """The same half-planes, scaled so that n · x is the distance of x from the edge."""
    slopes = np.linalg.norm(half_planes - half_planes.mean(axis=-1, keepdims=True), axis=-1, keepdims=True)
    return np.asarray(half_planes / np.maximum(slopes, 1e-9 * np.abs(half_planes).max(initial=0) + 1e-300))


def halves(polygon: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """The parts where a linear function is above 0 and below it, given its value at each corner."""
    above = []
    below = []
    values = heights.tolist()
    for at, height in enumerate(values):
        last = values[at - 1]
        if last * height < 0:
            crossing = (polygon[at - 1] * height - polygon[at] * last) / (height - last)
            above.append(crossing)
            below.append(crossing)
        if height >= 0:
            above.append(polygon[at])
        if height <= 0:
            below.append(polygon[at])
    return np.array(above).reshape(-1, 3), np.array(below).reshape(-1, 3)


def clipped(polygon: Floats, half_planes: Floats) -> Floats:
    """The part that lies in all the half-planes. It has no rows if there is none."""
    half_planes = normalised(half_planes)
    while len(polygon):
        heights = half_planes @ polygon.T
        lowest = heights.min(axis=1)
        if not (cuts := lowest < -_ROUNDING).any():
            break
        polygon, _ = halves(polygon, heights[lowest.argmin()])
        half_planes = half_planes[cuts]
    return polygon
