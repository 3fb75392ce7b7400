"""The utility's problem: design prices or take given ones, and score them beside the alternatives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from precool.models.base.errors import InputError, note, warn
from precool.models.scenario.design import Design
from precool.solvers.prices.cases import Case, weights_of, with_populations
from precool.solvers.prices.designer import Designed, design_prices
from precool.solvers.prices.forms import Hours, Offer, indexed, three_prices
from precool.solvers.prices.market import Market
from precool.solvers.prices.new_tariff import DesignedPrices, NewTariff, flat_prices
from precool.solvers.prices.population.accounts import Settlement
from precool.solvers.prices.search.choice import SearchRequest
from precool.solvers.prices.steadiness import tidied
from precool.solvers.prices.stress import does_better, stress_costs


class Score(NamedTuple):
    """What one case costs and brings in, in dollars, and the highest load that the utility pays for."""

    name: str
    held_out: bool
    weight: float
    production_cost: float
    cost_today: float
    cost_flat: float
    revenue: float
    peak_kw: float

    @classmethod
    def of(cls, case: Case, held_out: bool, new: Settlement, flat: Settlement) -> "Score":
        costs = case.cost(new), case.cost(case.population.today), case.cost(flat)
        peak_kw = float(case.production.peaks_kw(case.load_kw(new.load_kw)).max())
        return cls(case.name, held_out, case.weight, *costs, case.revenue(new), peak_kw)


def mean_of(scores: Sequence[Score], figure: str) -> float:
    return float(weights_of(scores) @ [getattr(score, figure) for score in scores])


@dataclass(frozen=True, eq=False)
class Study:
    """`settlements` has a list by case for each of best, today, marginal and flat. No case in `cases` is held out."""

    cases: Sequence[Case]
    tariff: NewTariff
    designed: Designed | None  # None for a tariff that was given
    flat: DesignedPrices
    marginal: list[Offer]
    settlements: dict[str, list[Settlement]]
    scores: list[Score]
    lower_bound: float
    stress: dict[str, float]


def study_prices(
    market: Market, held_out: Sequence[Case], how: SearchRequest | NewTariff, skips_unusable: bool
) -> Study:
    """Design prices by a search, or score a tariff. With `skips_unusable`, a held-out case may lack its data."""
    cases = market.cases
    weights = weights_of(cases)
    bounds = [case.bound() for case in cases]
    least = float(weights @ [bound.cost for bound in bounds])
    designed = None
    if isinstance(how, SearchRequest):
        designed = design_prices(
            market, replace(how, duals=[bound.ascent for bound in bounds], least_cost=least)
        )
    tariff = _tariff_of(designed) if designed else how
    assert isinstance(tariff, NewTariff)

    flat = _flat(cases, market.design.fixed_charge, market.hours)
    marginal = [_marginal(case, market.hours) for case in cases]
    settlements = {
        "best": tariff.settlements(cases),
        "today": [case.population.today for case in cases],
        "marginal": _settled(cases, marginal),
        "flat": flat.settlements(cases),
    }
    by_case = zip(cases, settlements["best"], settlements["flat"], strict=True)
    scores = [Score.of(case, False, *settled) for case, *settled in by_case]
    if market.method != "lp" and any(each.discomfort_kh.any() for each in settlements["best"]):
        allowed = zip(cases, settlements["best"], strict=True)
        least = float(weights @ [case.bound(settled.discomfort_kh).cost for case, settled in allowed])
    # Where prices reach the bound, either may be the higher by the solvers' tolerances.
    if math.isclose(least, cost := mean_of(scores, "production_cost"), rel_tol=1e-4):
        least = min(least, cost)
    all_scores = dict(zip(cases, scores, strict=True)) | _held_out_scores(
        held_out, tariff, flat, skips_unusable
    )
    nudged = designed.winner.nudged if designed and designed.winner else None
    stress = stress_costs(cases, tariff, flat, mean_of(scores, "cost_flat"), nudged)
    in_order = [all_scores[case] for case in sorted(all_scores, key=lambda case: case.position)]
    return Study(cases, tariff, designed, flat, marginal, settlements, in_order, least, stress)


def _tariff_of(designed: Designed) -> DesignedPrices:
    assert designed.winner
    market = designed.market
    *energy, demand = designed.winner.prices.tolist()
    return DesignedPrices(
        market.design, market.hours, dict(zip(market.form.names, energy, strict=True)), demand
    )


def _held_out_scores(
    cases: Sequence[Case], tariff: NewTariff, flat: NewTariff, skips_unusable: bool
) -> dict[Case, Score]:
    """Warns where a flat price wins."""
    scores: dict[Case, Score] = {}
    for population in dict.fromkeys(case.population for case in cases):
        alike = [case for case in cases if case.population is population]
        # A copy, so that only one population at a time holds its arrays.
        copies = with_populations(alike, lambda population: population.variant())
        try:
            settled = tariff.settle(copies[0]), flat.settle(copies[0])
            scores |= {case: Score.of(copy, True, *settled) for case, copy in zip(alike, copies, strict=True)}
        except InputError as error:
            if not skips_unusable:
                raise InputError(f"The case {alike[0].name}: {error}") from None
            note(f"The {alike[0].name} could not be held out. {error}")
    if ordered := [scores[case] for case in cases if case in scores]:
        cost, flat_cost = mean_of(ordered, "production_cost"), mean_of(ordered, "cost_flat")
        lost = [each.name for each in ordered if does_better(each.cost_flat, each.production_cost)]
        if does_better(flat_cost, cost):
            warn(
                f"On the held-out cases a flat price does better: it costs ${flat_cost:,.2f}, and these prices "
                f"${cost:,.2f}. Design over more months with --cases, or set design.max_ratio."
            )
        elif lost:
            warn(
                f"In {len(lost)} of {len(ordered)} held-out cases a flat price does better: {', '.join(lost)}."
            )
    return scores


def _marginal(case: Case, hours: Hours | None) -> Offer:
    """The marginal cost of energy at today's load, with the capacity cost as the demand price."""
    production = case.production
    prices = production.marginal_cost + production.quadratic_cost * case.load_kw(
        case.population.today.load_kw
    )
    if np.ptp(prices):
        return Offer(indexed(np.arange(len(prices)), hours), np.append(prices, production.capacity_cost))
    return Offer(three_prices(len(prices), hours), np.array([prices[0], prices[0], production.capacity_cost]))


def _settled(cases: Sequence[Case], offers: Sequence[Offer]) -> list[Settlement]:
    """Each case under an offer of its own. A population answers the same prices only once."""
    done: dict[tuple[object, bytes], Settlement] = {}
    keys = [(case.population, offer.prices.tobytes()) for case, offer in zip(cases, offers, strict=True)]
    for case, offer, key in zip(cases, offers, keys, strict=True):
        if key not in done:
            done[key] = case.population.settle(offer)
    return [done[key] for key in keys]


def _flat(cases: Sequence[Case], fixed_charge: float, hours: Hours | None) -> DesignedPrices:
    """One price for every kWh: that which brings in the revenue, or else the mean marginal cost."""
    market = Market(cases, Design(demand=False, fixed_charge=fixed_charge), hours)
    (trial,) = market.try_prices(market.flat[None])
    prices = trial.prices if trial.is_balanced else cases[0].production.marginal_cost.mean(keepdims=True)
    return flat_prices(float(tidied(prices)[0]), fixed_charge, hours)
