"""A scenario laid onto its step grid, and the set points with which a method answers it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.features import Features
from precool.models.devices.base import Columns, Device
from precool.models.devices.house.device import House
from precool.models.scenario.scenario import Scenario
from precool.models.site import Site, SiteRun, build_house, build_site, table_devices
from precool.models.tariffs.assumptions import tell_assumptions
from precool.models.tariffs.billing import MonthlyBills, monthly_bills
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import Clock, calendar_days
from precool.models.timeseries.series import hottest_start
from precool.models.timeseries.weather import BUILT_IN_START
from precool.models.whole_meter import MeteredSite, WholeMeter, warn_if_load_follows_weather

Status = Literal["optimal", "feasible"]


class DemandPeak(NamedTuple):
    """One demand charge in one month. It costs `price`, in $/kW, on the highest load of its steps."""

    name: str
    month: str
    steps: Ints
    price: float
    so_far_kw: float  # the peak is at least this


@dataclass(frozen=True, eq=False)
class Problem:
    """A scenario on its grid of steps. `precool.schedule` builds it, and gives it to a method.

    Attributes:
        scenario: The `Scenario` itself.
        site: The devices behind the meter. Its form may change between releases.
        charges: The tariff on the steps, likewise.
        past_grid_kw: For a controller, the meter's kW in the month's earlier steps. Otherwise it is empty.
        whole_meter: With `household.load_includes_hvac`, the readings that a result is billed on. The scenario and
            the house then hold the usual day of the other loads, which is what a method plans for.

    Example:
        >>> import numpy as np
        >>> def cool_when_cheap(problem):
        ...     return np.where(problem.price > 0.05, problem.house.max_c, 27)
        >>> precool.schedule(precool.example("paper"), cool_when_cheap).method
        'cool_when_cheap'
    """

    scenario: Scenario
    site: Site
    charges: Charges
    past_grid_kw: Floats = field(default_factory=lambda: np.zeros(0))
    whole_meter: WholeMeter | None = None

    @property
    def devices(self) -> tuple[Device, ...]:
        """The house, and then the other devices in the order in which they act.

        :meta private:
        """
        return self.site.devices

    @property
    def house(self) -> House:
        """The building, the weather and the comfort band as arrays, in a `precool.models.House`."""
        return self.site.house

    @property
    def clock(self) -> Clock:
        """The steps, with their days and billing months.

        :meta private:
        """
        return self.charges.clock

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step."""
        return self.clock.times

    @property
    def price(self) -> Floats:
        """$/kWh for an import in each step, in the first tier."""
        return self.charges.buy_price[self.charges.group_of_step]

    @property
    def peaks(self) -> list[DemandPeak]:
        """Each month's demand charges, with `name`, `month`, `steps`, `price` in $/kW, and `so_far_kw`."""
        weights = self.charges.window_weights
        months = self.clock.months
        return [
            DemandPeak(
                peak.name,
                months[peak.month].label,
                peak.windows
                if weights is None
                else np.unique(weights[peak.windows].indices).astype(np.int64),
                peak.price,
                max(peak.so_far_kw, peak.floor_kw),
            )
            for peak in self.charges.peaks
            if peak.charged
        ]

    @property
    def baseline(self) -> SiteRun:
        """Every device left alone, and so the set points at the band's edges.

        :meta private:
        """
        return self.site.baseline

    @property
    def rewards_waste(self) -> Mask:
        """The site's steps in which more consumption may lower the bill, or help to keep the export limit.

        :meta private:
        """
        return self.charges.rewards_waste[len(self.past_grid_kw) :] | self.site.must_absorb_surplus

    @property
    def features(self) -> Features:
        """What its site and its tariff have that some methods cannot take.

        :meta private:
        """
        return {**self.site.features, **self.charges.features}

    @cached_property
    def is_convex(self) -> bool:
        """Whether its charges, once linear, need no integers.

        :meta private:
        """
        return self.charges.is_convex(self.metered(self.site.grid_range_kw[0]))

    def metered(self, grid_kw: Floats) -> Floats:
        """The site's load on the steps of the charges.

        :meta private:
        """
        return np.concatenate([self.past_grid_kw, grid_kw]) if len(self.past_grid_kw) else grid_kw

    def simulated(self, plan: "Plan") -> SiteRun:
        """What the site does under the plan.

        :meta private:
        """
        return plan.run or self.site.simulate(plan.commands)

    def cost(self, plan: "Plan | SiteRun") -> float:
        """What a plan costs in the simulator, under all of the tariff's rules.

        Args:
            plan: A `Plan` for this problem's steps.

        Returns:
            The bill, the wear and the fuel together, in dollars.
        """
        run = self.simulated(plan) if isinstance(plan, Plan) else plan
        return monthly_bills(self.charges, self.metered(run.grid_kw)).total + run.cost()

    @cached_property
    def as_metered(self) -> "Problem":
        """The problem whose runs are reported. With a whole meter, they have its load.

        :meta private:
        """
        return self.with_site(MeteredSite.of(self.whole_meter)) if self.whole_meter else self

    def with_charges(self, charges: Charges) -> "Problem":
        """The same site under another tariff.

        :meta private:
        """
        return self if charges is self.charges else replace(self, charges=charges)

    def with_site(self, site: Site) -> "Problem":
        """Another site under the same tariff.

        :meta private:
        """
        return self if site is self.site else Problem(self.scenario, site, self.charges, self.past_grid_kw)


@dataclass(frozen=True, eq=False)
class Plan:
    """A method's answer.

    Args:
        heat_c: The heating set point in °C, for each step.
        cool_c: The cooling set point in °C, for each step.
        solver: The name that the result reports.
        status: "feasible", or "optimal" if the method proved it. It is reported as it is given.
        details: Values that join the result's JSON keys and attributes.
        devices: The other devices' commands in kW, such as `{"battery_kw": …}`. One that gets none is left alone.
        statistics: Numbers for the result's `statistics`, such as times in seconds.
        run: The plan's simulation, where a built-in method has it already. Leave it out.
        bills: Its monthly bills, likewise.
    """

    heat_c: Floats
    cool_c: Floats
    solver: str = "none"
    status: Status = "feasible"
    details: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    devices: Columns = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)
    run: SiteRun | None = None
    bills: MonthlyBills | None = None

    @classmethod
    def of(cls, commands: Columns, **rest: Any) -> "Plan":
        """From all devices' commands in one mapping.

        :meta private:
        """
        others = dict(commands)
        return cls(others.pop("heat_c"), others.pop("cool_c"), devices=others, **rest)

    @property
    def commands(self) -> Columns:
        """All devices' commands in one mapping.

        :meta private:
        """
        return {"heat_c": self.heat_c, "cool_c": self.cool_c, **self.devices}


def build_clock(scenario: Scenario) -> Clock:
    horizon = scenario.horizon
    temperature_c = scenario.weather.temperature_c
    if horizon.start is not None:
        start = pd.Timestamp(horizon.start)
    elif temperature_c is not None:
        start = hottest_start(temperature_c, horizon.days, horizon.timezone)
    else:
        start = BUILT_IN_START
    return calendar_days(start, horizon.days, horizon.step_minutes, horizon.timezone)


def build_problem(scenario: Scenario) -> Problem:
    clock = build_clock(scenario)
    meter = WholeMeter.of(scenario, clock) if scenario.household.load_includes_hvac else None
    if meter:
        meter.warn_of_mismatch(scenario)
        scenario = meter.scenario_to_plan(scenario)
        site = meter.site_to_plan
    else:
        site = build_site(scenario, build_house(scenario, clock), table_devices(scenario, clock))
        warn_if_load_follows_weather(scenario, site, clock)
    house = site.house
    if scenario.fitted is not None:
        scenario.fitted.repeat_doubts()
    tell_assumptions(scenario.tariff, clock, house.other_kw)
    return Problem(scenario, site, build_charges(scenario.tariff, clock, house.pv_kw), whole_meter=meter)


def house_arrays(scenario: Scenario) -> House:
    """The scenario's house as every method sees it.

    Args:
        scenario: A `precool.Scenario`.

    Returns:
        A `House`: one linear system, and arrays in °C and kW with a value for each step.

    Example:
        >>> house = precool.models.house_arrays(precool.example("paper"))
        >>> house.steps, house.system.states, float(house.outdoor_c.max())
        (72, 2, 43.0)
    """
    if scenario.household.load_includes_hvac:
        return build_problem(scenario).house
    return build_house(scenario, build_clock(scenario))
