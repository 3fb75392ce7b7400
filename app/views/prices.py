"""The best prices beside the alternatives, and what they do to each kind's bill."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from precool.api.prices_result import Prices
from precool.models.base.preferences import HALF_A_CENT
from precool.models.problem import Problem
from precool.views.summary import horizon_text
from precool.views.terminal import dollars, print_table

LABELS = {"best": "Best found", "today": "Today", "marginal": "Marginal cost", "flat": "Flat"}
_STRESSES = {
    "rounded": "rounded to 0.01¢",
    "nudged": "nudged by 0.01%",
    "hotter": "the hottest day 2 K hotter",
}
#: Of more kinds than this, only those whose bills change most are listed.
KINDS_SHOWN = 20


def print_prices(problem: Problem, prices: Prices) -> None:
    _print_tariff(prices)
    cost, today = prices.production_cost, prices.alternatives["today"]["production_cost"]
    print(f"Production costs {dollars(cost)}, against {dollars(today)} at today's prices.")
    print(f"No prices can bring it below {dollars(prices.lower_bound)}, which is {prices.gap:.2%} less.")
    print(
        f"{horizon_text(problem)}. The utility pays for its {problem.scenario.utility.peak} peak.\n"
        f"Search {prices.search} ({prices.evaluations:,} trials), method {prices.method}.\n"
    )
    print_table(
        ["Prices", "Off-peak", "On-peak", "Demand", "Cost $", "vs best", "Revenue $", "Peak kW", "Peak at"],
        (
            _tariff_row(name, figures, cost)
            for name, figures in ({"best": vars(prices)} | prices.alternatives).items()
        ),
    )
    stresses = (
        f"{text} {_change(cost, prices.stress[name], 2) or 'nothing'}" for name, text in _STRESSES.items()
    )
    print(f"\nThe cost under stress: {', '.join(stresses)}.\n")
    _print_kinds(prices)
    _print_impacts(prices)


def _print_tariff(prices: Prices) -> None:
    hours = "{:g} to {:g} h".format(*prices.on_peak_hours)
    fixed = f"Each customer also pays {dollars(prices.fixed_charge)} a month." if prices.fixed_charge else ""
    if list(prices.energy_prices) == ["off_peak", "on_peak"]:
        print(
            f"Charge ${prices.off_peak:.5g}/kWh off-peak, ${prices.on_peak:.5g}/kWh on-peak and "
            f"${prices.demand:.5g}/kW a month.\nOn-peak is {hours}. {fixed}".rstrip()
        )
        return
    if prices.form == "hourly":
        print(
            f"Charge from ${prices.price.min():.5g} to ${prices.price.max():.5g}/kWh, the most at "
            f"{prices.price.idxmax():%Y-%m-%d %H:%M}. --out or --json gives every hour's price."
        )
    else:
        _print_timetable(prices.energy_prices)
    demand = f"Demand costs ${prices.demand:.5g}/kW a month, from {hours}." if prices.demand else ""
    if terms := " ".join(filter(None, [f"On-peak is {hours}." * (prices.form == "three"), demand, fixed])):
        print(terms)


def _print_timetable(energy_prices: Mapping[str, float]) -> None:
    """A row for each period of the day, and a column for each season and kind of day."""
    columns: dict[str, dict[str, str]] = {}
    for name, price in energy_prices.items():
        days, _, hours = name.rpartition(", ")
        columns.setdefault(days.capitalize() or "Every day", {})[hours.replace("_", "-")] = f"{price:.4f}"
    periods = sorted({hours for column in columns.values() for hours in column})
    print_table(
        ["$/kWh", *columns],
        ([hours, *(each.get(hours, "") for each in columns.values())] for hours in periods),
    )
    print()


def _print_impacts(prices: Prices) -> None:
    groups, changes = prices.groups, prices.bill_changes
    if len(groups) > 1:
        print()
        print_table(["Group", "Houses", "Bill today", "New bill", "Change", "Pay more"], _group_rows(groups))
    if len(groups) > 1 or len(prices.customers) > 1:
        print(f"\n{changes['paying_more']:.0%} of houses pay more.")
        print_table(
            ["Percentile of houses", *map(str, changes["percentiles"])],
            [
                ["Change", *map(dollars, changes["dollars"])],
                ["", *(f"{share:+z.1%}" for share in changes["share"])],
            ],
        )


def _group_rows(groups: pd.DataFrame) -> Iterator[list[str]]:
    is_mixed, is_named = groups["responding"].nunique() > 1, groups["group"].any()
    for row in groups.to_dict("records"):
        words = [row["group"] or "No group"] * int(is_named) + [
            "responding" if row["responding"] else "not responding"
        ] * is_mixed
        yield [
            *_row(", ".join(words), row["count"], row["bill_today"], row["bill"], growth=1)[:-1],
            f"{row['paying_more']:.0%}",
        ]


def _print_kinds(prices: Prices) -> None:
    """Where revenue changes, so does every bill. The last column takes that out, to show who gains and who loses."""
    kinds, revenue_today = prices.customers, prices.alternatives["today"]["revenue"]
    headers = ["Kind", "Houses", "Bill today", "New bill", "Change"]
    if len(kinds) == 1 or min(revenue_today, prices.revenue) <= 0:
        print_table(headers, (row[:-1] for row in _kind_rows(kinds, 1.0)))
    else:
        print_table([*headers, "At equal revenue"], _kind_rows(kinds, prices.revenue / revenue_today))
    if revenue_today > 0 and abs(prices.revenue / revenue_today - 1) > 0.1:
        share = revenue_today / prices.revenue
        print(f"\nBills change mostly because today's prices bring in {share:.0%} of the new revenue.")


def _tariff_row(name: str, figures: Mapping[str, Any], best_cost: float) -> list[str]:
    prices = [
        "varies" if figures[key] is None else f"{figures[key]:.{decimals}f}"
        for key, decimals in (("off_peak", 4), ("on_peak", 4), ("demand", 2))
    ]
    cost, decimals = figures["production_cost"], 2 if abs(best_cost) < 10_000 else 0
    change = "" if name == "best" else _change(best_cost, cost)
    return [
        LABELS[name],
        *prices,
        f"{cost:,.{decimals}f}",
        change,
        f"{figures['revenue']:,.{decimals}f}",
        f"{figures['peak_kw']:,.{decimals}f}",
        f"{pd.Timestamp(figures['peak_time']):%b %d %H:%M}",
    ]


def _kind_rows(kinds: pd.DataFrame, growth: float) -> Iterator[list[str]]:
    if len(kinds) <= KINDS_SHOWN:
        yield from _rows(kinds, growth)
    else:
        today = kinds["bill_today"]
        ranked = kinds.loc[((kinds["bill"] - today) / today.abs()).sort_values(kind="stable").index]
        yield from _rows(ranked.head(KINDS_SHOWN // 4), growth)
        yield [f"{len(kinds) - KINDS_SHOWN // 2:,} more in --json", *[""] * 5]
        yield from _rows(ranked.tail(KINDS_SHOWN // 4), growth)
    if len(kinds) > 1:
        houses = kinds["count"].sum()
        yield _row(
            "Mean house",
            houses,
            *(kinds[key] @ kinds["count"] / houses for key in ("bill_today", "bill")),
            growth=growth,
        )


def _rows(kinds: pd.DataFrame, growth: float) -> list[list[str]]:
    return [
        _row(*kind, growth=growth)
        for kind in kinds[["name", "count", "bill_today", "bill"]].itertuples(index=False)
    ]


def _row(name: str, count: float, today: float, bill: float, *, growth: float) -> list[str]:
    return [
        name,
        f"{count:,.10g}",
        dollars(today),
        dollars(bill),
        _change(today, bill),
        _change(today * growth, bill),
    ]


def _change(before: float, after: float, decimals: int = 1) -> str:
    return f"{(after - before) / abs(before):+z.{decimals}%}" if abs(before) >= HALF_A_CENT else ""
