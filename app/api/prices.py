"""The utility's problem, from Python."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from precool.api.prices_result import PRICE_KEYS, Prices
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, suggestion, warn
from precool.models.problem import Problem, build_problem
from precool.models.scenario.scenario import Scenario
from precool.models.scenario.utility import Production, build_production
from precool.models.tariffs.tariff import Tariff
from precool.readers.customers import read_customers
from precool.solvers.methods import options_of
from precool.solvers.prices.forms import Hours, Metering, form_of, meter_terms
from precool.solvers.prices.market import UtilityTerms
from precool.solvers.prices.population.cluster import ClusterRunner, connected
from precool.solvers.prices.population.kinds import CustomerKind, SharedSettings
from precool.solvers.prices.population.lp_group import LpGroup
from precool.solvers.prices.population.population import Population, require_memory_for_kinds
from precool.solvers.prices.search.choice import SEARCHES, SearchRequest
from precool.solvers.prices.study import Study, study_prices

#: Three prices for this many kinds get the pattern search alone.
FEW_KINDS = 24
#: Up to this many kinds × steps, that search is over before the Riccati solver would repay its loading.
FEW_STEPS = 1000


def optimal_prices(
    scenario: Scenario,
    customers: str | os.PathLike[str] | pd.DataFrame | None = None,
    *,
    search: str = "auto",
    method: str = "lp",
    workers: int | None = None,
    scheduler: str | None = None,
    on_peak_dearer: bool = False,
    initial: Iterable[float] | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> Prices:
    """The prices that make the customers' load cheapest to produce, and bring in the utility's revenue.

    Args:
        scenario: A `Scenario`. Its `utility` has the costs, its `design` the form of the new prices, and its
            `tariff` today's.
        customers: A file or a DataFrame, with a `count` column and a "table.key" column for each scenario key that
            differs. Without it the scenario is the one customer.
        search: "pattern", "newton", "both", or "printed" for the paper's. "auto" chooses by the form and the number
            of kinds of house.
        method: How each customer answers prices, as in `schedule`.
        workers: The number of processes in a local Dask cluster to start. It does not change the answer.
        scheduler: The address of a running cluster to join instead.
        on_peak_dearer: Whether on-peak must be at or above off-peak.
        initial: Off-peak and on-peak in $/kWh and demand in $/kW a month, to begin at instead of today's and the
            marginal-cost prices.
        progress: A function that is called with the work done and the work expected.
        **options: The method's own, as in `schedule`.

    Returns:
        The `Prices`, with their cost in dollars and a bound on it.

    Example:
        For one customer, the best prices leave no gap to the bound.

        >>> prices = precool.optimal_prices(precool.example("paper"))
        >>> print(f"${prices.production_cost:.2f}, and at least ${prices.lower_bound:.2f}")
        $81.77, and at least $81.77
    """
    if search not in SEARCHES:
        raise InputError(f"No search is named {search}. {suggestion(str(search), SEARCHES)}")
    options_of(method)  # an unknown one is refused before a cluster starts
    start = None if initial is None else _checked_start(initial)
    problem, design, revenue = build_problem(scenario), scenario.design, scenario.utility.revenue
    brief = UtilityTerms(
        production=build_production(scenario.utility, problem.charges),
        metering=Metering(meter_terms(scenario.tariff), problem.clock),
        weather=scenario.weather,
        revenue=None if isinstance(revenue, str) else revenue,
        on_peak_dearer=on_peak_dearer,
    )
    hours = design.on_peak_hours or (_hours_of_rate(problem) if scenario.tariff.rate else None)
    is_three = _check_design(scenario, brief, hours, search)
    progress = progress or (lambda *_: None)
    with connected(workers, scheduler) as client:
        alone = CustomerKind(0, "house", "", 1.0, scenario, problem.house.system)
        kinds = [alone] if customers is None else read_customers(customers, scenario)
        population, search = _population(
            kinds, SharedSettings(problem.clock, method, options), search, is_three
        )
        if any(kind.scenario.tariff.rate for kind in kinds):  # which has no hours to keep
            hours = hours or scenario.tariff.on_peak_hours
        if client:
            population.run = ClusterRunner(client, population.blocks, workers or 1)
        rounds = count(1)
        population.on_round = lambda: progress(
            done := next(rounds), done + (30 if search == "pattern" else 150)
        )
        starts = [start] if start is not None else _starts(scenario.tariff, brief.production)
        study = study_prices(
            population, brief, design, hours, SearchRequest(search, starts), revenue == "today"
        )
    progress(1, 1)
    _tell_limits(study)
    return Prices(study, scenario, search)


def _checked_start(initial: Iterable[float]) -> Floats:
    try:
        prices = np.array(list(initial), dtype=float)
    except (TypeError, ValueError):
        prices = np.zeros(0)
    if prices.shape != (3,) or not np.isfinite(prices).all() or prices.min() < 0 or not prices.any():
        raise InputError(
            "initial must be three prices (off-peak, on-peak, demand): none below 0, and not all 0."
        )
    return prices


def _starts(tariff: Tariff, production: Production) -> list[Floats]:
    """Marginal cost, and today's prices if they can serve."""
    energy_cost = float(np.median(np.abs(production.marginal_cost)))
    marginal = np.array([energy_cost, energy_cost, production.capacity_cost])
    today = np.array([getattr(tariff, key) for key in PRICE_KEYS], dtype=float)
    usable = tariff.price is None and tariff.rate is None and today.min() >= 0 and today.max() > 0
    return [marginal if marginal.any() else np.array([1.0, 1.0, 0.0]), *[today] * bool(usable)]


def _hours_of_rate(problem: Problem) -> Hours:
    """The hours in which a utility's rate is most often on-peak, if they are one window. Otherwise the default."""
    often = np.bincount(problem.clock.hour_of_day.astype(int), problem.charges.on_peak, 24)
    inside = often > often.max() / 2
    firsts, lasts = (
        np.flatnonzero(inside & ~np.roll(inside, 1)),
        np.flatnonzero(inside & ~np.roll(inside, -1)),
    )
    return (int(firsts[0]), int(lasts[0]) + 1) if len(firsts) == 1 else problem.scenario.tariff.on_peak_hours


def _check_design(scenario: Scenario, brief: UtilityTerms, hours: Hours | None, search: str) -> bool:
    """Gives whether the form is the paper's three prices."""
    design, production = scenario.design, brief.production
    form = form_of(design, production.clock, hours)
    if not (production.energy_cost.any() or production.capacity_cost or production.quadratic_cost):
        raise InputError("utility.energy_cost and utility.capacity_cost are both 0. Give the utility a cost.")
    if design.form == "three" and not (design.search_hours or brief.metering.unpriced(form).on_peak.any()):
        raise InputError("No step is on-peak, so there are no prices to weigh. Widen tariff.on_peak_hours.")
    if search in ("pattern", "printed") and not form.is_three:
        raise InputError(
            f"The {search} search takes only three prices, with a demand price. Leave the search at auto."
        )
    if brief.on_peak_dearer and design.form != "three":
        raise InputError(
            f'on_peak_dearer is for design.form = "three", and the form is "{design.form}". Drop it.'
        )
    return form.is_three


def _population(
    kinds: list[CustomerKind], conditions: SharedSettings, search: str, is_three: bool
) -> tuple[Population, str]:
    """With the search that "auto" stands for."""
    options = dict(conditions.options)
    solver = (
        options.pop("solver")
        if options.get("solver") in ("auto", "riccati") and conditions.method == "lp"
        else None
    )
    is_lp = conditions.method == "lp" and not options
    if search == "auto" and is_three and (len(kinds) <= FEW_KINDS or not is_lp):
        search = "pattern"
    is_small = search in ("pattern", "printed") and len(kinds) * len(conditions.clock) <= FEW_STEPS
    in_arrays = is_lp and (solver == "riccati" or not is_small)
    for kind in kinds:
        _check_exports(kind)
    population = Population(kinds, replace(conditions, options=options), in_arrays)
    require_memory_for_kinds(population.general_kinds, len(conditions.clock), in_arrays=False)
    if search == "auto":
        search = "both" if population.small is population else "newton"
    return population, search


def _check_exports(kind: CustomerKind) -> None:
    hvac = kind.scenario.hvac
    if (kind.scenario.tariff.export_price or 0) < 0 and hvac.can_heat and hvac.can_cool:
        raise InputError(
            f"{kind.origin}A negative tariff.export_price pays a house to heat and cool at once, which the price "
            "search cannot rule out. Set it to 0 or more."
        )


def _tell_limits(study: Study) -> None:
    best = study.settlements["best"]
    for message in best.warnings:
        warn(message)
    if len(short := np.flatnonzero(best.discomfort_kh)):
        population = study.market.population
        first = LpGroup(population.kinds[int(short[0])], population.conditions)
        among = (
            f" in {len(short)} of {len(population.kinds)} kinds of house" if len(population.kinds) > 1 else ""
        )
        warn(f"The comfort band is not held{among}. {first.explain_discomfort(study.offers['best'])}")
    if study.market.floors.any():
        note("tariff.export_price stays as it is, and no energy price goes below it while houses export.")
