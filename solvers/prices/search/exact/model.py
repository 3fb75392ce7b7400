"""A model of a market's answer to three prices, made of each kind's pieces. It can be refined until it is exact."""

from collections.abc import Callable
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.base.features import refuse_untaken
from precool.models.tariffs.billing import monthly_bills, total_bills
from precool.solvers.abilities import TAKES
from precool.solvers.prices.cases import Case
from precool.solvers.prices.forms import Offer
from precool.solvers.prices.market import LEAST_SHARE, Market
from precool.solvers.prices.population.kinds import CustomerKind, held_warnings, naming
from precool.solvers.prices.population.lp_group import LpGroup
from precool.solvers.prices.population.population import Population
from precool.solvers.prices.search.exact.overlay import KindPieces, Overlay
from precool.solvers.prices.search.exact.pieces import Envelope, KindProgram
from precool.solvers.prices.search.exact.polygons import TRIANGLE, clipped
from precool.solvers.prices.search.exact.rounding import surviving_points
from precool.solvers.prices.steadiness import NUDGE, STEADINESS

CURE = "Leave the search at auto."
#: Each energy price is at least this share of a point. Below it, 0.01¢ would need a dollar for each kWh.
_LEAST_ENERGY_SHARE = 1e-4
#: So many points of a cell are nudged, from its middle outwards, before it counts as too near a jump in the cost.
_POINTS_NUDGED = 20


class CheapestPoint(NamedTuple):
    point: Floats
    cost: float


def kinds_of(market: Market) -> list[tuple[CustomerKind, Population]]:
    """Each kind that has houses, once for each population that holds it."""
    return [(kind, each) for each in market.populations for kind in each.kinds if kind.count]


class PieceModel:
    """Raises an `InputError` for customers whose bills are not linear in the prices, or whose ties are many.

    A point x of the triangle stands for prices in the proportions x times `units`.
    """

    def __init__(self, market: Market) -> None:
        self._market = market
        #: At each corner, a steady kWh in the price's hours costs a dollar.
        self.units = np.array([1, 1, market.on_peak_hours])
        self.kinds = [_Kind(kind, population, market, self.units) for kind, population in kinds_of(market)]
        # Qhull needs a domain with an inside, which a ratio of 1 would not leave.
        self.domain = _allowed(market, market.max_ratio * 1.05)

    def optimum(self, on_region: Callable[[], None]) -> CheapestPoint | None:
        """The cheapest prices that survive rounding and a nudge, as far as the known pieces tell."""
        market = self._market
        fixed = np.zeros((2, len(market.population.conditions.groups) or 1))
        for kind in self.kinds:
            fixed[:, kind.bill_group] += kind.fixed_dollars()
        overlay = Overlay([kind.pieces() for kind in self.kinds], market, fixed)
        allowed = _allowed(market, market.max_ratio * (1 + 1e-7))
        for cell in overlay.cheapest_cells(clipped(TRIANGLE, allowed), on_region):
            for point in islice(surviving_points(cell, allowed), _POINTS_NUDGED):
                if _is_steady(overlay, point, cell.cost):
                    return CheapestPoint(point, cell.cost)
        return None


class _Kind:
    """One kind of house in the cases that share its population."""

    def __init__(self, kind: CustomerKind, population: Population, market: Market, units: Floats) -> None:
        if population.conditions.method != "lp" or population.conditions.options:
            raise InputError(f"The exact search needs the method lp, with no options. {CURE}")
        self._market = market
        self._units = units
        self._cases: list[Case] = [case for case in market.cases if case.population is population]
        self._form = market.forms[self._cases[0]]
        self._group = group = LpGroup(kind, population.conditions)
        self.bill_group = int(group.bill_groups[0])
        features = {**group.site.features, **group.metering.unpriced(self._form).features}
        if group.metering.terms.export_price is not None and group.lowest_kw.min() < 0:
            features["exports"] = "exports at tariff.export_price"
        with naming(kind.origin):
            refuse_untaken(features, TAKES["exact prices"], "The exact search", CURE)
        self._envelope: Envelope | None = None

    def refine(self, domain: Floats, on_solve: Callable[[], None], tolerance: float) -> None:
        """As `Envelope.refine`."""
        with naming(self._group.kind.origin), held_warnings():
            self._envelope = self._envelope or Envelope(KindProgram(self._group, self._form, self._units))
            self._envelope.refine(domain, on_solve, tolerance)

    def fixed_dollars(self) -> Floats:
        """The fixed charges of its houses that respond, and of the others."""
        charges = self._group.metering.unpriced(self._form)
        return monthly_bills(charges, np.zeros(len(charges.clock))).total * self._houses()

    def pieces(self) -> KindPieces:
        """From one house's pieces, what all its houses add to the utility's load and to its takings."""
        assert self._envelope is not None
        market = self._market
        group = self._group
        model_kw = [each[:, None] for each in self._envelope.load_kw]
        idle_kw = group.utility_kw(group.passive_kw)
        change_kw = np.array([group.utility_kw(each) for each in model_kw]) - idle_kw
        load_kw = np.zeros((len(model_kw), len(market.on_peak)))
        for case, part_kw in zip(market.cases, market.by_case(load_kw), strict=True):
            if case in self._cases:
                part_kw[:] = idle_kw + case.participation * change_kw

        billed_kw = np.hstack([group.billed_kw(each) for each in (*model_kw, group.passive_kw)])
        offers = (Offer(self._form, each * self._units) for each in (np.zeros(3), *TRIANGLE))
        unpriced, *priced = (total_bills(group.metering.charges(offer), billed_kw) for offer in offers)
        quantities = np.transpose(priced - unpriced)
        billed = np.stack(np.broadcast_arrays(quantities[:-1], quantities[-1]), axis=1)
        return KindPieces(
            self._envelope.quantities, load_kw, billed * self._houses()[:, None], self.bill_group
        )

    def _houses(self) -> Floats:
        """How many respond and how many do not, weighted by case."""
        weights = self._market.weights[[self._market.cases.index(case) for case in self._cases]]
        responding = self._group.active[0] * np.array([case.participation for case in self._cases])
        return np.array([weights @ responding, weights @ (self._group.kind.count - responding)])


def _allowed(market: Market, max_ratio: float) -> Floats:
    """The half-planes of the prices that may be charged."""
    off_peak, on_peak, demand = TRIANGLE
    ratio = min(max_ratio, 2 / LEAST_SHARE - 1)
    least_on_peak = off_peak if market.on_peak_dearer else off_peak / ratio
    return np.array(
        [
            demand,
            off_peak - _LEAST_ENERGY_SHARE,
            on_peak - _LEAST_ENERGY_SHARE,
            off_peak - on_peak / ratio,
            on_peak - least_on_peak,
        ]
    )


def _is_steady(overlay: Overlay, point: Floats, cost: float) -> bool:
    """Whether the cost holds when the prices are nudged, as it must for the winner of any search."""
    sizes = point + np.array([0, 0, point[1]])  # a demand price of 0 must move too
    nudged = (np.maximum(point + NUDGE * sizes * signs, 0) for signs in product((-1, 1), repeat=3))
    return all(abs(overlay.cost_at(each) - cost) <= STEADINESS * abs(cost) for each in nudged)
