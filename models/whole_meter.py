"""A meter of the whole home, beside the model of that home.

The meter already holds the cooling, and every other device, as they were left alone. So the model gives only the
change that a plan makes, and that change is added to the meter's own readings, appliance peaks and all.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, collected_warnings, warn
from precool.models.devices.base import Columns
from precool.models.scenario.reach import series_in, widened
from precool.models.scenario.scenario import Scenario
from precool.models.site import Site, SiteRun, build_house, build_site, table_devices
from precool.models.timeseries.billing_calendar import calendar_months
from precool.models.timeseries.clock import SECONDS_A_DAY, Clock
from precool.models.timeseries.series import on_steps
from precool.models.timeseries.stepwise import seconds_of
from precool.models.timeseries.weather import outdoor_c

#: On a mild day the model's HVAC takes less than this share of what it takes on its hardest.
_MILD_SHARE = 0.05
#: So many mild days show what the home uses beside its HVAC.
_FEWEST_MILD_DAYS = 14
#: The meter's lowest readings, but for power cuts, are what never turns off.
_STANDBY_QUANTILE = 0.01
#: A meter that has room for less of the model's loads than this is hardly that home's.
_DOUBTFUL_SHARE = 0.7

#: A load is set against the weather over so many days on each side of the horizon, and at least so many in all.
_DAYS_AROUND, _FEWEST_DAYS = 60, 7
_APPLIANCE_HOURS = 4
#: Degree days count from these daily means.
_COOLING_ABOVE_C, _HEATING_BELOW_C = 18.0, 15.0
#: A load follows the weather where degree days explain this share of it, at this many standard errors.
_WEATHER_SHARE, _STANDARD_ERRORS = 0.2, 3.0
#: Or where it has this correlation with the model's HVAC, and at least this share of its swing.
_HVAC_CORRELATION, _HVAC_SWING = 0.9, 0.6


@dataclass(frozen=True, eq=False)
class WholeMeter:
    """The readings `net_kw` on the steps of `clock`, and the `model` of the home on steps of its own.

    Arrays are on the meter's steps, unless they say otherwise.
    """

    clock: Clock
    net_kw: Floats
    model: Site
    model_clock: Clock

    @classmethod
    def of(cls, scenario: Scenario, clock: Clock) -> "WholeMeter":
        """For a scenario whose `household.load_includes_hvac` is true."""
        house = build_house(scenario, clock)
        unloaded = replace(house, base_load_kw=np.zeros(len(clock)))
        site = build_site(scenario, unloaded, table_devices(scenario, clock))
        return cls(clock, house.base_load_kw, site, clock)

    def scenario_to_plan(self, scenario: Scenario) -> Scenario:
        """With the usual other loads in place of the meter."""
        load_kw = pd.Series(self.site_to_plan.house.base_load_kw, self.model_clock.times)
        household = scenario.household.model_copy(
            update={"base_load_kw": load_kw, "load_includes_hvac": False}
        )
        return scenario.model_copy(update={"household": household})

    @cached_property
    def site_to_plan(self) -> Site:
        """The plan knows each month's usual day, but not when an appliance will run: no real one could."""
        usual_kw = pd.Series(self.others_kw).groupby(_month_and_hour(self.clock)).mean()
        base_kw = usual_kw.reindex(_month_and_hour(self.model_clock)).fillna(self.others_kw.mean())
        house = replace(self.model.house, base_load_kw=base_kw.clip(lower=0).to_numpy())
        return replace(self.model, devices=(house, *self.model.other_devices))

    def changed_kw(self, run: SiteRun) -> Floats:
        """The readings with the change that a run of `site_to_plan` makes."""
        alone = self.site_to_plan.baseline
        loads_kw, others_kw = np.zeros((2, len(self.clock)))
        for device in self.model.devices:
            change_kw = self._on_meter(
                run.devices[device.name].power_kw - alone.devices[device.name].power_kw
            )
            if device.role == "load":
                loads_kw += change_kw * (self.hvac_share if device is self.model.house else 1)
            else:
                others_kw += change_kw
        return np.asarray(self.net_kw + np.maximum(loads_kw, -self.spare_kw) + others_kw)

    @cached_property
    def spare_kw(self) -> Floats:
        """The most that the loads can give up: what the meter shows above its standby."""
        # In a hot month even the lowest readings hold some cooling.
        standby_kw = min(float(np.quantile(self._used_kw, _STANDBY_QUANTILE)), self._beside_hvac_kw)
        return np.asarray(np.maximum(self._used_kw - standby_kw, 0))

    @cached_property
    def others_kw(self) -> Floats:
        """What the home used beside the HVAC and the devices. It is below 0 where a real unit cycled off."""
        return self._used_kw - self.hvac_share * self._hvac_kw - self._devices_kw

    @cached_property
    def hvac_share(self) -> Floats:
        """How much of the model's HVAC each month's readings have room for. A plan's change shrinks with it."""
        month = self.clock.month_of_step
        room_kw = np.bincount(month, self._used_kw - self._devices_kw - self._beside_hvac_kw)
        return np.asarray(np.clip(room_kw / np.maximum(np.bincount(month, self._hvac_kw), 1e-9), 0, 1)[month])

    @cached_property
    def _beside_hvac_kw(self) -> float:
        """The mean of the other loads: as the meter's quieter mild days show it, or else as the scenario says."""
        arrays = {"hvac": self._hvac_kw, "all": self._used_kw - self._devices_kw}
        days = pd.DataFrame(arrays).groupby(self.clock.wall_seconds // SECONDS_A_DAY).mean()
        mild_kw = days["all"][days["hvac"] <= _MILD_SHARE * days["hvac"].max()]
        if len(mild_kw) >= _FEWEST_MILD_DAYS:
            return max(float(mild_kw.quantile(0.25)), 0)
        return float(self.model.house.base_load_kw.mean())

    @cached_property
    def _used_kw(self) -> Floats:
        """What the home used, as far as the scenario's PV and storage explain the meter."""
        given_kw = self.model.house.pv_kw - self._alone_kw(loads=False)
        return np.asarray(np.maximum(self.net_kw + self._on_meter(given_kw), 0))

    @cached_property
    def _hvac_kw(self) -> Floats:
        return self._on_meter(self.model.baseline.hvac_kw)

    @cached_property
    def _devices_kw(self) -> Floats:
        return self._on_meter(self._alone_kw(loads=True))

    def _alone_kw(self, loads: bool) -> Floats:
        """The devices beside the house, left alone, on the model's steps: the loads, or else the rest."""
        chosen = (each.name for each in self.model.other_devices if (each.role == "load") == loads)
        runs = self.model.baseline.devices
        return sum((runs[name].power_kw for name in chosen), np.zeros(self.model.house.steps))

    def _on_meter(self, model_kw: Floats) -> Floats:
        """The mean over each of the meter's intervals: in real time where both know it, else by the wall clock."""
        model = self.model_clock
        meter = self.clock
        if model is meter:
            return model_kw
        is_real = model.times.tz is not None and meter.times.tz is not None
        model_s, meter_s = (
            seconds_of(each.times) if is_real else each.wall_seconds for each in (model, meter)
        )
        starts_s, first = np.unique(model_s, return_index=True)
        edges_s = np.append(starts_s, starts_s[-1] + model.step_seconds)
        so_far = np.append(0, np.cumsum(model_kw[first] * np.diff(edges_s)))
        before, after = (np.interp(meter_s + s, edges_s, so_far) for s in (0, meter.step_seconds))
        return np.asarray((after - before) / meter.step_seconds)

    def warn_of_mismatch(self, scenario: Scenario) -> None:
        """Say where the scenario cannot be of the home that the meter shows."""
        if scenario.weather.temperature_c is None:
            warn(
                "The scenario has no weather, so every day of the meter is taken for a Phoenix summer day. Only "
                "the bills as things are hold. Give weather.file or --weather."
            )
        if (self.net_kw < 0).any() and not self.model.house.pv_kw.any():
            warn(
                "The meter exports, but the scenario has no PV. The cooling that PV covers is then hidden, and "
                "saves nothing here. Give household.pv_file or household.pv_kw."
            )
        if np.minimum(self._devices_kw, self._used_kw).sum() < _DOUBTFUL_SHARE * self._devices_kw.sum():
            names = ", ".join(each.name for each in self.model.other_devices if each.role == "load")
            warn(
                f"The meter does not show the power that these take when left alone: {names}. They may run at "
                "other hours, so only the bills as things are hold. Correct their tables, or remove them."
            )
        modelled_kw = self._hvac_kw.sum()
        if modelled_kw and (share := self.hvac_share @ self._hvac_kw / modelled_kw) < _DOUBTFUL_SHARE:
            warn(
                f"The meter has room for only {share:.0%} of the cooling and heating that this house would use, "
                "so a plan's effect is scaled down to that. Check the house, its weather and "
                "household.base_load_kw, or find them with precool fit."
            )


@dataclass(frozen=True, eq=False)
class MeteredSite(Site):
    """A site to report on, and not to plan for: the load of each of its runs is the meter's, with the run's change."""

    meter: WholeMeter = field(kw_only=True)

    @classmethod
    def of(cls, meter: WholeMeter) -> "MeteredSite":
        site = meter.site_to_plan
        return cls(site.devices, site.import_limit_kw, site.export_limit_kw, meter=meter)

    def simulate(self, commands: Columns) -> SiteRun:
        run = super().simulate(commands)
        return replace(run, grid_kw=self.meter.changed_kw(run))


def _month_and_hour(clock: Clock) -> Ints:
    return calendar_months(clock.wall_seconds) * 24 + clock.wall_seconds % SECONDS_A_DAY // 3600


def may_be_a_whole_meter(scenario: Scenario) -> bool:
    """Whether its load is a series of readings, and it does not say what they hold."""
    household = scenario.household
    return (
        isinstance(household.base_load_kw, pd.Series)
        and "load_includes_hvac" not in household.model_fields_set
    )


def warn_if_load_follows_weather(scenario: Scenario, site: Site, clock: Clock) -> None:
    """Such a load holds the HVAC already, and the model would add it once more."""
    if may_be_a_whole_meter(scenario) and (
        _follows_hvac(site) or _follows_degree_days(scenario, site, clock)
    ):
        warn(
            "household.load_file follows the weather, as the meter of a whole house does. If it is one, the "
            "cooling and heating are counted twice: set household.load_includes_hvac = true. If not, set it to false."
        )


def _follows_hvac(site: Site) -> bool:
    (load_variance, covariance), (_, hvac_variance) = np.cov(site.house.base_load_kw, site.baseline.hvac_kw)
    correlated = _HVAC_CORRELATION * np.sqrt(load_variance * hvac_variance)
    return bool(covariance > max(correlated, _HVAC_SWING * hvac_variance, 1e-9))


def _follows_degree_days(scenario: Scenario, site: Site, clock: Clock) -> bool:
    """By a regression of each day's load on its degree days, over the weeks around the horizon."""
    if scenario.weather.temperature_c is None:
        return False
    load_kw, outdoor = _by_day(clock, site.house.base_load_kw, site.house.outdoor_c)
    horizon_degrees, horizon_kw = _degree_days(outdoor).mean(axis=0), load_kw.mean()
    with suppress(InputError), collected_warnings(drop_notes=True):  # the other days may have gaps
        load = scenario.household.base_load_kw
        wide = widened(clock, [load, *series_in([scenario.weather])], _DAYS_AROUND)
        load_kw, outdoor = _by_day(wide, on_steps(load, wide, "load"), outdoor_c(scenario.weather, wide))
    if len(load_kw) < _FEWEST_DAYS:
        return False
    degrees = _degree_days(outdoor) - _degree_days(outdoor).mean(axis=0)
    inverse = np.linalg.pinv(degrees.T @ degrees, rcond=1e-9)
    slopes_kw_k = inverse @ degrees.T @ load_kw
    errors_kw_k = np.sqrt(np.var(load_kw - degrees @ slopes_kw_k, ddof=3) * np.diag(inverse))
    removed_kw = site.baseline.removed_kw
    is_modelled = [removed_kw.max() > 0, removed_kw.min() < 0 and site.house.heating_fuel_price is None]
    is_large = slopes_kw_k * horizon_degrees > _WEATHER_SHARE * abs(horizon_kw)
    return bool((is_modelled & is_large & (slopes_kw_k > _STANDARD_ERRORS * errors_kw_k)).any())


def _by_day(clock: Clock, load_kw: Floats, outdoor: Floats) -> tuple[Floats, Floats]:
    """Each day's load without its highest hours, in which appliances would drown the weather, and its mean °C."""
    steps = SECONDS_A_DAY // clock.step_seconds
    days = max(len(clock) // steps, 1)
    hourly_kw, hourly_c = (
        np.resize(each, (days, 24, steps // 24)).mean(axis=2) for each in (load_kw, outdoor)
    )
    return np.sort(hourly_kw)[:, :-_APPLIANCE_HOURS].mean(axis=1), hourly_c.mean(axis=1)


def _degree_days(daily_c: Floats) -> Floats:
    """Days × (cooling, heating)."""
    return np.maximum(np.column_stack([daily_c - _COOLING_ABOVE_C, _HEATING_BELOW_C - daily_c]), 0)
