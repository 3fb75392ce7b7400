"""The design of a tariff: first the simpler forms that it contains, then its own search, then the winner."""

import math
from dataclasses import dataclass, replace

from precool.models.base.errors import InputError, note, warn
from precool.models.scenario.design import Design
from precool.solvers.prices.market import Market, PriceTrial
from precool.solvers.prices.search.choice import (
    NEAR_THE_BOUND,
    ON_THE_WAY,
    SearchRequest,
    descend,
    jitter,
    scan_three_prices,
    scout_of,
    search_three_prices,
    try_dual_prices,
)
from precool.solvers.prices.search.exact.search import exact_search
from precool.solvers.prices.search.hours import promising_hours
from precool.solvers.prices.search.smooth import smooth_trial
from precool.solvers.prices.steadiness import Winner, checked, mildest, steadiest

#: These searches try the points of a mesh.
_ON_A_MESH = ("pattern", "printed")
#: The customers' own solves must confirm the exact search's cost to this share.
_PROOF_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Designed:
    """A market with the record of its search, and the prices that won. There are none if no trial was allowed."""

    market: Market
    winner: Winner | None
    proved: bool = False
    is_smooth: bool = False

    @property
    def cost(self) -> float:
        return self.winner.cost if self.winner else math.inf


def design_prices(market: Market, search: SearchRequest) -> Designed:
    """Raises an `InputError` where no prices will do, and warns where ties make the winner's cost uncertain."""
    designed = (
        _in_best_hours(market, search) if market.design.search_hours else _Designer(search).design(market)
    )
    if not (winner := designed.winner):
        raise _no_prices(designed.market)
    if designed.is_smooth:
        note(
            "The 24 prices are kept smooth, as that did as well or better on cases that were left out in turn."
        )
    if winner.is_doubtful(search.name in _ON_A_MESH):
        warn(
            "At the best prices some customers are indifferent between schedules. As they choose, the production "
            f"cost may be anything from ${winner.lowest:,.2f} to ${winner.highest:,.2f}, or beyond."
        )
    return designed


def _in_best_hours(market: Market, search: SearchRequest) -> Designed:
    """Design for today's hours and the most promising others, on a sample of the customers if they are many."""
    scout = scout_of(market)
    own_search = _for_scout(search, scout, market)
    others = (
        Market(scout.cases, market.design, hours, market.on_peak_dearer) for hours in promising_hours(market)
    )
    best = min((_Designer(own_search).design(each) for each in (scout, *others)), key=lambda each: each.cost)
    if scout is market:
        return best
    return _Designer(search).design(
        Market(market.cases, market.design, best.market.hours, market.on_peak_dearer)
    )


def _for_scout(search: SearchRequest, scout: Market, market: Market) -> SearchRequest:
    """The bound holds for all the customers, and not for a sample."""
    return search if scout is market else replace(search, least_cost=-math.inf)


def _simpler_designs(design: Design) -> list[Design]:
    """Those that are one step simpler. The paper's three prices have none: their searches cover the whole plane."""
    changes: list[dict[str, object]] = []
    if design.form == "hourly":
        changes.append({"form": "daily"})
    elif design.form != "three":
        changes.append({"form": "three"})
        if design.form == "daily" and design.periods:
            changes.append({"form": "periods"})
    if design.form != "hourly":
        changes += [{key: off} for key, off in (("seasons", ()), ("weekend", False)) if getattr(design, key)]
    if changes and design.has_demand:
        changes.append({"demand": False})
    return [design.model_copy(update={"demand": design.has_demand} | each) for each in changes]


class _Designer:
    """It designs each form once for one set of cases and hours.

    A form takes the winners of the simpler forms as trials of its own, so it cannot lose to them. Of many customers,
    only a sample answers the simpler forms.
    """

    def __init__(self, search: SearchRequest, is_scout: bool = False) -> None:
        self._search = search
        self._is_scout = is_scout
        self._done: dict[tuple[object, ...], Designed] = {}

    def design(self, market: Market) -> Designed:
        key = market.form.names, market.form.has_demand
        if key not in self._done:
            self._done[key] = self._designed(market)
        return self._done[key]

    def _designed(self, market: Market) -> Designed:
        search = self._search
        if search.name == "exact":
            return _exact_design(market, search)
        if search.name in _ON_A_MESH:
            search_three_prices(market, search)
            return self._chosen(market, market.trials, [])
        dual_prices = try_dual_prices(market, search)
        scout = scout_of(market)
        if search.is_within(NEAR_THE_BOUND, market):
            return self._chosen(market, market.trials, [])
        simpler = list[PriceTrial]()
        seed = None
        if not (market.form.by_the_hour and scout is not market and search.is_within(ON_THE_WAY, market)):
            simpler = self._simpler_winners(market, scout)
            if market.form.is_three:
                explore = search_three_prices if search.name == "both" else scan_three_prices
                explore(scout, _for_scout(search, scout, market))
            seed = min([*scout.trials, *simpler] or market.trials, key=lambda trial: trial.cost).prices
        if smooth := smooth_trial(market, scout, min((trial.cost for trial in simpler), default=math.inf)):
            return replace(self._chosen(market, [smooth, *simpler], simpler), is_smooth=True)
        descents = descend(market, scout, seed, dual_prices)
        if not self._is_scout:
            jitter(market, search, descents)
        return self._chosen(market, market.trials, simpler)

    def _simpler_winners(self, market: Market, scout: Market) -> list[PriceTrial]:
        """Each as a trial in the market's own form."""
        designer = (
            self if scout is market else _Designer(_for_scout(self._search, scout, market), is_scout=True)
        )
        trials = []
        for design in _simpler_designs(market.design):
            simpler = scout.variant(design=design)
            if simpler.form.names == market.form.names and design.has_demand == market.form.has_demand:
                continue  # the cases meet only one of its seasons or kinds of day
            if winner := designer.design(simpler).winner:
                trials += market.try_prices(
                    market.nearest(winner.prices[simpler.index], winner.prices[-1])[None]
                )
        return trials

    def _chosen(self, market: Market, trials: list[PriceTrial], simpler: list[PriceTrial]) -> Designed:
        """The winner among the trials. It costs no more than any of the `simpler` ones."""
        best = min(trials, key=lambda trial: trial.cost)
        if not math.isfinite(best.cost):
            return Designed(market, None)
        if self._is_scout:
            return Designed(market, Winner(best.prices, best.cost, best.cost, best.cost, best.cost))
        winner = steadiest(market, trials, self._search.name in _ON_A_MESH)
        rival = min(simpler, key=lambda trial: trial.cost, default=None)
        if rival and rival.cost < winner.cost:
            winner = checked(market, rival)
        if self._search.name != "printed":
            winner = mildest(market, winner, trials, rival.cost if rival else math.inf)
        return Designed(market, winner)


def _exact_design(market: Market, search: SearchRequest) -> Designed:
    """No milder tariff takes the winner's place, since that would void the proof."""
    least_cost = exact_search(market, search.progress)
    found = market.trials
    # For the map of costs, and in case limits leave only the starting prices.
    scan_three_prices(market, search)
    if not math.isfinite(market.best.cost):
        return Designed(market, None)
    is_allowed = bool(found) and math.isfinite(found[0].cost)
    winner = checked(market, found[0]) if is_allowed else steadiest(market, market.trials, on_a_mesh=True)
    proved = winner.is_steady and math.isclose(winner.cost, least_cost, rel_tol=_PROOF_TOLERANCE)
    if not proved:
        warn(
            "The exact search could not prove these prices the best, as ties or rounding decide their cost. "
            "Compare them with those of the default search."
        )
    return Designed(market, winner, proved)


def _no_prices(market: Market) -> InputError:
    if any(trial.is_balanced for trial in market.trials):
        return InputError(
            f"No prices were found that bring in the revenue and raise no group's mean bill by more than "
            f"{market.design.max_bill_increase:.1%}. Raise design.max_bill_increase, or ask for less revenue with "
            'utility.revenue, such as "today".'
        )
    revenue = market.cases[0].scenario.utility.revenue
    aim = (
        "equals cost" if revenue == "cost" else "is today's" if revenue == "today" else f"is ${revenue:,.2f}"
    )
    cures = ["Check that the customers use more energy than they export"]
    if market.floors.any():
        cures.append("lower tariff.export_price")
    if market.form.fixed_charge:
        cures.append("lower design.fixed_charge")
    return InputError(f"No prices were found at which revenue {aim}. {', and '.join(cures)}.")
