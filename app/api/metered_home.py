"""A meter's bill under a tariff: as it is, and with the change that a plan would have made."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from precool.api.bill import MeteredLoad, bill_of
from precool.api.schedule import solve
from precool.models.base.errors import collected_warnings
from precool.models.problem import Problem, build_problem
from precool.models.result import Bill, Result
from precool.models.scenario.scenario import Scenario
from precool.models.site import SiteRun
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.tariff import Tariff
from precool.models.whole_meter import WholeMeter

#: The keys of a schedule that also hold for the meter, beside the costs that its devices declare.
_MODEL_KEYS = (
    *("method", "solver", "status", "discomfort_kh", "baseline_discomfort_kh", "shortfalls", "programme"),
    *("expected_saving", "saving_low", "saving_high"),
)
#: A schedule with any device gives these, at 0 where none declares them.
_USUAL_COSTS = ("wear_cost", "fuel_cost")


class MeterResult(Bill):
    """The meter's bill with a plan's change. `as_is` is its bill without, and `modelled` the plan in the model."""

    def __init__(self, changed: Bill, as_is: Bill, modelled: Result) -> None:
        super().__init__(changed._clock, changed._bills)
        self.as_is = as_is
        self.modelled = modelled

    def to_dict(self) -> dict[str, Any]:
        model = self.modelled.to_dict(steps=False)
        declared = [key for run in self.modelled._run.devices.values() for key in run.costs]
        costs = [prefix + key for key in (*declared, *_USUAL_COSTS) for prefix in ("", "baseline_")]
        return (
            {key: model[key] for key in (*_MODEL_KEYS, *costs) if key in model}
            | super().to_dict()
            | {"baseline_bill": self.as_is.bill, "as_is": self.as_is.to_dict()}
        )


@dataclass(frozen=True, eq=False)
class MeteredHome:
    """A meter's readings, and the scenario of its home on the same days."""

    load: MeteredLoad
    scenario: Scenario
    meter: WholeMeter

    @classmethod
    def of(cls, load: MeteredLoad, scenario: Scenario) -> "MeteredHome":
        first, last = load.clock.times[0].date(), load.clock.times[-1].date()
        changes = {"horizon.start": first, "horizon.days": (last - first).days + 1, "tariff": {}}
        if isinstance(scenario.household.base_load_kw, pd.Series) or scenario.household.load_includes_hvac:
            # The meter stands instead.
            changes |= {"household.base_load_kw": 0, "household.load_includes_hvac": False}
        model = build_problem(scenario.updated(changes))
        meter = WholeMeter(load.clock, load.net_kw, model.site, model.clock)
        meter.warn_of_mismatch(scenario)
        return cls(load, model.scenario, meter)

    def under(self, tariff: Tariff, method: str, options: Mapping[str, Any]) -> MeterResult:
        as_is = bill_of(self.load, tariff)
        site = self.meter.site_to_plan
        with collected_warnings():  # it is the meter's steps that are billed
            charges = build_charges(tariff, self.meter.model_clock, site.house.pv_kw)
        problem = Problem(self.scenario.model_copy(update={"tariff": tariff}), site, charges)
        modelled = solve(problem, method, options)
        return MeterResult(bill_of(self._changed(modelled._run), tariff), as_is, modelled)

    def _changed(self, run: SiteRun) -> MeteredLoad:
        net_kw = self.meter.changed_kw(run)
        if self.load.export_kw is None:
            return replace(self.load, net_kw=net_kw)
        both_ways_kw = self.load.export_kw - np.maximum(-self.load.net_kw, 0)
        return replace(self.load, net_kw=net_kw, export_kw=both_ways_kw + np.maximum(-net_kw, 0))
