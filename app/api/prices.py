"""The utility's problem, from Python."""

import os
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from precool.api.prices_cases import CaseInput, CaseReader, build_cases
from precool.api.prices_checks import (
    check_design,
    check_exports,
    checked_start,
    tell_broken_limits,
    tell_doubts,
)
from precool.api.prices_result import PRICE_KEYS, Prices
from precool.api.prices_tariff import one_window, tariff_to_score
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, suggestion
from precool.models.problem import Problem
from precool.models.scenario.scenario import Scenario
from precool.models.scenario.utility import Production
from precool.models.tariffs.assumptions import tell_assumptions
from precool.models.tariffs.tariff import Tariff
from precool.readers.cases import CaseRow, read_cases
from precool.readers.keyed_rows import Source
from precool.solvers.methods import options_of
from precool.solvers.prices.forms import Hours
from precool.solvers.prices.market import Market
from precool.solvers.prices.new_tariff import GivenTariff
from precool.solvers.prices.population.cluster import ClusterRunner, connected
from precool.solvers.prices.population.kinds import SharedSettings
from precool.solvers.prices.population.population import Population, require_memory_for_kinds
from precool.solvers.prices.search.choice import SEARCHES, THREE_PRICE_SEARCHES, SearchRequest, scout_of
from precool.solvers.prices.search.exact.search import require_exact_search
from precool.solvers.prices.study import study_prices

#: Three prices for this many kinds get the pattern search alone.
FEW_KINDS = 24
#: Up to this many kinds × steps, that search is over before the Riccati solver would repay its loading.
FEW_STEPS = 1000
#: The name of the search where a tariff is only scored.
NO_SEARCH = "none"


def optimal_prices(
    scenario: Scenario,
    customers: str | os.PathLike[str] | pd.DataFrame | None = None,
    *,
    cases: str | os.PathLike[str] | pd.DataFrame | None = None,
    evaluate: str | os.PathLike[str] | Tariff | None = None,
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
        cases: A file or a DataFrame with a row for each set of days, weather, costs and share that responds. The
            prices minimise the weighted cost of the rows that are not `held_out`. Without it the horizon is the
            one case, and the days before and after it are held out.
        evaluate: A `Tariff`, or the file of one, to score as it is, with no search.
        search: "pattern", "newton", "both", "exact" for three prices with a proof, or "printed" for the paper's.
            "auto" chooses by the form and the number of kinds of house.
        method: How each customer answers prices, as in `schedule`.
        workers: The number of processes in a local Dask cluster to start. It does not change the answer.
        scheduler: The address of a running cluster to join instead.
        on_peak_dearer: Whether on-peak must be at or above off-peak.
        initial: Off-peak and on-peak in $/kWh and demand in $/kW a month, to begin at instead of today's and the
            marginal-cost prices.
        progress: A function that is called with the work done and the work expected.
        **options: The method's own, as in `schedule`.

    Returns:
        The `Prices`, with their cost in dollars, a bound on it, and their saving on the held-out cases.

    Example:
        For one customer, the best prices leave no gap to the bound.

        >>> prices = precool.optimal_prices(precool.example("paper"))
        >>> print(f"${prices.production_cost:.2f}, and at least ${prices.lower_bound:.2f}")
        $81.77, and at least $81.77
    """
    if search not in SEARCHES:
        raise InputError(f"No search is named {search}. {suggestion(str(search), SEARCHES)}")
    options_of(method)  # an unknown one is refused before a cluster starts
    start = None if initial is None else checked_start(initial)
    given = None
    if evaluate is not None:
        if search != "auto" or start is not None or on_peak_dearer:
            raise InputError(
                "evaluate scores a tariff as it is, with no search. Drop search, initial and on_peak_dearer."
            )
        given = tariff_to_score(evaluate, scenario.horizon.timezone)
    inputs = _read_cases(scenario, customers, cases, given)
    designed = [each for each in inputs if not each.row.held_out]
    hours = _on_peak_hours(scenario, inputs)
    is_three = check_design(scenario, designed, hours, search, on_peak_dearer, given is None)
    search, in_arrays = _choose_solvers(
        scenario, designed, method, options, NO_SEARCH if given else search, is_three
    )

    progress = progress or (lambda *_: None)
    rounds = count(1)
    groups = {} if scenario.design.max_bill_increase is None else _groups(inputs)
    settings = SharedSettings(inputs[0].problem.clock, method, options, groups=groups)
    with connected(workers, scheduler) as client:

        def prepare(population: Population) -> None:
            require_memory_for_kinds(
                population.general_kinds, len(population.conditions.clock), in_arrays=False
            )
            if search != "exact":  # which counts its own work
                population.on_round = lambda: progress(
                    done := next(rounds), done + (30 if search == "pattern" else 150)
                )
            if client:
                population.distribute(lambda blocks: ClusterRunner(client, blocks, workers or 1))

        market = Market(
            build_cases(designed, settings, in_arrays, prepare), scenario.design, hours, on_peak_dearer
        )
        if len(populations := market.populations) > 1:
            require_memory_for_kinds(sum(len(each.kinds) for each in populations), len(market.cases[0].clock))
        if search == "exact":
            require_exact_search(market)
        held_out = build_cases([each for each in inputs if each.row.held_out], settings, in_arrays, prepare)
        if search == "auto":
            search = "both" if scout_of(market) is market else "newton"
        starts = [start] if start is not None else _starts(scenario.tariff, designed[0].production)
        how = GivenTariff(given) if given else SearchRequest(search, starts, progress=progress)
        study = study_prices(market, held_out, how, skips_unusable=cases is None)
        tell_doubts(study, market, has_cases=cases is not None)
        prices = Prices(study, scenario, search)
    if given:
        tell_broken_limits(prices, scenario.design)
    progress(1, 1)
    return prices


def _read_cases(
    scenario: Scenario, customers: Source | None, cases: Source | None, given: Tariff | None
) -> list[CaseInput]:
    reader = CaseReader(scenario, customers)
    is_hourly = scenario.design.form == "hourly" and given is None
    rows = [] if cases is None else read_cases(cases)
    if all(row.held_out for row in rows):
        if rows and given is None:
            raise InputError(
                f"{rows[0].place}: every case is held out. Leave one in, to design the prices on."
            )
        rows.insert(0, CaseRow("horizon"))
    inputs = [reader.read(row) for row in rows]
    if cases is None and not is_hourly:
        inputs += reader.around(inputs[0], [given] if given else [])
    for each in inputs:
        if is_hourly and not each.problem.clock.times.equals(inputs[0].problem.clock.times):
            raise InputError(
                f"{each.row.place}: hourly prices belong to one horizon, and this case has other days than the "
                'first. Give all cases the same days, or set design.form = "daily".'
            )
    for kinds in {id(each.kinds): each.kinds for each in inputs}.values():
        for kind in kinds:
            check_exports(kind)
    if given:
        tell_assumptions(given, inputs[0].problem.clock, inputs[0].problem.house.other_kw)
    return inputs


def _groups(inputs: Sequence[CaseInput]) -> dict[str | None, int]:
    names = dict.fromkeys(kind.group for each in inputs for kind in each.kinds)
    return {name: at for at, name in enumerate(names)}


def _starts(tariff: Tariff, production: Production) -> list[Floats]:
    """Marginal cost, and today's prices if they can serve."""
    energy_cost = float(np.median(np.abs(production.marginal_cost)))
    marginal = np.array([energy_cost, energy_cost, production.capacity_cost])
    today = np.array([getattr(tariff, key) for key in PRICE_KEYS], dtype=float)
    usable = tariff.price is None and tariff.rate is None and today.min() >= 0 and today.max() > 0
    starts = [marginal if marginal.any() else np.array([1.0, 1.0, 0.0])]
    return [*starts, today] if usable else starts


def _on_peak_hours(scenario: Scenario, inputs: Sequence[CaseInput]) -> Hours | None:
    """None leaves each kind its own."""
    if scenario.design.on_peak_hours:
        return scenario.design.on_peak_hours
    if scenario.tariff.rate:
        return _hours_of_rate(inputs[0].problem)
    # A rate has no hours for its kind to keep.
    has_rates = any(kind.scenario.tariff.rate for each in inputs for kind in each.kinds)
    return scenario.tariff.on_peak_hours if has_rates else None


def _hours_of_rate(problem: Problem) -> Hours:
    """The hours in which a utility's rate is most often on-peak, if they are one window. Otherwise the default."""
    often = np.bincount(problem.clock.hour_of_day.astype(int), problem.charges.on_peak, 24)
    inside = often > often.max() / 2
    return (None if inside.all() else one_window(inside)) or problem.scenario.tariff.on_peak_hours


def _choose_solvers(
    scenario: Scenario,
    inputs: Sequence[CaseInput],
    method: str,
    options: dict[str, Any],
    search: str,
    is_three: bool,
) -> tuple[str, bool]:
    """The search, and whether houses go to the Riccati solver. An option that only says so leaves `options`."""
    solver = (
        options.pop("solver") if options.get("solver") in ("auto", "riccati") and method == "lp" else None
    )
    is_lp = method == "lp" and not options
    tables = {id(each.kinds): each for each in inputs}.values()
    has_few_kinds = all(len(each.kinds) <= FEW_KINDS for each in tables)
    # Newton's steps can follow a limit on the bills, and find their way to the few prices that keep a tight one.
    if (
        search == "auto"
        and is_three
        and (not is_lp or (has_few_kinds and scenario.design.max_bill_increase is None))
    ):
        search = "pattern"
    units = [kind.scenario.hvac for each in tables for kind in each.kinds]
    is_small = (
        search in (*THREE_PRICE_SEARCHES, NO_SEARCH)
        and sum(len(each.kinds) * len(each.problem.clock) for each in tables) <= FEW_STEPS
        and not any(hvac.cooling_cop_per_room_k or hvac.heating_cop_per_room_k for hvac in units)
    )
    return search, is_lp and (solver == "riccati" or not is_small)
