"""Savings in words. Each one counts what is not on the bill too, such as wear and fuel."""

from precool.models.base.preferences import HALF_A_CENT
from precool.models.problem import Problem
from precool.models.result import Costs
from precool.models.tariffs.charges import Peak
from precool.views.terminal import dollars, saving


def saving_text(costs: Costs) -> str:
    """Such as "$1.20 (3.1%)"."""
    return saving(costs.total, costs.total_alone)


def change_text(costs: Costs) -> str:
    """Such as "saves $1.20 (3.1%)" or "costs $0.40 more"."""
    if costs.saved < -HALF_A_CENT:
        return f"costs {dollars(-costs.saved)} more"
    return f"saves {saving_text(costs)}"


def extra_kinds(*costs: Costs) -> list[str]:
    """Such as ["fuel", "wear"]: those beside the bill that any of them has."""
    return list(dict.fromkeys(kind for each in costs for kind in each.planned if kind != "bill"))


def is_billed(peak: Peak) -> bool:
    """Whether a peak costs anything. Some are only measured, and a demand price may be 0."""
    return peak.charged and bool(peak.price or peak.surcharges)


def baseline_text(problem: Problem) -> str:
    """What savings are measured against."""
    return "with every device left alone" if problem.site.other_devices else "at a constant set point"


def words(name: str) -> str:
    return name.replace("_", " ")


def listed(names: list[str]) -> str:
    """Such as "bill, fuel and wear"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
