"""What a schedule does and costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby, permutations
from typing import Any

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.devices.base import Columns, Device
from precool.models.devices.house.simulator import Trajectory
from precool.models.problem import Plan, Problem, Status
from precool.models.scenario.utility import production_cost
from precool.models.site import SiteRun
from precool.models.tariffs.billing import MonthlyBills, monthly_bills
from precool.models.timeseries.clock import Clock

MONTH_KEYS = ("bill", "energy_charge", "demand_charge", "fixed_charge", "energy_kwh")
_SUMMARY_KEYS = (
    *("method", "solver", "status", "bill", "energy_charge", "demand_charge", "fixed_charge", "peak_kw"),
    *("max_kw", "energy_kwh", "production_cost", "discomfort_kh", "baseline_bill", "baseline_discomfort_kh"),
)
_DEVICE_KEYS = ("wear_cost", "fuel_cost", "baseline_wear_cost", "baseline_fuel_cost", "savings", "shortfalls")


class Bill:
    """What a load costs. `precool.bill` returns one.

    Attributes:
        bill: Dollars: the sum of the three charges.
        energy_charge: Dollars for energy, less the credits for exports.
        demand_charge: Dollars for peaks.
        fixed_charge: Dollars in fees, with any top-up to a minimum.
        energy_kwh: From the grid, net of exports.
    """

    def __init__(self, clock: Clock, bills: MonthlyBills) -> None:
        self._clock = clock
        self._bills = bills
        self.energy_charge = float(bills.energy_charge.sum())
        self.demand_charge = float(bills.demand_charge.sum())
        self.fixed_charge = float(bills.fixed_charge.sum())
        self.bill = self.energy_charge + self.demand_charge + self.fixed_charge
        self.energy_kwh = float(bills.energy_kwh.sum())

    @cached_property
    def months(self) -> pd.DataFrame:
        """A DataFrame of the same figures for each billing month, indexed as "2018-07"."""
        labels = pd.Index([month.label for month in self._clock.months], name="month")
        return pd.DataFrame({key: getattr(self._bills, key) for key in MONTH_KEYS}, index=labels)

    def to_dict(self) -> dict[str, Any]:
        """The bill as plain values.

        Returns:
            The object that `precool bill --json` prints, unrounded.
        """
        totals = {key: getattr(self, key) for key in MONTH_KEYS}
        return totals | {"months": self.months.reset_index().to_dict("records")}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} ${self.bill:,.2f} for {self.energy_kwh:,.1f} kWh>"


class Result(Bill):
    """A method's set points, run through the simulator and billed. It has all that a `Bill` has.

    `schedule`, `evaluate` and a `Planner` return one. A method's own JSON keys are attributes too.

    Attributes:
        method: The method's name.
        solver: The solver that answered, or "none".
        status: "optimal" only where a solver proved it, else "feasible".
        statistics: For lp, the last solve's `build_s`, `solve_s`, `iterations`, `variables`, `rows` and
            `nonzeros`, as far as its solver tells them. After a search over binaries that ended with no proof, `gap`
            is the most dollars by which another plan could be cheaper.
        objective: The solver's own cost in dollars, from nlp, and from lp where it is optimal.
        programme: The periods to type in, from the method of that name.
        expected_saving: Only for a house fitted to electricity: the dollars saved in the real house.
        saving_low: The bottom of an 80% range for that saving, in dollars.
        saving_high: Its top.
    """

    objective: float
    programme: list[dict[str, Any]]
    expected_saving: float
    saving_low: float
    saving_high: float

    def __init__(self, problem: Problem, plan: Plan, method: str) -> None:
        if problem.whole_meter:
            problem = problem.as_metered
            plan = replace(plan, run=None, bills=None)
        self._problem = problem
        self._plan = plan
        self._run = problem.simulated(plan)
        super().__init__(problem.clock, plan.bills or monthly_bills(problem.charges, self._run.grid_kw))
        self.method = method
        self.solver = plan.solver
        self.status: Status = plan.status
        self.statistics = dict(plan.statistics)
        for key in plan.details.keys() & {*_SUMMARY_KEYS, *_DEVICE_KEYS, "months", "steps"}:
            raise InputError(
                f"The method {method} gives {key} in its details, but only the simulator may say that."
            )
        self._own_costs = _own_costs(self._run, problem)
        vars(self).update({**plan.details, **self._own_costs})

    @property
    def peak_kw(self) -> float:
        """The highest load that a demand charge sees; 0 if the tariff has none."""
        peaks = zip(self._problem.charges.peaks, self._bills.peaks_kw, strict=True)
        return max((peak_kw for peak, peak_kw in peaks if peak.charged), default=0.0)

    @property
    def max_kw(self) -> float:
        """The highest load at any hour."""
        return float(self._run.grid_kw.max())

    @property
    def production_cost(self) -> float:
        """What the load costs the utility, in dollars."""
        return production_cost(self._problem.scenario.utility, self._problem.charges, self._run.grid_kw)

    @property
    def discomfort_kh(self) -> float:
        """How far and for how long the room is outside the band, in K·h."""
        return self._run.discomfort_kh

    @cached_property
    def baseline_bill(self) -> float:
        """The bill in dollars with the set points at the band's edges."""
        return Bill(self._clock, monthly_bills(self._problem.charges, self._problem.baseline.grid_kw)).bill

    @property
    def baseline_discomfort_kh(self) -> float:
        """The discomfort in K·h with the set points at the band's edges."""
        return self._problem.baseline.discomfort_kh

    @property
    def wear_cost(self) -> float:
        """A battery's wear in dollars, which is not on the bill."""
        return self._run.cost("wear_cost")

    @property
    def fuel_cost(self) -> float:
        """A furnace's fuel in dollars, which is not on the bill."""
        return self._run.cost("fuel_cost")

    @property
    def baseline_wear_cost(self) -> float:
        """The wear in dollars with every device left alone."""
        return self._problem.baseline.cost("wear_cost")

    @property
    def baseline_fuel_cost(self) -> float:
        """The fuel in dollars with every device left alone."""
        return self._problem.baseline.cost("fuel_cost")

    @cached_property
    def savings(self) -> dict[str, float]:
        """Each device's share, in dollars, of the saving on the bill, the wear and the fuel together."""
        return savings_by_device(self._problem, self._plan.commands)

    @property
    def shortfalls(self) -> dict[str, float]:
        """How far each limit is missed, by its name. That is K·h for the house and the tank, and otherwise kWh."""
        return dict(self._run.shortfalls)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """A DataFrame by the time at which each step starts, in °C and electric kW.

        Its columns are `outdoor_c`, `heat_c`, `cool_c`, `room_c`, `hvac_kw`, `grid_kw` and the other devices' own.
        With backup heat, `backup_kw` is its part of `hvac_kw`.
        """
        return steps_frame(
            self._clock.times, self._plan.heat_c, self._plan.cool_c, self._run.house, self._run
        )

    def to_dict(self, *, steps: bool = True) -> dict[str, Any]:
        """The result as plain values.

        Args:
            steps: Whether to include every step.

        Returns:
            The object that `precool schedule --json` prints, unrounded.
        """
        keys = [*_SUMMARY_KEYS, *(_DEVICE_KEYS if self._problem.site.has_devices else ()), *self._own_costs]
        summary = {key: getattr(self, key) for key in keys} | dict(self._plan.details)
        summary["months"] = super().to_dict()["months"]
        if steps:
            rows = zip(self.steps.index, self.steps.to_dict("records"), strict=True)
            summary["steps"] = [{"time": time.isoformat(), **row} for time, row in rows]
        return summary


def _own_costs(run: SiteRun, problem: Problem) -> dict[str, float]:
    """Dollars of each kind that a device declares beyond wear and fuel: under the plan, and left alone."""
    keys = [key for own in run.devices.values() for key in own.costs if key not in _DEVICE_KEYS]
    return {key: run.cost(key) for key in keys} | {
        f"baseline_{key}": problem.baseline.cost(key) for key in keys
    }


def steps_frame(
    times: pd.DatetimeIndex,
    heat_c: Floats,
    cool_c: Floats,
    trajectory: Trajectory,
    site: SiteRun | None = None,
) -> pd.DataFrame:
    columns = {
        "outdoor_c": trajectory.house.outdoor_c,
        "heat_c": heat_c,
        "cool_c": cool_c,
        "room_c": trajectory.room_c,
        "hvac_kw": trajectory.hvac_kw,
        "grid_kw": (site or trajectory).grid_kw,
    }
    if trajectory.house.backup_capacity_kw:
        columns["backup_kw"] = trajectory.house.backup_kw(trajectory.removed_kw)
    for run in list(site.devices.values())[1:] if site else ():
        columns |= run.outputs
    return pd.DataFrame(np.column_stack(list(columns.values())), times, list(columns))


def savings_by_device(problem: Problem, commands: Columns) -> dict[str, float]:
    """Each device's share of the saving, in dollars. The shares sum to the whole saving.

    A device's share is what following its commands in place of its baseline saves, as a mean over every order
    in which the devices could be switched over: the Shapley value. A battery is switched last, since its
    commands make sense only beside the others'.
    """

    @cache
    def cost(switched: frozenset[Device]) -> float:
        keys = (key for device in switched for key in device.command_keys if key in commands)
        return problem.cost(problem.site.simulate({key: commands[key] for key in keys}))

    savings = dict.fromkeys((each.name for each in problem.devices), 0.0)
    earlier = frozenset[Device]()
    for _, group in groupby(problem.devices, lambda device: device.role == "storage"):
        orders = list(permutations(group))
        for order in orders:
            for position, device in enumerate(order):
                before = earlier.union(order[:position])
                savings[device.name] += (cost(before) - cost(before | {device})) / len(orders)
        earlier = earlier.union(orders[0])
    return savings


@dataclass(frozen=True)
class Costs:
    """Dollars by kind, the "bill" first: with a plan, and with every device left alone."""

    planned: Mapping[str, float]
    alone: Mapping[str, float]

    @classmethod
    def of(cls, result: Result) -> "Costs":
        planned = _beside_the_bill(result._run)
        alone = _beside_the_bill(result._problem.baseline)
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


def _beside_the_bill(run: SiteRun) -> dict[str, float]:
    return {
        key.removesuffix("_cost").replace("_", " "): run.cost(key)
        for own in run.devices.values()
        for key in own.costs
    }
