"""The customer's problem in continuous time: its phases, and its inputs as functions of time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.errors import InputError
from precool.models.devices.house.device import House
from precool.models.devices.house.forms import Network
from precool.models.devices.house.hvac import Hvac, equipment_in
from precool.models.devices.house.walls import gains_kw, network_at_rest, thermal_network
from precool.models.problem import Problem
from precool.models.site import sun_w_m2
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import Clock, regular_clock
from precool.models.timeseries.series import on_steps
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.nlp.mesh import Mesh

MINUTE_H = 1 / 60
#: A change of the outdoor temperature's slope, in K a minute, that no polynomial should have to follow.
KINK_K = 1e-3


@dataclass(frozen=True, eq=False)
class ContinuousProblem:
    """The building and its inputs. Time is in hours from the start, and each array has a value for each minute."""

    network: Network
    hvac: Hvac
    house: House  # on the steps
    initial_c: Floats  # of each of the network's temperatures
    charges: Charges
    outdoor_readings_c: Floats  # as each minute starts, and as the last one ends
    gain_kw: Floats
    other_kw: Floats
    min_c: Floats
    max_c: Floats

    def outdoor_at(self, hours: Floats) -> Floats:
        readings_c = self.outdoor_readings_c
        return np.asarray(np.interp(hours, np.arange(len(readings_c)) * MINUTE_H, readings_c))

    def equipment_at(self, hours: Floats) -> House:
        """A house with a step for each of these times. Only its capacities and its power mean anything."""
        outdoor_c = self.outdoor_at(hours)
        return replace(self.house, outdoor_c=outdoor_c, **equipment_in(self.hvac, outdoor_c))

    def minute_at(self, hours: Floats) -> Ints:
        """The minute of each time. An edge between two belongs to the earlier, as a node there ends its interval."""
        return np.ceil(hours / MINUTE_H - 1e-6).astype(np.int64) - 1

    @cached_property
    def phase_starts(self) -> Mask:
        """The minutes in which a tariff period begins: another price, month or demand charge."""
        charges = self.charges
        of_groups = (charges.buy_price, charges.sell_price, charges.group_period, charges.group_month)
        return _changes(*(each[charges.group_of_step] for each in of_groups), *self.peak_minutes)

    @cached_property
    def jumps(self) -> Mask:
        """The minutes in which a phase begins, or the band, the gains or the other load jump."""
        inputs = (self.min_c, self.max_c, self.gain_kw, self.other_kw, self.charges.sold_kw)
        return self.phase_starts | _changes(*inputs)

    @cached_property
    def breaks(self) -> Mask:
        """The minutes that must begin an interval: jumps, kinks in the weather, and the meter's own intervals."""
        breaks: Mask = self.jumps | np.append(False, np.abs(np.diff(self.outdoor_readings_c, 2)) > KINK_K)
        if not self._nets_each_instant:
            breaks |= _changes(self.charges.group_of_step)
        if self.charges.window_weights is not None:
            breaks |= _changes(np.where(self.peak_minutes.any(axis=0), self._window_of_minute, -1))
        return breaks

    @cached_property
    def peak_minutes(self) -> Mask:
        """Peaks × minutes: where each is measured."""
        measured = [np.isin(self._window_of_minute, peak.windows) for peak in self.charges.peaks]
        return np.array(measured, dtype=bool).reshape(len(measured), len(self.min_c))

    @cached_property
    def _window_of_minute(self) -> Ints:
        weights = self.charges.window_weights
        return np.arange(len(self.min_c)) if weights is None else np.ravel(weights.argmax(axis=0))

    @property
    def _nets_each_instant(self) -> bool:
        return len(self.charges.buy_price) == len(self.min_c)

    def charges_on(self, mesh: Mesh) -> Charges:
        """The charges with a step for each node, whose load is its kW times the minutes that it stands for.

        So energy is a Radau quadrature. A peak caps every node or, if the tariff has demand windows, their means.
        """
        charges = self.charges
        minute = self.minute_at(mesh.nodes_h)
        minutes = mesh.weights_h / MINUTE_H
        node = np.arange(len(minute))
        group = node if self._nets_each_instant else charges.group_of_step[minute]
        old_group = minute if self._nets_each_instant else np.arange(len(charges.buy_price))
        window = node if charges.window_weights is None else self._window_of_minute[minute]
        daily_peaks = charges.daily_peaks
        if daily_peaks and charges.window_weights is None:
            daily_peaks = replace(daily_peaks, day_of_window=daily_peaks.day_of_window[minute])
        tiers = []
        for tier in charges.energy_tiers:
            groups = slice(*np.searchsorted(old_group, [tier.groups.start, tier.groups.stop]).tolist())
            surcharges = tier.surcharges[old_group[groups] - tier.groups.start]
            tiers.append(replace(tier, groups=groups, surcharges=surcharges))
        return replace(
            charges,
            on_peak=charges.on_peak[minute],
            group_of_step=group,
            group_month=charges.group_month[old_group],
            group_period=charges.group_period[old_group],
            buy_price=charges.buy_price[old_group],
            sell_price=charges.sell_price[old_group],
            sold_kw=charges.sold_kw[minute] * minutes,
            energy_tiers=tuple(tiers),
            daily_peaks=daily_peaks,
            window_weights=sparse.csr_array((1 / np.bincount(window, minutes)[window], (window, node))),
            peaks=tuple(
                replace(peak, windows=np.unique(window[measured[minute]]))
                for peak, measured in zip(charges.peaks, self.peak_minutes, strict=True)
            ),
        )


def _changes(*series: Floats | Ints | Mask) -> Mask:
    """The first position, and each at which any of the series differs from the one before."""
    differs = [~np.isclose(each[1:], each[:-1], rtol=1e-9, atol=0) for each in series]
    return np.append(True, np.any(differs, axis=0))


def continuous_problem(problem: Problem) -> ContinuousProblem:
    """Refuses, with the reason, what has no minimum or none that a local solver is sure to find."""
    scenario = problem.scenario
    steps = problem.clock
    building = scenario.building
    clock = regular_clock(steps.times[0], len(steps) * steps.step_seconds // 60, MINUTE_H)
    # The weather need not cover the very end.
    readings = Clock(clock.times.insert(len(clock), clock.times[-1] + pd.Timedelta(seconds=59)), MINUTE_H)
    pv_kw = on_steps(scenario.household.pv_kw, clock, "household.pv_kw")
    max_c = clock.daily(scenario.comfort.max_c)
    readings_c = outdoor_c(scenario.weather, readings)
    gain_kw = gains_kw(building, clock, sun_w_m2(scenario, clock))
    room_c = max_c[0] if building.initial_c is None else building.initial_c
    continuous = ContinuousProblem(
        network=thermal_network(building),
        hvac=scenario.hvac,
        house=problem.house,
        initial_c=network_at_rest(building, MINUTE_H, room_c, readings_c[:-1], gain_kw),
        charges=_charges(problem, clock, pv_kw),
        outdoor_readings_c=readings_c,
        gain_kw=gain_kw,
        other_kw=_other_kw(problem, clock),
        min_c=clock.daily(scenario.comfort.min_c),
        max_c=max_c,
    )
    if reason := _not_convex(continuous) or _endless_peak(continuous):
        raise InputError(f"The method nlp cannot solve this: {reason}. Use the method lp.")
    return continuous


def _other_kw(problem: Problem, minutes: Clock) -> Floats:
    """The load besides the HVAC in each minute: the problem's own, with the scenario's detail within each step."""
    household = problem.scenario.household
    by_step_kw, by_minute_kw = (
        on_steps(household.base_load_kw, clock, "household.base_load_kw")
        - on_steps(household.pv_kw, clock, "household.pv_kw")
        for clock in (problem.clock, minutes)
    )
    return by_minute_kw + np.repeat(problem.house.other_kw - by_step_kw, len(minutes) // len(by_step_kw))


def _charges(problem: Problem, clock: Clock, pv_kw: Floats) -> Charges:
    """The tariff by the minute. Three prices come from the problem's charges, which a search for prices changes."""
    tariff = problem.scenario.tariff
    given = problem.charges
    charges = build_charges(tariff, clock, pv_kw)
    if tariff.rate is not None or tariff.price is not None:
        return charges
    prices = np.array([tariff.off_peak, tariff.on_peak], dtype=float)
    prices[given.group_period] = given.buy_price
    demand = next((peak.price / peak.share for peak in given.peaks), tariff.demand)
    return charges.at_prices(prices[0], prices[1], demand)


def _not_convex(problem: ContinuousProblem) -> str | None:
    charges = problem.charges
    if not charges.is_linear or charges.has_falling_tiers:
        return "the tariff's tiers or credits make the bill non-convex, and Ipopt finds only a local minimum"
    if not charges.is_convex(problem.other_kw):
        return "an export earns more than an import costs, which makes the bill non-convex"
    if charges.rewards_waste.any() and problem.house.can_waste:
        between = "full power and none" if problem.house.has_slices else "heating and cooling"
        return f"at a negative price it pays to switch between {between} endlessly fast"
    return None


def _endless_peak(problem: ContinuousProblem) -> str | None:
    charges = problem.charges
    hvac = problem.hvac
    if not problem.network.room_is_state or charges.window_weights is not None:
        return None
    lowest_c, highest_c = (
        np.append(problem.initial_c[0], edge[:-1]) for edge in (problem.min_c, problem.max_c)
    )
    must_jump = (problem.max_c < lowest_c) & (hvac.cooling_capacity_kw == np.inf)
    if hvac.heating_fuel_price is None:
        must_jump |= (problem.min_c > highest_c) & (hvac.heating_capacity_kw == np.inf)
    priced = np.array([peak.price > 0 for peak in charges.peaks], dtype=bool)
    for minute in np.flatnonzero(must_jump & problem.peak_minutes[priced].any(axis=0)):
        return (
            f"at {charges.clock.times[minute]:%Y-%m-%d %H:%M} the room's air must jump into the comfort band under "
            "a demand charge, which with no limit on the HVAC's capacity takes an infinite peak"
        )
    return None
