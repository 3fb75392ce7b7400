"""What a result costs in all. Every saving that is shown counts what is not on the bill, such as wear and fuel."""

from collections.abc import Mapping
from dataclasses import dataclass

from precool.models.preferences import HALF_A_CENT
from precool.models.problem import Problem
from precool.models.result import Result
from precool.models.site import SiteRun
from precool.views.terminal import dollars, saving


@dataclass(frozen=True)
class Costs:
    """Dollars by kind, the "bill" first: with a plan, and with every device left alone."""

    planned: Mapping[str, float]
    alone: Mapping[str, float]

    @classmethod
    def of(cls, result: Result) -> "Costs":
        planned, alone = _beside_the_bill(result._run), _beside_the_bill(result._problem.baseline)
        kinds = [kind for kind in planned | alone if planned.get(kind) or alone.get(kind)]
        return cls(
            {"bill": result.bill} | {kind: planned.get(kind, 0.0) for kind in kinds},
            {"bill": result.baseline_bill} | {kind: alone.get(kind, 0.0) for kind in kinds},
        )

    @property
    def total(self) -> float:
        return sum(self.planned.values())

    @property
    def total_alone(self) -> float:
        return sum(self.alone.values())

    @property
    def saved(self) -> float:
        return self.total_alone - self.total

    @property
    def saving_text(self) -> str:
        return saving(self.total, self.total_alone)

    @property
    def change_text(self) -> str:
        return (
            f"costs {dollars(-self.saved)} more" if self.saved < -HALF_A_CENT else f"saves {self.saving_text}"
        )


def _beside_the_bill(run: SiteRun) -> dict[str, float]:
    return {
        words(key.removesuffix("_cost")): run.cost(key) for own in run.devices.values() for key in own.costs
    }


def extra_kinds(*costs: Costs) -> list[str]:
    """Such as ["fuel", "wear"]: those beside the bill that any of them has."""
    return list(dict.fromkeys(kind for each in costs for kind in each.planned if kind != "bill"))


def baseline_text(problem: Problem) -> str:
    """What savings are measured against."""
    return "with every device left alone" if len(problem.devices) > 1 else "at a constant set point"


def words(name: str) -> str:
    return name.replace("_", " ")


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
