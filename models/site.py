"""A site is the devices behind one meter. This module builds one, simulates it, and collects its equations."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast, get_args

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError, warn
from precool.models.base.features import Features, keys_in_use
from precool.models.devices.base import (
    LIMIT_TOLERANCE,
    Columns,
    Device,
    DeviceSection,
    Meter,
    Role,
    Run,
    Terms,
    beyond,
)
from precool.models.devices.house.device import House, HouseRun
from precool.models.devices.house.hvac import equipment_in
from precool.models.devices.house.simulator import Trajectory
from precool.models.devices.house.walls import gains_kw, linear_system, state_at_rest
from precool.models.devices.pv import Curtailment
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.tariff import Tariff, rate_of
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import means_over, on_steps
from precool.models.timeseries.weather import outdoor_c

#: The names of the shortfalls, in kWh, of a meter that passes the limits of its connection.
IMPORT_LIMIT = "import_limit"
EXPORT_LIMIT = "export_limit"
#: Columns of a result that belong to no device.
_SITE_COLUMNS = ("outdoor_c", "hvac_kw", "grid_kw")


@dataclass(frozen=True, eq=False)
class SiteRun:
    """What every device did. The house's arrays are attributes too."""

    devices: Mapping[str, Run]
    commands: Columns
    grid_kw: Floats
    over_limit_kwh: Mapping[str, Floats]  # in each step, by the name of the connection's limit

    @cached_property
    def shortfalls(self) -> dict[str, float]:
        own = {name: float(run.shortfall.sum()) for name, run in self.devices.items()}
        return {name: float(kwh.sum()) for name, kwh in self.over_limit_kwh.items()} | own

    def cost(self, key: str | None = None) -> float:
        """Dollars that are not on the bill: all of them, or those such as "wear_cost"."""
        costs = (each for run in self.devices.values() for each in run.costs.items())
        return sum((dollars for name, dollars in costs if key in (None, name)), 0.0)

    def at_import_limit(self, limit_kw: float) -> Mask:
        return self.grid_kw >= limit_kw - LIMIT_TOLERANCE

    @property
    def house(self) -> Trajectory:
        return cast(HouseRun, self.devices[House.name]).trajectory

    @property
    def room_c(self) -> Floats:
        return self.house.room_c

    @property
    def removed_kw(self) -> Floats:
        return self.house.removed_kw

    @property
    def hvac_kw(self) -> Floats:
        return self.house.hvac_kw

    @property
    def outside_band_k(self) -> Floats:
        return self.house.outside_band_k

    @property
    def discomfort_kh(self) -> float:
        return self.house.discomfort_kh


@dataclass(frozen=True, eq=False)
class SiteTerms:
    """A site in a program's variables."""

    devices: Mapping[str, Terms]
    grid_kw: Affine
    shortfalls: Mapping[str, Affine]


@dataclass(frozen=True, eq=False)
class Site:
    """The devices behind one meter, and the limits of its connection.

    The house comes first, and carries the base load and the PV. Where not all limits can be kept, the connection's
    come first, and then each device's in their order. So the last device is the first to fall short.
    """

    devices: tuple[Device, ...]
    import_limit_kw: float = np.inf
    export_limit_kw: float = np.inf

    def __post_init__(self) -> None:
        _refuse_repeats("name", [IMPORT_LIMIT, EXPORT_LIMIT, *(device.name for device in self.devices)])
        _refuse_repeats("command", [key for device in self.devices for key in device.command_keys])

    @property
    def other_devices(self) -> tuple[Device, ...]:
        """All but the house."""
        return self.devices[1:]

    @property
    def limits(self) -> tuple[str, ...]:
        """The names of the connection's shortfalls. That of the import limit is reported even where there is none."""
        return (IMPORT_LIMIT, EXPORT_LIMIT) if self.export_limit_kw < np.inf else (IMPORT_LIMIT,)

    @property
    def features(self) -> Features:
        """What it has that some methods cannot take."""
        limits = {
            "import_limit_kw": self.import_limit_kw < np.inf,
            "export_limit_kw": self.export_limit_kw < np.inf,
        }
        features = keys_in_use(household=limits)
        if self.other_devices:
            features["other devices"] = " or ".join(f"[{device.name}]" for device in self.other_devices)
        return features | {name: words for device in self.devices for name, words in device.features.items()}

    @cached_property
    def has_binaries(self) -> bool:
        """Whether a device's equations declare any."""
        lp = Assembly()
        nothing = Affine.known(np.zeros(self.house.steps))
        for device in self.other_devices:
            device.equations(lp, Meter(nothing, nothing, nothing), False, np.zeros(len(nothing), dtype=bool))
        return lp.has_binaries

    @cached_property
    def must_absorb_surplus(self) -> bool:
        """Whether the export limit holds only if the devices consume PV that cannot be turned down."""
        if self.export_limit_kw == np.inf:
            return False
        curtailable_kw = (each.power_range_kw[1] for each in self.devices if each.role == "generation")
        return bool(beyond(sum(curtailable_kw, self.house.other_kw), -self.export_limit_kw, np.inf).any())

    @property
    def house(self) -> House:
        return cast(House, self.devices[0])

    @property
    def has_devices(self) -> bool:
        """Whether there is more to it than an electric house."""
        has_limit = min(self.import_limit_kw, self.export_limit_kw) < np.inf
        return bool(self.other_devices) or self.house.heating_fuel_price is not None or has_limit

    @cached_property
    def can_waste(self) -> bool:
        return any(device.can_waste for device in self.devices)

    @cached_property
    def is_linear(self) -> bool:
        return all(device.is_linear for device in self.devices)

    @cached_property
    def bare_meter(self) -> Meter[Floats]:
        """The meter with every device off. Negative PV counts as consumption, and a negative load as generation."""
        house = self.house
        consumed_kw = np.maximum(house.base_load_kw, 0) - np.minimum(house.pv_kw, 0)
        generated_kw = np.maximum(house.pv_kw, 0) - np.minimum(house.base_load_kw, 0)
        return Meter(consumed_kw, generated_kw, house.other_kw, self.import_limit_kw, consumed_kw)

    @cached_property
    def grid_range_kw(self) -> tuple[Floats, Floats]:
        """The least and the most that the meter can see in each step."""
        least_kw, most_kw = zip(*(device.power_range_kw for device in self.devices), strict=True)
        return sum(least_kw, self.house.other_kw), sum(most_kw, self.house.other_kw)

    @cached_property
    def shortfall_worths_kwh(self) -> dict[str, float]:
        """Each shortfall's `shortfall_worth_kwh` by its name, in the order in which they are minimised."""
        return dict.fromkeys(self.limits, 1.0) | {
            device.name: device.shortfall_worth_kwh for device in self.devices
        }

    @cached_property
    def baseline(self) -> SiteRun:
        """The run with no plan, in which every device is left alone."""
        return self.simulate({})

    def simulate(self, commands: Columns) -> SiteRun:
        """Follow these commands. A device that is given none follows its baseline."""
        run = self._followed(commands)
        if (
            self.export_limit_kw < np.inf
            and (key := Curtailment.command_keys[0]) in run.commands.keys() - commands
        ):
            # Only now is it known what the battery, which acts later, leaves of the surplus.
            run = self._followed(
                {**run.commands, key: run.over_limit_kwh[EXPORT_LIMIT] / self.house.step_hours}
            )
        return run

    def _followed(self, commands: Columns) -> SiteRun:
        meter = self.bare_meter
        runs = {}
        given = dict(commands)
        for device in self.devices:
            if not all(key in given for key in device.command_keys):
                given |= device.baseline(meter)
            runs[device.name] = run = device.simulate(given, meter)
            meter = meter.after(device.role, run.power_kw)
        refuse_repeated_outputs(each.outputs for each in runs.values())
        over_kwh: dict[str, Floats] = {IMPORT_LIMIT: np.zeros(0)}
        if self.import_limit_kw < np.inf:
            over_kwh[IMPORT_LIMIT] = (
                beyond(meter.grid_kw, -np.inf, self.import_limit_kw) * self.house.step_hours
            )
        if self.export_limit_kw < np.inf:
            over_kwh[EXPORT_LIMIT] = (
                beyond(meter.grid_kw, -self.export_limit_kw, np.inf) * self.house.step_hours
            )
        return SiteRun(runs, given, meter.grid_kw, over_kwh)

    def equations(self, lp: Assembly, soft: Collection[str], rewards_waste: Mask) -> SiteTerms:
        """Add every device's variables and rows. `soft` names the shortfalls that may be above 0."""
        bare = self.bare_meter
        terms = {}
        consumed_kw, generated_kw = Affine.known(bare.consumed_kw), Affine.known(bare.generated_kw)
        meter = Meter(consumed_kw, generated_kw, Affine.known(bare.grid_kw), base_kw=bare.base_kw)
        for device in self.devices:
            terms[device.name] = own = device.equations(lp, meter, device.name in soft, rewards_waste)
            meter = meter.after(device.role, own.power_kw)
        shortfalls = {name: own.shortfall for name, own in terms.items()}
        return SiteTerms(terms, meter.grid_kw, shortfalls | self.limit_meter(lp, meter.grid_kw, soft))

    def limit_meter(self, lp: Assembly, grid_kw: Affine, soft: Collection[str]) -> dict[str, Affine]:
        """Keep the meter within the connection's limits. Gives the kWh beyond each, which only `soft` ones allow."""
        over_kwh = dict.fromkeys(self.limits, Affine.known(0))
        for name, sign, limit_kw, excess in (
            (IMPORT_LIMIT, 1.0, self.import_limit_kw, "over_limit_kw"),
            (EXPORT_LIMIT, -1.0, self.export_limit_kw, "over_export_limit_kw"),
        ):
            most_kw = lp.value_of(f"household.{name}_kw", np.full(len(grid_kw), limit_kw))
            if isinstance(most_kw, Affine) or limit_kw < np.inf:
                if name in soft:
                    over_kwh[name] = lp.excess(grid_kw * sign - most_kw, excess) * self.house.step_hours
                else:
                    lp.require_at_most_zero(grid_kw * sign - most_kw, f"under_{name}")
        return over_kwh

    def commands_for(self, outputs: Mapping[str, Columns]) -> dict[str, Floats]:
        """The commands that bring about each device's outputs in a solved program."""
        own = (device.commands_for(outputs[device.name]) for device in self.devices)
        return {key: values for commands in own for key, values in commands.items()}

    def during(self, steps: slice, states: Mapping[str, Floats]) -> "Site":
        """A part of the horizon. A device that is given no state keeps its own."""
        parts = (each.during(steps, states.get(each.name, each.initial_state)) for each in self.devices)
        return replace(self, devices=tuple(parts))

    def linearised(self, outputs: Mapping[str, Columns] | None = None, reach: float = np.inf) -> "Site":
        """A linear site that follows this one near these outputs, or else near the baseline."""
        if self.is_linear:
            return self
        near = outputs or {name: run.outputs for name, run in self.baseline.devices.items()}
        devices = (
            each if each.is_linear else each.linearised(near[each.name], reach) for each in self.devices
        )
        return replace(self, devices=tuple(devices))

    def house_alone(self) -> "Site":
        """A site of only the house, whose base load includes what the other devices draw when left alone."""
        others_kw = (self.baseline.devices[device.name].power_kw for device in self.other_devices)
        house = replace(self.house, base_load_kw=sum(others_kw, self.house.base_load_kw))
        return replace(self, devices=(house,))


def _refuse_repeats(what: str, names: list[str]) -> None:
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"Two devices share the {what} {repeated}. Give each a name of its own, and use it in its keys."
        )


def refuse_repeated_outputs(outputs: Iterable[Iterable[str]]) -> None:
    """Each device's outputs become columns of one table, where a repeated one would hide the other."""
    _refuse_repeats("output", [*_SITE_COLUMNS, *(key for own in outputs for key in own)])


def table_devices(scenario: Scenario, clock: Clock) -> list[Device]:
    """The devices that have a table of their own. Each is named after its table, if its class allows."""
    devices: dict[str, Any] = {
        name: each.device(clock) for name, each in scenario if isinstance(each, DeviceSection)
    }
    return [replace(each, name=name) if "name" in vars(each) else each for name, each in devices.items()]


def build_site(scenario: Scenario, house: House, others: Iterable[Device]) -> Site:
    household = scenario.household
    devices = [house, *others]
    if household.pv_curtailable:
        devices.append(
            Curtailment(house.step_hours, np.maximum(house.pv_kw, 0) * _may_curtail(scenario.tariff))
        )
    devices.sort(key=lambda device: get_args(Role).index(device.role))
    return Site(tuple(devices), household.import_limit_kw, household.export_limit_kw)


def _may_curtail(tariff: Tariff) -> bool:
    """False under Buy All Sell All, where the bill pays for all PV and would count curtailment as consumption."""
    if tariff.rate is None or tariff.rate.netting != "none":
        return True
    if any(period.sell < 0 for period in rate_of(tariff).energy_periods):
        warn(
            "household.pv_curtailable has no effect under a rate that buys all consumption and sells all PV."
        )
    return False


def build_house(scenario: Scenario, clock: Clock) -> House:
    """The scenario's house on any grid of steps."""
    return house_in_weather(scenario, clock, outdoor_c(scenario.weather, clock), sun_w_m2(scenario, clock))


def house_in_weather(
    scenario: Scenario, clock: Clock, outdoor: Floats, sun: Floats, initial_c: float | None = None
) -> House:
    """The scenario's house under other weather than its own, in °C and W/m², and perhaps from another start."""
    building = scenario.building
    hvac = scenario.hvac
    household = scenario.household
    max_c = clock.daily(scenario.comfort.max_c)
    gain_kw = gains_kw(building, clock, sun)
    initial_c = next(each for each in (initial_c, building.initial_c, max_c[0]) if each is not None)
    return House(
        system=linear_system(building, clock.step_hours),
        step_hours=clock.step_hours,
        initial_state_c=state_at_rest(building, clock.step_hours, initial_c, outdoor, gain_kw),
        outdoor_c=outdoor,
        gain_kw=gain_kw,
        min_c=clock.daily(scenario.comfort.min_c),
        max_c=max_c,
        base_load_kw=on_steps(household.base_load_kw, clock, "household.base_load_kw"),
        pv_kw=on_steps(household.pv_kw, clock, "household.pv_kw"),
        **equipment_in(hvac, outdoor),
    )


def sun_w_m2(scenario: Scenario, clock: Clock) -> Floats:
    """The irradiance, as far as it matters: a house that lets in no sun needs no readings of it."""
    irradiance = scenario.weather.irradiance_w_m2
    if scenario.building.lets_in_sun:
        if irradiance is not None:
            return means_over(irradiance, clock.times, clock.step_hours, "weather")
        warn("The weather has no irradiance, so building.solar_aperture_m2 lets in no sun.")
    return np.zeros(len(clock))
