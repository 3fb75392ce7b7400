"""The utility's problem: search the prices, make sure of the winner, and set it beside the alternatives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.scenario.design import Design
from precool.solvers.prices.bound.lower_bound import lower_bound
from precool.solvers.prices.forms import Hours, Offer, form_of, indexed, three_prices
from precool.solvers.prices.market import Market, UtilityTerms
from precool.solvers.prices.population.accounts import Settlement
from precool.solvers.prices.population.population import Population
from precool.solvers.prices.search.choice import SearchRequest, best_hours, search_prices
from precool.solvers.prices.steadiness import steadiest_prices, stress_costs, tidied


@dataclass(frozen=True, eq=False)
class Study:
    """`offers` and `settlements` are by name: best, today, marginal and flat. Today's tariff is no offer."""

    market: Market
    offers: dict[str, Offer]
    settlements: dict[str, Settlement]
    lower_bound: float
    stress: dict[str, float]


def study_prices(
    population: Population,
    brief: UtilityTerms,
    design: Design,
    hours: Hours | None,
    search: SearchRequest,
    as_today: bool,
) -> Study:
    """With `as_today`, the new prices must bring in what today's tariff does."""
    production, today = brief.production, population.settle(None)
    if as_today:
        brief = replace(brief, revenue=population.revenue(today))
    bound = lower_bound(population, production, today.load_kw)
    market = Market(population, brief, form_of(design, production.clock, hours))
    if design.search_hours:
        market = best_hours(market, search, bound)
    if not market.trials:
        search_prices(market, search, bound)
    if not math.isfinite(market.best.cost):
        raise _no_balance(market)

    best, nudged = steadiest_prices(market, on_a_mesh=search.name in ("pattern", "printed"))
    offers = {"best": best, "marginal": _marginal(market, hours, today.load_kw), "flat": _flat(market)}
    new = {name: population.settle(offer) for name, offer in offers.items()}
    settlements = {"best": new["best"], "today": today} | new
    least, cost = bound.cost, production.cost(new["best"].load_kw)
    if population.conditions.method != "lp" and new["best"].discomfort_kh.any():
        conditions = replace(population.conditions, discomfort_kh=new["best"].discomfort_kh)
        least = lower_bound(Population(population.kinds, conditions, False), production, today.load_kw).cost
    # Where prices reach the bound, either may be the higher by the solvers' tolerances.
    if math.isclose(least, cost, rel_tol=1e-4):
        least = min(least, cost)
    stress = stress_costs(market, best, nudged, offers["flat"], production.cost(new["flat"].load_kw))
    return Study(market, offers, settlements, least, stress)


def _no_balance(market: Market) -> InputError:
    aim = (
        "revenue equals cost" if market.brief.revenue is None else f"revenue is ${market.brief.revenue:,.2f}"
    )
    cures = ["Check that the customers use more energy than they export"]
    cures += ["lower tariff.export_price"] * bool(market.floors.any())
    cures += ["lower design.fixed_charge"] * bool(market.form.fixed_charge)
    return InputError(f"No prices were found at which {aim}. {', and '.join(cures)}.")


def _marginal(market: Market, hours: Hours | None, today_kw: Floats) -> Offer:
    """The marginal cost of energy at today's load, with the capacity cost as the demand price."""
    production = market.brief.production
    prices = production.marginal_cost + production.quadratic_cost * today_kw
    if np.ptp(prices):
        return Offer(indexed(np.arange(len(prices)), hours), np.append(prices, production.capacity_cost))
    return Offer(three_prices(len(prices), hours), np.array([prices[0], prices[0], production.capacity_cost]))


def _flat(market: Market) -> Offer:
    """One price for every kWh: that which brings in the revenue, or else the mean marginal cost."""
    tried = [each for each in market.trials if not (np.ptp(each.prices[:-1]) or each.prices[-1])]
    trial = (tried or market.balanced(market.from_three(np.array([1.0, 1.0, 0.0]))[None]))[0]
    marginal_cost = market.brief.production.marginal_cost
    price = trial.prices[0] if math.isfinite(trial.cost) else marginal_cost.mean()
    form = three_prices(len(marginal_cost), market.form.hours, market.form.fixed_charge)
    return Offer(form, tidied(np.array([price, price, 0])))
