"""The saving that will arrive, the prices beside the alternatives, and what they do to each kind's bill."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from precool.api.prices_result import Prices, saving_of
from precool.models.base.preferences import HALF_A_CENT
from precool.views.terminal import dollars, print_prose, print_table

_LABELS = {"best": "Best found", "today": "Today", "marginal": "Marginal cost", "flat": "Flat"}
_STRESSES = {
    "rounded": "rounded to 0.01¢",
    "nudged": "nudged by 0.01%",
    "hotter": "the hottest day 2 K hotter",
    "colder": "the coldest day 2 K colder",
}
#: Of more kinds than this, only those whose bills change most are listed.
KINDS_SHOWN = 20


def labels_of(prices: Prices) -> dict[str, str]:
    """By the name of each tariff."""
    return _LABELS if prices.evaluations else _LABELS | {"best": "Scored"}


def print_prices(prices: Prices, has_cases: bool) -> None:
    print_prose(*_saving_sentences(prices, has_cases))
    print()
    _print_tariff(prices)
    cost = prices.production_cost
    today = prices.alternatives["today"]["production_cost"]
    print(f"Production costs {dollars(cost)}, against {dollars(today)} at today's prices.")
    print(f"No prices can bring it below {dollars(prices.lower_bound)}, which is {prices.gap:.2%} less.")
    if prices.proved:
        print("Proved: no three prices that survive rounding cost less than these.")
    print(_study_text(prices), end="\n\n")
    if len(prices.cases) > 1:
        _print_cases(prices)
    print_table(
        ["Prices", "Off-peak", "On-peak", "Demand", "Cost $", "vs best", "Revenue $", "Peak kW", "Peak at"],
        (
            _tariff_row(name, labels_of(prices)[name], figures, cost)
            for name, figures in ({"best": vars(prices)} | prices.alternatives).items()
        ),
    )
    stresses = (
        f"{_STRESSES[name]} {_change(cost, each, 2) or 'nothing'}" for name, each in prices.stress.items()
    )
    print(f"\nThe cost under stress: {', '.join(stresses)}.\n")
    _print_kinds(prices)
    _print_impacts(prices)


def _saving_sentences(prices: Prices, has_cases: bool) -> list[str]:
    own = "the cases" if has_cases else "the days"
    own += " that they were designed on" if prices.evaluations else " of the study"
    if prices.held_out_saving is None:
        caution = ["Expect less on other days and homes."] if prices.evaluations else []
        return [
            f"Nothing could be held out: {_why_none_held_out(prices, has_cases)}.",
            f"On {own}, these prices {_saves(prices.saving)}.",
            *caution,
        ]
    held_out = [score for score in prices._scores if score.held_out]
    where = (
        "cases" if has_cases else " and ".join(score.name for score in held_out).replace("and days", "and")
    )
    sentences = [
        f"On the held-out {where}, these prices {_saves(prices.held_out_saving)}.",
        f"On {own}, they {_saves(prices.saving, briefly=True)}.",
    ]
    if abs((over_flat := saving_of(held_out, "cost_flat")) - prices.held_out_saving) >= 5e-4:
        sentences.append(f"Held out and against a flat price, they {_saves(over_flat, briefly=True)}.")
    return sentences


def _saves(share: float, briefly: bool = False) -> str:
    if round(share, 3) < 0:
        return f"add {-share:.1%}" + ("" if briefly else " to today's production cost")
    return f"save {share:z.1%}" + ("" if briefly else " of today's production cost")


def _why_none_held_out(prices: Prices, has_cases: bool) -> str:
    if has_cases:
        return "no case is marked held_out"
    if prices.form == "hourly" and prices.evaluations:
        return "hourly prices belong to one horizon"
    if prices._scenario.weather.temperature_c is None:
        return "the built-in weather is the same every day"
    return "the files have no whole day before the horizon or after it"


def _study_text(prices: Prices) -> str:
    first, *others = prices._series
    days = first.scenario.horizon.days
    span = f"{days} {'day' if days == 1 else 'days'} from {first.prices.index[0]:%Y-%m-%d}"
    if others:
        span = f"Dollars are means over {len(prices._series)} cases"
    if first.scenario.weather.temperature_c is None:
        span += ", on reconstructed Phoenix weather"
    search = f"Search {prices.search} ({prices.evaluations:,} trials)" if prices.evaluations else "No search"
    return f"{span}. The utility pays for its {first.scenario.utility.peak} peak.\n{search}, method {prices.method}."


def _print_cases(prices: Prices) -> None:
    decimals = _decimals(prices.production_cost)
    rows = (
        [
            score.name,
            "held out" if score.held_out else "designed on" if prices.evaluations else "scored",
            *(f"{figure:,.{decimals}f}" for figure in (score.cost_today, score.production_cost)),
            f"{saving_of([score]):z.1%}",
            *(f"{figure:,.{decimals}f}" for figure in (score.revenue, score.peak_kw)),
        ]
        for score in prices._scores
    )
    print_table(
        ["Case", "", "Cost today $", "New cost $", "Saving", "Revenue $", "Peak kW"], rows, text_columns=2
    )
    print()


def _decimals(cost: float) -> int:
    return 2 if abs(cost) < 10_000 else 0


def _print_tariff(prices: Prices) -> None:
    hours = "{:g} to {:g} h".format(*prices.on_peak_hours)
    fixed = f"Each customer also pays {dollars(prices.fixed_charge)} a month." if prices.fixed_charge else ""
    if prices.evaluations == 0 and _has_other_terms(prices):
        print("The tariff has tiers or other terms that all count. Only its first prices are shown.")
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
    on_peak = f"On-peak is {hours}." if prices.form == "three" else ""
    if terms := " ".join(filter(None, [on_peak, demand, fixed])):
        print(terms)


def _has_other_terms(prices: Prices) -> bool:
    charges = prices._series[0].charges
    demand_charges = {peak.name for peak in charges.peaks if peak.price}
    has_steps = any(peak.surcharges or peak.ratchet_fraction for peak in charges.peaks)
    return bool(charges.energy_tiers or charges.minimums or len(demand_charges) > 1 or has_steps)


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
    groups = prices.groups
    changes = prices.bill_changes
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
        words = [row["group"] or "No group"] if is_named else []
        if is_mixed:
            words.append("responding" if row["responding"] else "not responding")
        yield [
            *_row(", ".join(words), row["count"], row["bill_today"], row["bill"], growth=1)[:-1],
            f"{row['paying_more']:.0%}",
        ]


def _print_kinds(prices: Prices) -> None:
    """Where revenue changes, so does every bill. The last column takes that out, to show who gains and who loses."""
    kinds = prices.customers
    revenue_today = prices.alternatives["today"]["revenue"]
    headers = ["Kind", "Houses", "Bill today", "New bill", "Change"]
    if len(kinds) == 1 or min(revenue_today, prices.revenue) <= 0:
        print_table(headers, (row[:-1] for row in _kind_rows(kinds, 1.0)))
    else:
        print_table([*headers, "At equal revenue"], _kind_rows(kinds, prices.revenue / revenue_today))
    if revenue_today > 0 and abs(prices.revenue / revenue_today - 1) > 0.1:
        share = revenue_today / prices.revenue
        print(f"\nBills change mostly because today's prices bring in {share:.0%} of the new revenue.")


def _tariff_row(name: str, label: str, figures: Mapping[str, Any], best_cost: float) -> list[str]:
    prices = [
        "varies" if figures[key] is None else f"{figures[key]:.{decimals}f}"
        for key, decimals in (("off_peak", 4), ("on_peak", 4), ("demand", 2))
    ]
    cost = figures["production_cost"]
    decimals = _decimals(best_cost)
    change = "" if name == "best" else _change(best_cost, cost)
    return [
        label,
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
