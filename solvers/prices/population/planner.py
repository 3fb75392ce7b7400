"""The central planner's problem: the utility runs every site itself, in one program.

Its cost is a lower bound. So the program keeps the sites' limits, but leaves out their wear and fuel, relaxes their
binaries, and takes a COP that follows the room at its best.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly, Program
from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import SolverError
from precool.models.base.preferences import DEMAND_HOURS, PENALTY_FACTORS
from precool.models.devices.house.simulator import BAND_TOLERANCE_K
from precool.models.scenario.utility import Production
from precool.models.site import Site
from precool.solvers.lp.binaries import add_device_binaries
from precool.solvers.lp.engines import Answer, Limits
from precool.solvers.lp.engines.warm import Basis, WarmSimplex
from precool.solvers.lp.route import first_answer
from precool.solvers.prices.quadratic import least_point


class _Commanded(NamedTuple):
    """A site's terms in the planner's program."""

    grid_kw: Affine
    penalty: Affine  # on the shortfalls, in kWh at a typical price
    too_much: Affine  # above 0 where a shortfall is not yet at its least


class CommandedSite:
    """A site under the planner. Each shortfall may be the `least` possible, or what is `free` if that is more."""

    def __init__(self, site: Site, least: Mapping[str, float], free: Mapping[str, float]) -> None:
        self._site = _at_best_cop(site)
        self._free = {name: amount for name, amount in free.items() if amount}
        self._most = {name: max(least.get(name, 0), free.get(name, 0)) for name in {**least, **self._free}}
        self._alone: dict[bool, tuple[_Commanded, Program, Basis]] = {}

    def added_to(self, assembly: Assembly, rewards_waste: Mask) -> _Commanded:
        """Add the site's variables and rows."""
        terms = self._site.equations(assembly, self._most, rewards_waste)
        penalties = [Affine.known(0)]
        too_much = [Affine.known(0)]
        for name, most in self._most.items():
            amount = terms.shortfalls[name].sum()
            weighed = assembly.excess(amount - self._free[name]) if name in self._free else amount
            worth_kwh = self._site.shortfall_worths_kwh[name] * (
                1 + DEMAND_HOURS / self._site.house.step_hours
            )
            penalties.append(weighed * (10 * worth_kwh))
            too_much.append(amount - (most + BAND_TOLERANCE_K))
        return _Commanded(terms.grid_kw, Affine.stacked(*penalties), Affine.stacked(*too_much))

    def cheapest_kw(self, step_prices: Floats) -> Floats:
        """The load that costs least at a price for each step."""
        if (pays := bool(step_prices.min() < 0)) not in self._alone:  # whether consumption ever pays
            assembly = Assembly()
            engine = WarmSimplex()
            own = self.added_to(assembly, np.full(len(step_prices), pays))
            program = _relaxed(assembly, Affine.stacked(own.grid_kw, own.penalty))
            next(engine(program, Limits()), None)
            self._alone[pays] = own, program, engine.basis
        own, program, basis = self._alone[pays]
        cost = own.grid_kw.coefficients(len(program.cost), step_prices / (np.abs(step_prices).max() or 1))
        engine = WarmSimplex(basis)
        answer = _least_short(lambda each: first_answer(engine, each), replace(program, cost=cost), [own])
        return own.grid_kw.at(answer.x)


def _at_best_cop(site: Site) -> Site:
    """Where the COP follows the room, it is taken at the best that the room could give."""
    house = site.house
    if house.is_linear:
        return site
    reach_k = float(np.abs(site.baseline.outside_band_k).sum())
    best = replace(
        house,
        cooling_cop=house.cooling_cop_at(house.max_c + reach_k),
        heating_cop=house.heating_cop_at(house.min_c - reach_k),
        cooling_cop_per_room_k=0.0,
        heating_cop_per_room_k=0.0,
    )
    return replace(site, devices=(best, *site.devices[1:]))


def planned(
    sites: Sequence[tuple[CommandedSite, float]], passive_kw: Floats, production: Production
) -> tuple[Floats, Floats | None]:
    """The cheapest summed load of sites with their counts, and in $/kW what each step's load adds through the peak.

    The program is for the mean house, and in units of a typical price.
    """
    clock = production.clock
    counted = np.flatnonzero(production.counted)
    houses = sum(count for _, count in sites) or 1.0
    assembly = Assembly()
    parts = list[_Commanded]()
    load_kw = Affine.known(passive_kw / houses)
    for site, count in sites:
        own = site.added_to(assembly, production.marginal_cost < 0)
        load_kw += own.grid_kw * (count / houses)
        parts.append(own._replace(penalty=own.penalty * (count / houses)))
    curvature = production.quadratic_cost * houses * clock.step_hours
    if curvature:
        total_kw = assembly.add_variables(len(clock), -np.inf)
        assembly.require_zero(total_kw - load_kw)
        load_kw = total_kw
    # Counted from the peaks of the rest of the system, which may be far larger than the customers'.
    other_peaks_kw = production.other_peaks_kw
    added_kw = assembly.add_variables(len(other_peaks_kw), -other_peaks_kw / houses)
    spare_kw = (other_peaks_kw[clock.month_of_step] - production.other_kw)[counted] / houses
    first_row = sum(len(block.vector) for block in assembly.row_blocks if not block.is_equation)
    assembly.require_at_most_zero(
        load_kw[counted] - spare_kw - Affine.of(added_kw.columns[clock.month_of_step[counted]])
    )
    cost = Affine.stacked(
        load_kw * (production.marginal_cost * clock.step_hours), added_kw * production.month_prices
    )
    scale = max(np.abs(production.marginal_cost).max(), production.capacity_cost / DEMAND_HOURS, curvature)

    def solve(program: Program) -> Answer:
        if not curvature:
            return first_answer(None, program)
        squares = sparse.diags_array(total_kw.coefficients(len(program.cost)) * curvature / scale)
        ranges = (program.row_lower, program.row_upper), (program.lower, program.upper)
        if not (found := least_point(squares, program.cost, program.matrix, *ranges)):
            raise SolverError("PIQP failed on the utility's own problem.")
        return found

    answer = _least_short(solve, _relaxed(assembly, cost * (1 / scale)), parts)
    if answer.shadow_prices is None:
        return load_kw.at(answer.x) * houses, None
    shadow_prices = answer.shadow_prices[first_row : first_row + len(counted)] * scale
    return load_kw.at(answer.x) * houses, np.bincount(counted, shadow_prices, len(clock)).astype(float)


def _relaxed(assembly: Assembly, cost: Affine) -> Program:
    """The program with each binary free to lie between 0 and 1."""
    add_device_binaries(assembly)
    return replace(assembly.program(cost.coefficients(assembly.variables)), integers=None)


def _least_short(solve: Callable[[Program], Answer], program: Program, parts: Sequence[_Commanded]) -> Answer:
    """Raise the penalty on the shortfalls until they are at their least."""
    penalty = Affine.stacked(Affine.known(0), *(part.penalty for part in parts)).coefficients(
        len(program.cost)
    )
    for factor in PENALTY_FACTORS:
        answer = solve(replace(program, cost=program.cost + factor * penalty))
        if all(part.too_much.at(answer.x).max() <= 0 for part in parts):
            break
    return answer
