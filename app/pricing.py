"""The utility's problem, from Python."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.errors import InputError, note, suggestion, warn
from precool.models.problem import Problem, build_problem
from precool.models.scenario import Scenario
from precool.models.tariffs.tariff import THREE_PRICE_KEYS, Tariff
from precool.models.utility import Production, build_production
from precool.price_impacts import bill_changes, houses_of, impacts_by
from precool.readers.customers import read_customers
from precool.solvers.methods import options_of
from precool.solvers.prices.cluster import ClusterRunner, connected
from precool.solvers.prices.customer import Customer
from precool.solvers.prices.forms import Hours, Metering, Offer, form_of, meter_terms
from precool.solvers.prices.kinds import Conditions, CustomerKind
from precool.solvers.prices.market import Brief
from precool.solvers.prices.population import Population, require_room_for
from precool.solvers.prices.search import SEARCHES, SearchRequest
from precool.solvers.prices.study import Study, study_prices

#: Three prices for this many kinds get the pattern search alone.
FEW_KINDS = 24
#: Up to this many kinds × steps, that search is over before the Riccati solver would repay its loading.
FEW_STEPS = 1000
_PRICE_KEYS = THREE_PRICE_KEYS[:3]
_SUMMARY_KEYS = (
    *(*_PRICE_KEYS, "production_cost", "revenue", "peak_kw", "lower_bound", "gap", "evaluations"),
    *("search", "method", "form", "energy_prices", "on_peak_hours", "fixed_charge", "stress"),
)


class Prices:
    """The best prices found, what they cost, and who pays. `optimal_prices` returns one.

    Attributes:
        price: A Series of $/kWh in each step.
        energy_prices: The distinct prices in $/kWh, by name.
        off_peak: $/kWh for the form "three", and otherwise None.
        on_peak: The same, in the on-peak hours.
        demand: $/kW a month, on the peak within `on_peak_hours`.
        on_peak_hours: The first on-peak hour, and the first one after.
        fixed_charge: Dollars a month for each customer.
        production_cost: Dollars to the utility, for all customers over the horizon.
        revenue: Dollars from them.
        lower_bound: Dollars. No prices cost less.
        gap: How far that is below the cost, as a share of the cost.
        peak_kw: The highest load that the utility pays for.
        peak_time: When that is.
        stress: The cost in dollars with the prices "rounded" to 0.01¢ or "nudged" by 0.01%, and with the hottest
            day 2 K "hotter".
        customers: A DataFrame with each kind's `name` and `count`, and its mean house's `bill_today` and `bill` in
            dollars and `discomfort_kh`.
        evaluations: How many prices the search tried on all the customers.
        search: The search that ran.
        method: The method by which customers answered.
        form: The form of the tariff.
    """

    def __init__(self, study: Study, scenario: Scenario, search: str) -> None:
        market, population, offer = study.market, study.market.population, study.offers["best"]
        self._scenario, self._offer, self._batches = scenario, offer, market.batches
        self._production, self._charges = market.brief.production, market.brief.metering.charges(offer)
        self._loads_kw = {name: settled.load_kw for name, settled in study.settlements.items()}
        self._tariffs = {
            name: _named(
                study.offers.get(name), scenario.tariff, name != "best" or scenario.design.form == "three"
            )
            | {"production_cost": market.cost_of(settled.load_kw), "revenue": population.revenue(settled)}
            | _peak(self._production, settled.load_kw)
            for name, settled in study.settlements.items()
        }
        today, new = study.settlements["today"], study.settlements["best"]
        self._houses = houses_of(population, today, new)
        self.customers = pd.DataFrame(
            {
                "name": [kind.name for kind in population.kinds],
                "count": population.counts,
                "bill_today": population.house_bills(today),
                "bill": population.house_bills(new),
                "discomfort_kh": new.discomfort_kh,
            }
        )
        if any(kind.group for kind in population.kinds):
            self.customers.insert(1, "group", [kind.group or "" for kind in population.kinds])
        best = self._tariffs["best"]
        self.off_peak: float | None = best["off_peak"]
        self.on_peak: float | None = best["on_peak"]
        self.demand: float = best["demand"]
        self.price = pd.Series(self._charges.buy_price, self._charges.clock.times, name="price")
        self.energy_prices = dict(zip(offer.form.names, offer.prices.tolist(), strict=False))
        self.on_peak_hours: Hours = offer.form.hours or scenario.tariff.on_peak_hours
        self.fixed_charge = float(offer.form.fixed_charge)
        self.production_cost: float = best["production_cost"]
        self.revenue: float = best["revenue"]
        self.peak_kw: float = best["peak_kw"]
        self.peak_time = pd.Timestamp(best["peak_time"])
        self.lower_bound, self.stress = study.lower_bound, study.stress
        self.gap = (self.production_cost - self.lower_bound) / (abs(self.production_cost) or 1)
        self.evaluations = sum(map(len, self._batches))
        self.search, self.method, self.form = search, population.conditions.method, scenario.design.form

    @property
    def alternatives(self) -> dict[str, dict[str, Any]]:
        """The prices, `production_cost`, `revenue`, `peak_kw` and `peak_time` of "today", "marginal" and "flat"."""
        return {name: dict(figures) for name, figures in self._tariffs.items() if name != "best"}

    @cached_property
    def groups(self) -> pd.DataFrame:
        """A DataFrame with a row for each `group`, and by whether its houses are `responding`.

        It has their `count`, their mean `bill_today` and ``bill`` in dollars, and the share `paying_more`.
        """
        return impacts_by(self._houses, ["group", "responding"])

    @cached_property
    def bill_changes(self) -> dict[str, Any]:
        """The share of all houses `paying_more`, and `percentiles` of the change in `dollars` and as a `share`."""
        return bill_changes(self._houses)

    @cached_property
    def load_kw(self) -> pd.DataFrame:
        """The customers' summed load by time, with a column for the "best" prices and for each alternative."""
        return pd.DataFrame(self._loads_kw, index=self.price.index)

    @cached_property
    def trials(self) -> pd.DataFrame:
        """The prices tried, by `round`, with their `production_cost` in dollars.

        That is infinite where no multiple of them brings in the revenue.
        """
        rows = [(at, *trial.prices, trial.cost) for at, batch in enumerate(self._batches) for trial in batch]
        return pd.DataFrame(rows, columns=["round", *self._offer.form.names, "demand", "production_cost"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tariff to a file.

        Args:
            path: A name ending in ".json" for a rate in the URDB's form, or in ".csv" for each step's $/kWh.
        """
        from precool.views.prices_file import save_tariff

        save_tariff(self, self._scenario, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """The study as plain values.

        Returns:
            The object that `precool prices --json` prints, unrounded.
        """
        return {key: getattr(self, key) for key in _SUMMARY_KEYS} | {
            "on_peak_hours": list(self.on_peak_hours),
            "peak_time": self._tariffs["best"]["peak_time"],
            "price": self.price.tolist(),
            "alternatives": self.alternatives,
            "bill_changes": self.bill_changes,
            "groups": self.groups.to_dict("records"),
            "customers": self.customers.to_dict("records"),
        }

    def __repr__(self) -> str:
        ends = (
            (self.price.min(), "to", self.price.max())
            if self.off_peak is None
            else (self.off_peak, "and", self.on_peak)
        )
        return "<Prices {:.4g} {} {:.4g} $/kWh, {:.4g} $/kW: cost ${:,.2f}>".format(
            *ends, self.demand, self.production_cost
        )


def _named(offer: Offer | None, today: Tariff, may_be_three: bool) -> dict[str, Any]:
    """None stands for a price that is not one number. Of several seasons and kinds of day, the first is given."""
    if offer is None:
        unstated = _PRICE_KEYS[: 3 if today.rate else 0 if today.price is None else 2]
        return {key: None if key in unstated else float(getattr(today, key)) for key in _PRICE_KEYS}
    is_three = may_be_three and offer.form.names[0].endswith("off_peak")
    energy = offer.prices[:2].tolist() if is_three else [None, None]
    return dict(zip(_PRICE_KEYS, [*energy, float(offer.prices[-1])], strict=True))


def _peak(production: Production, load_kw: Floats) -> dict[str, Any]:
    """Of steps that are level with the peak but for rounding, the first."""
    counted_kw = np.where(production.counted, load_kw + production.other_kw, -np.inf)
    first = int((counted_kw >= counted_kw.max() - 1e-7 * np.abs(load_kw).max()).argmax())
    return {
        "peak_kw": float(counted_kw.max(initial=0)),
        "peak_time": production.clock.times[first].isoformat(),
    }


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
    brief = Brief(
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
        population, search = _population(kinds, Conditions(problem.clock, method, options), search, is_three)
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
    today = np.array([getattr(tariff, key) for key in _PRICE_KEYS], dtype=float)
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


def _check_design(scenario: Scenario, brief: Brief, hours: Hours | None, search: str) -> bool:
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
    kinds: list[CustomerKind], conditions: Conditions, search: str, is_three: bool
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
    require_room_for(population.general_kinds, len(conditions.clock), in_arrays=False)
    if search == "auto":
        search = "both" if population.small is population else "newton"
    return population, search


def _check_exports(kind: CustomerKind) -> None:
    hvac = kind.scenario.hvac
    if (kind.scenario.tariff.export_price or 0) < 0 and hvac.heating_capacity_kw and hvac.cooling_capacity_kw:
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
        first = Customer(population.kinds[int(short[0])], population.conditions)
        among = (
            f" in {len(short)} of {len(population.kinds)} kinds of house" if len(population.kinds) > 1 else ""
        )
        warn(f"The comfort band is not held{among}. {first.explain_discomfort(study.offers['best'])}")
    if study.market.floors.any():
        note("tariff.export_price stays as it is, and no energy price goes below it while houses export.")
