"""What a plan would have done to a metered load.

The meter already holds the cooling, and every other device, as they were left alone. So the model gives only the
change that a plan makes, and that change is added to the meter's own readings, appliance peaks and all.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from precool.api.bill import MeteredLoad, bill_of
from precool.api.schedule import solve
from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import PrecoolWarning, warn
from precool.models.problem import Problem, build_problem
from precool.models.result import Bill, Result
from precool.models.scenario.scenario import Scenario
from precool.models.site import Site, SiteRun
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.tariff import Tariff
from precool.models.timeseries.billing_calendar import calendar_months
from precool.models.timeseries.clock import SECONDS_A_DAY, Clock
from precool.models.timeseries.stepwise import seconds_of

#: On a mild day the model's HVAC takes less than this share of what it takes on its hardest.
_MILD_SHARE = 0.05
#: So many mild days show what the home uses beside its HVAC.
_FEWEST_MILD_DAYS = 14
#: The meter's lowest readings, but for power cuts, are what never turns off.
_STANDBY_QUANTILE = 0.01
#: A meter that has room for less of the model's loads than this is hardly that home's.
_DOUBTFUL_SHARE = 0.7
#: The keys of a schedule that also hold for the meter.
_MODEL_KEYS = (
    *("method", "solver", "status", "discomfort_kh", "baseline_discomfort_kh", "shortfalls", "programme"),
    *("wear_cost", "fuel_cost", "baseline_wear_cost", "baseline_fuel_cost"),
    *("expected_saving", "saving_low", "saving_high"),
)


class MeterResult(Bill):
    """The meter's bill with a plan's change. `as_is` is its bill without, and `modelled` the plan in the model."""

    def __init__(self, changed: Bill, as_is: Bill, modelled: Result) -> None:
        super().__init__(changed._clock, changed._bills)
        self.as_is, self.modelled = as_is, modelled

    def to_dict(self) -> dict[str, Any]:
        model = self.modelled.to_dict(steps=False)
        return (
            {key: model[key] for key in _MODEL_KEYS if key in model}
            | super().to_dict()
            | {"baseline_bill": self.as_is.bill, "as_is": self.as_is.to_dict()}
        )


@dataclass(frozen=True, eq=False)
class MeteredHome:
    """A meter, and the model of its home on the same days. Arrays are on the meter's steps."""

    load: MeteredLoad
    model: Problem

    @classmethod
    def of(cls, load: MeteredLoad, scenario: Scenario) -> "MeteredHome":
        first, last = load.clock.times[0].date(), load.clock.times[-1].date()
        changes = {"horizon.start": first, "horizon.days": (last - first).days + 1, "tariff": {}}
        if isinstance(scenario.household.base_load_kw, pd.Series):
            changes["household.base_load_kw"] = 0  # the meter stands instead
        home = cls(load, build_problem(scenario.updated(changes)))
        home._warn_of_mismatch()
        return home

    def under(self, tariff: Tariff, method: str, options: Mapping[str, Any]) -> MeterResult:
        as_is, site = bill_of(self.load, tariff), self._site_to_plan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PrecoolWarning)  # it is the meter's steps that are billed
            charges = build_charges(tariff, self.model.clock, site.house.pv_kw)
        problem = Problem(self.model.scenario.model_copy(update={"tariff": tariff}), site, charges)
        modelled = solve(problem, method, options)
        return MeterResult(bill_of(self._changed(modelled._run, site.baseline), tariff), as_is, modelled)

    def _changed(self, run: SiteRun, alone: SiteRun) -> MeteredLoad:
        """No load gives up more in an interval than the meter shows above its standby."""
        loads_kw, others_kw = np.zeros((2, len(self.load.clock)))
        for device in self.model.devices:
            change_kw = self._on_meter(
                run.devices[device.name].power_kw - alone.devices[device.name].power_kw
            )
            if device.role == "load":
                loads_kw += change_kw * (self._hvac_share if device is self.model.house else 1)
            else:
                others_kw += change_kw
        # In a hot month even the lowest readings hold some cooling.
        standby_kw = min(float(np.quantile(self._used_kw, _STANDBY_QUANTILE)), self._beside_hvac_kw)
        spare_kw = np.maximum(self._used_kw - standby_kw, 0)
        net_kw = self.load.net_kw + np.maximum(loads_kw, -spare_kw) + others_kw
        if self.load.export_kw is None:
            return replace(self.load, net_kw=net_kw)
        both_ways_kw = self.load.export_kw - np.maximum(-self.load.net_kw, 0)
        return replace(self.load, net_kw=net_kw, export_kw=both_ways_kw + np.maximum(-net_kw, 0))

    @cached_property
    def _site_to_plan(self) -> Site:
        """The plan knows each month's usual day, but not when an appliance will run: no real one could."""
        others_kw = self._used_kw - self._hvac_share * self._hvac_kw - self._devices_kw
        usual_kw = pd.Series(others_kw).groupby(_month_and_hour(self.load.clock)).mean()
        base_kw = usual_kw.reindex(_month_and_hour(self.model.clock)).fillna(others_kw.mean()).clip(lower=0)
        house = replace(self.model.house, base_load_kw=base_kw.to_numpy())
        return replace(self.model.site, devices=(house, *self.model.devices[1:]))

    @cached_property
    def _hvac_share(self) -> Floats:
        """How much of the model's HVAC each month's readings have room for. A plan's change shrinks with it."""
        month = self.load.clock.month_of_step
        room_kw = np.bincount(month, self._used_kw - self._devices_kw - self._beside_hvac_kw)
        return np.asarray(np.clip(room_kw / np.maximum(np.bincount(month, self._hvac_kw), 1e-9), 0, 1)[month])

    @cached_property
    def _beside_hvac_kw(self) -> float:
        """The mean of the other loads: as the meter's quieter mild days show it, or else as the scenario says."""
        arrays = {"hvac": self._hvac_kw, "all": self._used_kw - self._devices_kw}
        days = pd.DataFrame(arrays).groupby(self.load.clock.wall_seconds // SECONDS_A_DAY).mean()
        mild_kw = days["all"][days["hvac"] <= _MILD_SHARE * days["hvac"].max()]
        if len(mild_kw) >= _FEWEST_MILD_DAYS:
            return max(float(mild_kw.quantile(0.25)), 0)
        return float(self.model.house.base_load_kw.mean())

    @cached_property
    def _used_kw(self) -> Floats:
        """What the home used, as far as the scenario's PV and storage explain the meter."""
        given_kw = self.model.house.pv_kw - self._alone_kw(loads=False)
        return np.asarray(np.maximum(self.load.net_kw + self._on_meter(given_kw), 0))

    @cached_property
    def _hvac_kw(self) -> Floats:
        return self._on_meter(self.model.baseline.hvac_kw)

    @cached_property
    def _devices_kw(self) -> Floats:
        return self._on_meter(self._alone_kw(loads=True))

    def _alone_kw(self, loads: bool) -> Floats:
        """The devices beside the house, left alone: the loads, or else the rest."""
        chosen = (each.name for each in self.model.devices[1:] if (each.role == "load") == loads)
        runs = self.model.baseline.devices
        return sum((runs[name].power_kw for name in chosen), np.zeros(self.model.house.steps))

    def _on_meter(self, model_kw: Floats) -> Floats:
        """The mean over each of the meter's intervals: in real time where both know it, else by the wall clock."""
        model, meter = self.model.clock, self.load.clock
        is_real = model.times.tz is not None and meter.times.tz is not None
        model_s, meter_s = (
            seconds_of(each.times) if is_real else each.wall_seconds for each in (model, meter)
        )
        starts_s, first = np.unique(model_s, return_index=True)
        edges_s = np.append(starts_s, starts_s[-1] + model.step_seconds)
        so_far = np.append(0, np.cumsum(model_kw[first] * np.diff(edges_s)))
        before, after = (np.interp(meter_s + s, edges_s, so_far) for s in (0, meter.step_seconds))
        return np.asarray((after - before) / meter.step_seconds)

    def _warn_of_mismatch(self) -> None:
        scenario, modelled_kw = self.model.scenario, self._hvac_kw.sum()
        if scenario.weather.temperature_c is None:
            warn(
                "The scenario has no weather, so every day of the meter is taken for a Phoenix summer day. Only "
                "the bills as things are hold. Give weather.file or --weather."
            )
        if (self.load.net_kw < 0).any() and not self.model.house.pv_kw.any():
            warn(
                "The meter exports, but the scenario has no PV. The cooling that PV covers is then hidden, and "
                "saves nothing here. Give household.pv_file or household.pv_kw."
            )
        devices_kw = self._devices_kw.sum()
        if np.minimum(self._devices_kw, self._used_kw).sum() < _DOUBTFUL_SHARE * devices_kw:
            names = ", ".join(each.name for each in self.model.devices[1:] if each.role == "load")
            warn(
                f"The meter does not show the power that these take when left alone: {names}. They may run at "
                "other hours, so only the bills as things are hold. Correct their tables, or remove them."
            )
        if modelled_kw and (share := self._hvac_share @ self._hvac_kw / modelled_kw) < _DOUBTFUL_SHARE:
            warn(
                f"The meter has room for only {share:.0%} of the cooling and heating that this house would use, "
                "so a plan's effect is scaled down to that. Check the house, its weather and "
                "household.base_load_kw, or find them with precool fit."
            )


def _month_and_hour(clock: Clock) -> Ints:
    return calendar_months(clock.wall_seconds) * 24 + clock.wall_seconds % SECONDS_A_DAY // 3600
