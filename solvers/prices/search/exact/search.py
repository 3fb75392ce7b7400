"""Two searches on the model of pieces: the exact one, and a quick one that guides the pattern search."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.solvers.memory_limit import require_free_bytes
from precool.solvers.prices.market import Market
from precool.solvers.prices.search.exact.effort import Effort, Size, expected_solves, require_time, solve_s
from precool.solvers.prices.search.exact.model import CURE, PieceModel, kinds_of
from precool.solvers.prices.search.exact.polygons import TRIANGLE

#: The exact search keeps each piece that lowers a bill by this share. Less is within the LP solver's tolerance.
EXACT_TOLERANCE = 1e-7
#: The same share for the quick search: over all prices, and in a window around the best that it has found.
COARSE_TOLERANCE, WINDOW_TOLERANCE = 5e-4, 1e-5
#: A window's half-widths, in the two shares of the pattern search's plane.
WINDOW = (0.015, 0.1)
MOST_WINDOWS = 4
#: The quick search takes about so many LPs for each kind on any horizon. It is left out if they would take longer.
QUICK_SOLVES, LONGEST_QUICK_S = 400, 3.0
#: Under a limit on bills that few prices meet, it gives up after so many regions.
_MOST_QUICK_REGIONS = 5000
#: The loads of a kind's pieces are held about three times, and two solves or more go to each piece.
_BYTES_A_SOLVE_AND_STEP = 12


def require_exact_search(market: Market) -> None:
    """Raise an `InputError`, with an estimate where that is the reason, unless `exact_search` takes the study."""
    if market.design.search_hours:
        raise InputError(
            "The exact search takes the on-peak hours as given. Search for them with another search, and then "
            "set design.on_peak_hours instead of design.search_hours."
        )
    sizes = _sizes(market)
    require_time(sizes)
    solves = sum(expected_solves(*each) for each in sizes)
    require_free_bytes(_BYTES_A_SOLVE_AND_STEP * solves * len(market.on_peak), "The exact search", CURE)
    PieceModel(market)  # which refuses the customers that it cannot take


def exact_search(market: Market, progress: Callable[[float, float], None]) -> float:
    """Put the cheapest three prices on the market's record, of all that survive rounding and a nudge.

    Returns their cost as the pieces give it. It is infinite, and nothing is tried, if there are none.
    """
    effort = Effort(_sizes(market), progress)
    model = PieceModel(market)
    for kind in model.kinds:
        kind.refine(model.domain, effort.add_solve, EXACT_TOLERANCE)
        effort.finish_kind()
    if not (optimum := model.optimum(effort.add_region)):
        return math.inf
    market.try_prices((optimum.point * model.units)[None])
    return optimum.cost


class _TooManyRegionsError(Exception):
    pass


def quick_search(market: Market) -> bool:
    """Try the optimum of a coarse model of pieces, refine the model around it, and repeat until it stays there.

    This finds the narrow cells that lie between the points of any mesh. Returns whether it found prices to try.
    """
    seconds = sum(solve_s(*each) for each in _sizes(market))
    if QUICK_SOLVES * seconds > LONGEST_QUICK_S:
        return False
    try:
        model = PieceModel(market)
    except InputError:
        return False
    regions = count()

    def count_region() -> None:
        if next(regions) > _MOST_QUICK_REGIONS:
            raise _TooManyRegionsError

    def refine(domain: Floats, tolerance: float) -> None:
        for kind in model.kinds:
            kind.refine(domain, lambda: None, tolerance)

    has_tried = False
    windows: list[Floats] = []
    refine(model.domain, COARSE_TOLERANCE)
    with suppress(_TooManyRegionsError):
        while optimum := model.optimum(count_region):
            market.try_prices((optimum.point * model.units)[None])
            has_tried = True
            if len(windows) == MOST_WINDOWS or any((each @ optimum.point >= 0).all() for each in windows):
                break
            windows.append(_window(optimum.point))
            refine(np.vstack([model.domain, windows[-1]]), WINDOW_TOLERANCE)
    return has_tried


def _sizes(market: Market) -> list[Size]:
    return [(kind, population.conditions.clock) for kind, population in kinds_of(market)]


def _window(point: Floats) -> Floats:
    """The half-planes of a rectangle about the point in the pattern search's plane."""
    off_peak, on_peak, demand = TRIANGLE
    full = on_peak + demand
    first = off_peak - point[0]
    second = demand - point[2] / (1 - point[0]) * full
    return np.array(
        [WINDOW[0] + first, WINDOW[0] - first, WINDOW[1] * full + second, WINDOW[1] * full - second]
    )
