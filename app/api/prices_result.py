"""What a study of prices found."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from precool.api.prices_file import DesignedTariff, save_tariff
from precool.models.base.arrays import Floats
from precool.models.base.preferences import HALF_A_CENT
from precool.models.scenario.scenario import Scenario
from precool.models.scenario.utility import Production
from precool.models.tariffs.tariff import THREE_PRICE_KEYS, Tariff
from precool.solvers.prices.forms import Hours, Offer
from precool.solvers.prices.population.accounts import Settlement
from precool.solvers.prices.population.population import Population
from precool.solvers.prices.study import Study

PERCENTILES = (5, 25, 50, 75, 95)

PRICE_KEYS = THREE_PRICE_KEYS[:3]
_SUMMARY_KEYS = (
    *(*PRICE_KEYS, "production_cost", "revenue", "peak_kw", "lower_bound", "gap", "evaluations"),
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
        tariff = DesignedTariff(
            self.form, self.price, self.energy_prices, self.on_peak_hours, self.demand, self.fixed_charge
        )
        save_tariff(tariff, self._scenario, Path(path))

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
        unstated = PRICE_KEYS[: 3 if today.rate else 0 if today.price is None else 2]
        return {key: None if key in unstated else float(getattr(today, key)) for key in PRICE_KEYS}
    is_three = may_be_three and offer.form.names[0].endswith("off_peak")
    energy = offer.prices[:2].tolist() if is_three else [None, None]
    return dict(zip(PRICE_KEYS, [*energy, float(offer.prices[-1])], strict=True))


def _peak(production: Production, load_kw: Floats) -> dict[str, Any]:
    """Of steps that are level with the peak but for rounding, the first."""
    counted_kw = np.where(production.counted, load_kw + production.other_kw, -np.inf)
    first = int((counted_kw >= counted_kw.max() - 1e-7 * np.abs(load_kw).max()).argmax())
    return {
        "peak_kw": float(counted_kw.max(initial=0)),
        "peak_time": production.clock.times[first].isoformat(),
    }


def houses_of(population: Population, today: Settlement, new: Settlement) -> pd.DataFrame:
    """A row for the houses of each kind that respond, and one for those that do not."""
    houses = pd.DataFrame(
        {
            "group": [kind.group or "" for kind in population.kinds] * 2,
            "responding": np.repeat([True, False], len(population.kinds)),
            "count": (population.counts * [population.shares, 1 - population.shares]).ravel(),
            "bill_today": today.bills.ravel(),
            "bill": new.bills.ravel(),
        }
    )
    houses["paying_more"] = houses["bill"] > houses["bill_today"] + HALF_A_CENT
    return houses[houses["count"] > 0]


def impacts_by(houses: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    means = ["bill_today", "bill", "paying_more"]
    sums = (
        houses.assign(**{key: houses[key] * houses["count"] for key in means}).groupby(keys, sort=False).sum()
    )
    return sums.assign(**{key: sums[key] / sums["count"] for key in means}).reset_index()[
        [*keys, "count", *means]
    ]


def bill_changes(houses: pd.DataFrame) -> dict[str, Any]:
    counts, today = houses["count"].to_numpy(), houses["bill_today"].to_numpy()
    dollars = houses["bill"].to_numpy() - today
    changes = {"dollars": dollars, "share": dollars / np.maximum(np.abs(today), HALF_A_CENT)}
    return {
        "paying_more": float(np.average(houses["paying_more"], weights=counts)),
        "percentiles": list(PERCENTILES),
        **{
            unit: np.percentile(change, PERCENTILES, weights=counts, method="inverted_cdf").tolist()
            for unit, change in changes.items()
        },
    }
