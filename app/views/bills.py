"""A bill month by month, and tariffs side by side."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from precool.models.base.errors import printable
from precool.models.result import Bill
from precool.views.terminal import dollars, print_table

if TYPE_CHECKING:
    from precool.api.ranking import Candidate, Ranking


def print_months(bill: Bill, tariff_name: str, billing_day: int) -> None:
    def row(label: str, figures: dict[str, Any]) -> list[str]:
        return [label, f"{figures['energy_kwh']:,.1f}", *_charges(figures)]

    totals = bill.to_dict()
    print(f"Bill {dollars(bill.bill)} for {bill.energy_kwh:,.1f} kWh under {tariff_name}.\n")
    print_table(
        [
            "Month" if billing_day == 1 else f"From day {billing_day} of",
            "kWh",
            "Energy",
            "Demand",
            "Fixed",
            "Bill",
        ],
        [*(row(month["month"], month) for month in totals["months"]), row("Total", totals)],
    )


def print_ranked_bills(ranking: "Ranking[Bill]") -> None:
    best = ranking.plans[0]
    print(f"Cheapest: {best.name}, at {dollars(best.result.bill)} for {best.result.energy_kwh:,.1f} kWh.\n")
    print_table(
        ["Tariff", "File", "Energy", "Demand", "Fixed", "Bill", "More"],
        (
            [*named(plan), *_charges(plan.result.to_dict()), dollars(plan.result.bill - best.result.bill)]
            for plan in ranking.plans
        ),
        text_columns=2,
    )
    print_left_out(ranking)


def _charges(figures: dict[str, Any]) -> list[str]:
    return [dollars(figures[key]) for key in ("energy_charge", "demand_charge", "fixed_charge", "bill")]


def named(plan: "Candidate[Any]") -> list[str]:
    return [plan.name, Path(plan.file.partition("#")[0]).name]


def print_left_out(ranking: "Ranking[Any]") -> None:
    if ranking.left_out:
        print(f"\nLeft out, as the warnings explain: {printable(', '.join(ranking.left_out))}.")
