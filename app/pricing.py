"""The utility's problem, from Python."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.devices.house.device import house_in_weather, sun_w_m2
from precool.models.errors import InputError, note, suggestion, warn
from precool.models.problem import Problem, build_problem
from precool.models.scenario import Scenario
from precool.models.site import build_site, table_devices
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.tariff import Tariff
from precool.models.timeseries.weather import outdoor_c
from precool.models.utility import capacity_steps
from precool.readers.customers import Kind, read_customers
from precool.solvers.lp.goal import Goal
from precool.solvers.methods import options_of
from precool.solvers.prices.cluster import ClusterRunner, connected
from precool.solvers.prices.customer import PRICE_KEYS, Customer, prices_of
from precool.solvers.prices.design import SEARCHES, Design, design_prices
from precool.solvers.prices.population import Population, naming

_SUMMARY_KEYS = (
    *(*PRICE_KEYS, "production_cost", "revenue", "peak_kw", "lower_bound", "gap", "evaluations"),
    *("search", "method"),
)


class Prices:
    """The best prices found: `off_peak` and `on_peak` in $/kWh, and `demand` in $/kW a month.

    `production_cost`, `revenue` and `lower_bound` are dollars for all customers over the horizon, and `peak_kw`
    is the highest summed load that the utility pays for. No prices cost less than `lower_bound`, which is `gap`
    of the cost below it. `evaluations` counts the prices that the search tried.
    """

    def __init__(
        self, design: Design, kinds: Sequence[Kind], today: Tariff, search: str, method: str
    ) -> None:
        self._problem, self._batches = design.market.problem, design.market.batches
        self._settlements, self._names = design.settlements, [kind.name for kind in kinds]
        self._counts = design.market.population.counts
        counted = capacity_steps(self._problem.scenario.utility, self._problem.charges)
        self._tariffs = {
            name: _named(design.tariffs[name], today)
            | {
                "production_cost": design.market.cost_of(settled.load_kw),
                "revenue": float((self._counts * settled.bills).sum()),
                "peak_kw": float(settled.load_kw[counted].max(initial=0)),
            }
            for name, settled in design.settlements.items()
        }
        best = self._tariffs["best"]
        self.off_peak: float = best["off_peak"]
        self.on_peak: float = best["on_peak"]
        self.demand: float = best["demand"]
        self.production_cost: float = best["production_cost"]
        self.revenue: float = best["revenue"]
        self.peak_kw: float = best["peak_kw"]
        self.lower_bound = design.lower_bound
        self.gap = (self.production_cost - self.lower_bound) / (abs(self.production_cost) or 1)
        self.evaluations = sum(map(len, self._batches))
        self.search, self.method = search, method

    @property
    def alternatives(self) -> dict[str, dict[str, Any]]:
        """The prices, `production_cost`, `revenue` and `peak_kw` of "today", "marginal" (a, a, b) and "flat"."""
        return {name: dict(figures) for name, figures in self._tariffs.items() if name != "best"}

    @cached_property
    def customers(self) -> pd.DataFrame:
        """For each kind its name and count, and one house's bills in dollars and discomfort in K·h."""
        best, today = self._settlements["best"], self._settlements["today"]
        return pd.DataFrame(
            {
                "name": self._names,
                "count": self._counts,
                "bill_today": today.bills,
                "bill": best.bills,
                "discomfort_kh": best.discomfort_kh,
            }
        )

    @cached_property
    def load_kw(self) -> pd.DataFrame:
        """The summed load by time, with a column for the "best" prices and for each alternative."""
        loads_kw = {name: settled.load_kw for name, settled in self._settlements.items()}
        return pd.DataFrame(loads_kw, index=self._problem.clock.times)

    @cached_property
    def trials(self) -> pd.DataFrame:
        """The prices tried, by `round`, with their `production_cost`: infinite where revenue cannot equal it."""
        rows = [(at, *trial.prices, trial.cost) for at, batch in enumerate(self._batches) for trial in batch]
        return pd.DataFrame(rows, columns=["round", *PRICE_KEYS, "production_cost"])

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        summary = {key: getattr(self, key) for key in _SUMMARY_KEYS}
        return summary | {"alternatives": self.alternatives, "customers": self.customers.to_dict("records")}

    def __repr__(self) -> str:
        return (
            f"<Prices {self.off_peak:.4g} and {self.on_peak:.4g} $/kWh, {self.demand:.4g} $/kW: "
            f"cost ${self.production_cost:,.2f}>"
        )


def _named(prices: Floats | None, today: Tariff) -> dict[str, Any]:
    if prices is not None:
        return dict(zip(PRICE_KEYS, prices.tolist(), strict=True))
    hourly = {} if today.price is None else {"off_peak": None, "on_peak": None}
    return _named(prices_of(today), today) | hourly


def optimal_prices(
    scenario: Scenario,
    customers: str | os.PathLike[str] | pd.DataFrame | None = None,
    *,
    search: str = "pattern",
    method: str = "lp",
    workers: int | None = None,
    scheduler: str | None = None,
    on_peak_dearer: bool = False,
    initial: Iterable[float] | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> Prices:
    """The three prices that make the load cheapest to produce, scaled so that revenue equals that cost.

    `customers` is a file or a DataFrame with a `count` column and a "table.key" column for each scenario key
    that differs; without it the scenario is the one customer. Each answers prices by `method`, whose `options`
    are those of `schedule`. `search` is "pattern", or "printed" for the paper's. It begins at `initial`
    (off-peak, on-peak, demand) instead of today's and the marginal-cost prices. `on_peak_dearer` keeps on-peak
    at or above off-peak. `workers` starts a local Dask cluster and `scheduler` joins one; neither changes the
    answer. `progress` is called with the work done and the work expected.
    """
    if search not in SEARCHES:
        raise InputError(f"No search is named {search}. {suggestion(str(search), SEARCHES)}")
    options_of(method)  # an unknown one is refused before a cluster starts
    start = None if initial is None else _checked_start(initial)
    problem = _with_three_prices(build_problem(scenario))
    _check_utility(problem)
    today = prices_of(scenario.tariff)
    usable = scenario.tariff.price is None and today.min() >= 0 and today.max() > 0
    with connected(workers, scheduler) as client:
        kinds = (
            [Kind("house", "", 1.0, scenario)] if customers is None else read_customers(customers, scenario)
        )
        options = {name: value for name, value in options.items() if (name, value) != ("solver", "auto")}
        houses = _customers(kinds, scenario, problem, method, options)
        population = Population(houses, client and ClusterRunner(client, houses, workers or 1))
        design = design_prices(
            population,
            problem,
            today if usable else None,
            search,
            start,
            on_peak_dearer,
            progress or (lambda *_: None),
        )
    _tell_limits(design)
    return Prices(design, kinds, scenario.tariff, search, method)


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


def _with_three_prices(today: Problem) -> Problem:
    """At marginal cost, but for an export price above it."""
    tariff, utility = today.scenario.tariff, today.scenario.utility
    if tariff.rate is not None:
        raise InputError(
            "The search sets three prices, which cannot state the seasons, tiers and fees of tariff.file. Give "
            "its nearest tariff.off_peak, on_peak, demand and on_peak_hours instead."
        )
    energy = max(utility.energy_cost, tariff.export_price or 0)
    prices = {"off_peak": energy, "on_peak": energy, "demand": utility.capacity_cost, "price": None}
    scenario = today.scenario.model_copy(update={"tariff": tariff.model_copy(update=prices)})
    return Problem(scenario, today.site, build_charges(scenario.tariff, today.clock))


def _check_utility(problem: Problem) -> None:
    utility = problem.scenario.utility
    if not (utility.energy_cost or utility.capacity_cost):
        raise InputError("utility.energy_cost and utility.capacity_cost are both 0. Give the utility a cost.")
    if not problem.charges.on_peak.any():
        raise InputError("No step is on-peak, so there are no prices to weigh. Widen tariff.on_peak_hours.")


def _customers(
    kinds: Sequence[Kind], base: Scenario, utility: Problem, method: str, options: Mapping[str, Any]
) -> list[Customer]:
    """All on the utility's clock."""
    clock, customers = utility.clock, []
    shared = build_charges(base.tariff, clock)
    for kind in kinds:
        with naming(kind.origin):
            scenario, weather = kind.scenario, kind.scenario.weather
            outdoor = utility.house.outdoor_c if weather is base.weather else outdoor_c(weather, clock)
            house = house_in_weather(scenario, clock, outdoor, sun_w_m2(scenario, clock))
            site = build_site(scenario, house, table_devices(scenario, clock))
            if scenario.tariff is base.tariff:
                today = Problem(scenario, site, shared)
                problem = Problem(
                    scenario.model_copy(update={"tariff": utility.scenario.tariff}), site, utility.charges
                )
            else:
                today = Problem(scenario, site, build_charges(scenario.tariff, clock))
                problem = _with_three_prices(today)
            if Goal(problem).rewards_waste.any():
                raise InputError(
                    "A negative tariff.export_price pays a house to heat and cool at once, which the price "
                    "search cannot rule out. Set it to 0 or more."
                )
        customers.append(Customer(kind.origin, kind.count, today, problem, method, options))
    return customers


def _tell_limits(design: Design) -> None:
    best = design.settlements["best"]
    for message in best.warnings:
        warn(message)
    for first in best.discomforts:
        kinds = np.count_nonzero(best.discomfort_kh)
        among = f" in {kinds} of {len(best.bills)} kinds of house" if len(best.bills) > 1 else ""
        warn(f"The comfort band is not held{among}. {first}")
    if design.market.pays_for_exports:
        note("tariff.export_price stays as it is, and no energy price goes below it while houses export.")
