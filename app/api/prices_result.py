"""What a study of prices found."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from precool.api.prices_file import DesignedTariff, save_tariff
from precool.api.prices_tariff import Description
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.base.preferences import HALF_A_CENT
from precool.models.scenario.scenario import Scenario
from precool.models.scenario.utility import Production
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.tariff import THREE_PRICE_KEYS, Tariff
from precool.solvers.prices.cases import Case, weights_of
from precool.solvers.prices.forms import Hours, Offer
from precool.solvers.prices.new_tariff import DesignedPrices, GivenTariff
from precool.solvers.prices.population.accounts import Settlement
from precool.solvers.prices.population.kinds import held_warnings
from precool.solvers.prices.study import Score, Study, mean_of

PERCENTILES = (5, 25, 50, 75, 95)

PRICE_KEYS = THREE_PRICE_KEYS[:3]
_SUMMARY_KEYS = (
    *(*PRICE_KEYS, "production_cost", "revenue", "peak_kw", "lower_bound", "gap", "evaluations"),
    *("search", "method", "form", "energy_prices", "on_peak_hours", "fixed_charge", "stress"),
    *("saving", "held_out_saving", "proved"),
)


class CaseSeries(NamedTuple):
    """One case in each step, for the summary and the plots."""

    name: str
    scenario: Scenario
    charges: Charges  # of the new tariff
    prices: pd.DataFrame  # $/kWh: "best", "today" and "marginal"
    load_kw: pd.DataFrame  # the customers' summed load under those and under "flat"


class Prices:
    """The best prices found, what they cost, and who pays. `optimal_prices` returns one.

    With several cases, dollars are weighted means over those that are not held out, and `price` and `load_kw` are of
    the first of them.

    Attributes:
        saving: The share of today's production cost that the prices save, where they were designed or scored.
        held_out_saving: The same over the held-out cases, or None where there are none. This is the one to expect.
        cases: A DataFrame with each case's `name`, `held_out`, `weight` and `peak_kw`, and in dollars its
            `production_cost`, `cost_today`, `cost_flat` and `revenue`.
        proved: Whether the exact search showed that no three prices that survive rounding cost less.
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
            day 2 K "hotter". Where houses heat, also with the coldest day 2 K "colder".
        customers: A DataFrame with each kind's `name` and `count`, and its mean house's `bill_today` and `bill` in
            dollars and `discomfort_kh`.
        evaluations: How many prices the search tried on all the customers.
        search: The search that ran, or "none" for a tariff that was only scored.
        method: The method by which customers answered.
        form: The form of the tariff.
    """

    def __init__(self, study: Study, scenario: Scenario, search: str) -> None:
        cases = study.cases
        settlements = study.settlements
        self._scenario = scenario
        self._batches = study.designed.market.batches if study.designed else []
        self._scores = study.scores
        self._series = [_series(study, at) for at in range(len(cases))]
        described = _description(study, [each.charges for each in self._series])
        self._design = described.design
        named: dict[str, Sequence[float | None]] = {
            "best": _first_three(described)
            if described.design.form == "three"
            else [None, None, described.demand],
            "today": _todays_three(scenario.tariff),
            "marginal": _marginal_three(study.marginal),
            "flat": [*study.flat.energy_prices.values(), 0.0],
        }
        self._tariffs: dict[str, dict[str, Any]] = {
            name: dict(zip(PRICE_KEYS, named[name], strict=True)) | _totals(cases, settled)
            for name, settled in settlements.items()
        }
        self._houses = _houses(cases, settlements["today"], settlements["best"])
        self.customers = _kinds(self._houses)

        best = self._tariffs["best"]
        self.off_peak: float | None = best["off_peak"]
        self.on_peak: float | None = best["on_peak"]
        self.demand: float = best["demand"]
        self.price = self._series[0].prices["best"].rename("price")
        self.energy_prices = described.energy_prices
        self.on_peak_hours: Hours = described.hours or scenario.tariff.on_peak_hours
        self.fixed_charge = float(described.fixed_charge)
        self.form = described.design.form
        self.production_cost: float = best["production_cost"]
        self.revenue: float = best["revenue"]
        self.peak_kw: float = best["peak_kw"]
        self.peak_time = pd.Timestamp(best["peak_time"])
        self.cases = pd.DataFrame(study.scores)
        self.saving = saving_of([score for score in study.scores if not score.held_out])
        held_out = [score for score in study.scores if score.held_out]
        self.held_out_saving = saving_of(held_out) if held_out else None
        self.lower_bound = study.lower_bound
        self.gap = (self.production_cost - self.lower_bound) / (abs(self.production_cost) or 1)
        self.proved = bool(study.designed and study.designed.proved)
        self.stress = study.stress
        self.evaluations = sum(map(len, self._batches))
        self.search = search
        self.method = cases[0].population.conditions.method

    @property
    def alternatives(self) -> dict[str, dict[str, Any]]:
        """The prices, `production_cost`, `revenue`, `peak_kw` and `peak_time` of "today", "marginal" and "flat"."""
        return {name: dict(figures) for name, figures in self._tariffs.items() if name != "best"}

    @cached_property
    def groups(self) -> pd.DataFrame:
        """A DataFrame with a row for each `group`, and by whether its houses are `responding`.

        It has their `count`, their mean `bill_today` and ``bill`` in dollars, and the share `paying_more`.
        """
        return _means_by(self._houses, ["group", "responding"], ["bill_today", "bill", "paying_more"])

    @cached_property
    def bill_changes(self) -> dict[str, Any]:
        """The share of all houses `paying_more`, and `percentiles` of the change in `dollars` and as a `share`."""
        return _bill_changes(self._houses)

    @cached_property
    def load_kw(self) -> pd.DataFrame:
        """The customers' summed load by time, with a column for the "best" prices and for each alternative."""
        return self._series[0].load_kw.copy()

    @cached_property
    def trials(self) -> pd.DataFrame:
        """The prices tried, by `round`, with their `production_cost` in dollars.

        That is infinite where no multiple of them brings in the revenue, or a bill would rise too far.
        """
        rows = [(at, *trial.prices, trial.cost) for at, batch in enumerate(self._batches) for trial in batch]
        return pd.DataFrame(rows, columns=["round", *self.energy_prices, "demand", "production_cost"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tariff to a file.

        Args:
            path: A name ending in ".json" for a rate in the URDB's form, or in ".csv" for each step's $/kWh.
        """
        if not self._batches:
            raise InputError(f"Cannot write {path}: a tariff that is only scored is no new one.")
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
            "cases": self.cases.to_dict("records"),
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


def saving_of(scores: Sequence[Score], against: str = "cost_today") -> float:
    """The share of that cost that the new prices save."""
    before = mean_of(scores, against)
    return (before - mean_of(scores, "production_cost")) / (abs(before) or 1)


def _description(study: Study, charges: list[Charges]) -> Description:
    tariff = study.tariff
    if isinstance(tariff, GivenTariff):
        return Description.of(tariff.tariff, charges)
    assert isinstance(tariff, DesignedPrices)
    return Description(
        tariff.design, tariff.energy_prices, tariff.hours, tariff.demand, tariff.design.fixed_charge
    )


def _series(study: Study, at: int) -> CaseSeries:
    case = study.cases[at]
    new = study.tariff.charges(case)
    with held_warnings():
        today = build_charges(case.scenario.tariff, case.clock)
        marginal = case.metering.charges(study.marginal[at])
    charges = {"best": new, "today": today, "marginal": marginal}
    prices = {name: each.buy_price[each.group_of_step] for name, each in charges.items()}
    loads_kw = {name: case.load_kw(settled[at].load_kw) for name, settled in study.settlements.items()}
    return CaseSeries(
        case.name,
        case.scenario,
        new,
        pd.DataFrame(prices, case.clock.times),
        pd.DataFrame(loads_kw, case.clock.times),
    )


def _first_three(described: Description) -> list[float | None]:
    """Of several seasons and kinds of day, the first."""
    off_peak, on_peak, *_ = described.energy_prices.values()
    return [off_peak, on_peak, described.demand]


def _todays_three(today: Tariff) -> list[float | None]:
    """None stands for a price that is not one number."""
    unstated = PRICE_KEYS[: 3 if today.rate else 0 if today.price is None else 2]
    return [None if key in unstated else float(getattr(today, key)) for key in PRICE_KEYS]


def _marginal_three(offers: Sequence[Offer]) -> list[float | None]:
    energy = {price for offer in offers for price in offer.prices[:-1].tolist()}
    demand = {float(offer.prices[-1]) for offer in offers}
    return [next(iter(prices)) if len(prices) == 1 else None for prices in (energy, energy, demand)]


def _totals(cases: Sequence[Case], settlements: Sequence[Settlement]) -> dict[str, Any]:
    """The mean cost and revenue, and the highest peak."""
    pairs = list(zip(cases, settlements, strict=True))
    peaks = [_peak(case.production, case.load_kw(settled.load_kw)) for case, settled in pairs]
    return {
        "production_cost": float(weights_of(cases) @ [case.cost(settled) for case, settled in pairs]),
        "revenue": float(weights_of(cases) @ [case.revenue(settled) for case, settled in pairs]),
        **max(peaks, key=lambda peak: peak["peak_kw"]),
    }


def _peak(production: Production, load_kw: Floats) -> dict[str, Any]:
    """Of steps that are level with the peak but for rounding, the first."""
    counted_kw = np.where(production.counted, load_kw + production.other_kw, -np.inf)
    first = int((counted_kw >= counted_kw.max() - 1e-7 * np.abs(load_kw).max()).argmax())
    return {
        "peak_kw": float(counted_kw.max(initial=0)),
        "peak_time": production.clock.times[first].isoformat(),
    }


def _houses(cases: Sequence[Case], today: Sequence[Settlement], new: Sequence[Settlement]) -> pd.DataFrame:
    """A row for the houses of each kind that respond, and one for those that do not, with means over the cases.

    `share` is what a row weighs among those of its kind, which a kind with no houses has too.
    """
    parts = []
    for case, weight, before, after in zip(cases, weights_of(cases), today, new, strict=True):
        kinds = case.population.kinds
        for row, responding in enumerate((True, False)):
            columns = {
                "table": case.customers,
                "position": np.arange(len(kinds)),
                "name": [kind.name for kind in kinds],
                "group": [kind.group or "" for kind in kinds],
                "responding": responding,
                "count": weight * case.houses[row],
                "share": weight * case.shares[row],
                "bill_today": before.bills[row],
                "bill": after.bills[row],
                "discomfort_kh": after.discomfort_kh,
            }
            parts.append(pd.DataFrame(columns))
    keys = ["table", "position", "name", "group", "responding"]
    houses = _means_by(pd.concat(parts), keys, ["bill_today", "bill", "discomfort_kh"], "share")
    return houses.assign(paying_more=houses["bill"] > houses["bill_today"] + HALF_A_CENT)


def _kinds(houses: pd.DataFrame) -> pd.DataFrame:
    keys = ["table", "position", "name", "group"]
    kinds = _means_by(houses, keys, ["bill_today", "bill", "discomfort_kh"], "share").sort_values(keys[:2])
    # Shares of a count add up to it only but for the last digits.
    kinds["count"] = [float(f"{count:.12g}") for count in kinds["count"]]
    left_out = (
        ["table", "position", "share"] if kinds["group"].any() else ["table", "position", "share", "group"]
    )
    return kinds.drop(columns=left_out).reset_index(drop=True)


def _means_by(rows: pd.DataFrame, keys: list[str], means: list[str], weight: str = "count") -> pd.DataFrame:
    """For each value of the keys that has any weight: the summed count and weight, and weighted means."""
    rows = rows[rows[weight] > 0]
    summed = list(dict.fromkeys(["count", weight, *means]))
    sums = (
        rows.assign(**{key: rows[key] * rows[weight] for key in means})
        .groupby(keys, sort=False)[summed]
        .sum()
    )
    return sums.assign(**{key: sums[key] / sums[weight] for key in means}).reset_index()


def _bill_changes(houses: pd.DataFrame) -> dict[str, Any]:
    houses = houses[houses["count"] > 0]
    counts = houses["count"].to_numpy()
    today = houses["bill_today"].to_numpy()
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
