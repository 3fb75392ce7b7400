"""The LP of the Pyomo blocks, assembled as sparse arrays with no loop over steps."""

from dataclasses import dataclass

import numpy as np

from precool.models.algebra.program import Affine, Assembly
from precool.models.arrays import Floats
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import flow_limits_kw
from precool.models.preferences import ENERGY_TIE_BREAK
from precool.models.tariffs.charges import Charges
from precool.solvers.lp.balance import require_heat_balance
from precool.solvers.lp.engines import Answer
from precool.solvers.lp.goal import Goal, Solution, steadied


@dataclass(frozen=True, eq=False)
class HouseVariables:
    room_c: Affine
    removed_kw: Affine
    hvac_kw: Affine
    grid_kw: Affine
    discomfort_kh: Affine

    def solution(self, answer: Answer, objective: float) -> Solution:
        room_c, removed_kw = self.room_c.at(answer.x), self.removed_kw.at(answer.x)
        return Solution(room_c, removed_kw, objective, answer.solver, answer.proved)


@dataclass(frozen=True, eq=False)
class BillVariables:
    """What the prices multiply, and the total at the prices that it was assembled for."""

    net_kwh: Affine
    exported_kwh: Affine
    billed_kw: Affine
    total: Affine

    def by_price(self, charges: Charges, variables: int) -> Floats:
        """A three-price total is (1, off-peak, on-peak, demand) · this matrix · (x, 1)."""
        totals = [
            _plain_charges(charges.at_prices(*unit), self.net_kwh, self.exported_kwh, self.billed_kw).sum()
            for unit in np.eye(4, 3, -1)
        ]
        matrix = np.array([np.append(total.coefficients(variables), total.constant) for total in totals])
        matrix[1:] -= matrix[0]
        return matrix


class DirectLp:
    """A goal that needs no integers, as a `Program`."""

    def __init__(self, goal: Goal) -> None:
        problem, lp = goal.problem, Assembly()
        self._house = house = add_house(lp, problem.house, allow_discomfort=goal.allowed_kh != 0)
        if goal.allowed_kh is None:
            self._objective = np.append(house.discomfort_kh.coefficients(lp.variables), 0)
            self.program = lp.program(self._objective[:-1])
            return
        grid_kw = house.grid_kw.after(problem.past_grid_kw)
        bill = add_bill(lp, problem.charges, grid_kw, problem.metered(problem.house.other_kw))
        self._objective = np.append(bill.total.coefficients(lp.variables), bill.total.constant)
        cost = self._objective[:-1] / problem.charges.price_scale
        cost += ENERGY_TIE_BREAK * problem.house.step_hours * house.hvac_kw.coefficients(lp.variables)
        if goal.allowed_kh:
            cost += goal.discomfort_weight * house.discomfort_kh.coefficients(lp.variables)
        self.program = lp.program(steadied(cost))

    def solution(self, answer: Answer) -> Solution:
        objective = float(self._objective[:-1] @ answer.x + self._objective[-1])
        return self._house.solution(answer, objective)


def add_house(lp: Assembly, house: House, allow_discomfort: bool) -> HouseVariables:
    """The equations of `house_block`."""
    steps = house.steps
    discomfort_kh = Affine.of([]).sum()
    if allow_discomfort:
        room_c, outside_k = lp.add_variables(steps, -np.inf), lp.add_variables(steps)
        lp.require_at_most_zero(room_c - outside_k - house.max_c)
        lp.require_at_most_zero((room_c + outside_k - house.min_c) * -1.0)
        discomfort_kh = outside_k.sum() * house.step_hours
    else:
        room_c = lp.add_variables(steps, house.min_c, house.max_c)

    most_cool_kw, most_heat_kw = _bounds_that_matter_kw(house, allow_discomfort)
    removed_kw = lp.add_variables(steps, 0, most_cool_kw)
    hvac_kw = removed_kw * (1 / house.cooling_cop)
    if house.heating_capacity_kw > 0:
        heat_kw = lp.add_variables(steps, 0, most_heat_kw)
        removed_kw, hvac_kw = removed_kw - heat_kw, hvac_kw + heat_kw * (1 / house.heating_cop)

    require_heat_balance(lp, house, room_c, removed_kw)
    return HouseVariables(room_c, removed_kw, hvac_kw, hvac_kw + house.other_kw, discomfort_kh)


def _bounds_that_matter_kw(house: House, allow_discomfort: bool) -> list[Floats | float]:
    """Rule out heating in a heat wave and cooling in a frost, and drop a capacity that is out of reach."""
    capacities_kw = house.cooling_capacity_kw, house.heating_capacity_kw
    if allow_discomfort or not house.heating_capacity_kw:
        return list(capacities_kw)
    limits_kw = flow_limits_kw(house, float(house.min_c.min()), float(house.max_c.max()))
    return [
        np.where((limit_kw > 0) & (limit_kw < capacity_kw), np.inf, limit_kw)
        for limit_kw, capacity_kw in zip(limits_kw, capacities_kw, strict=True)
    ]


def add_bill(lp: Assembly, charges: Charges, grid_kw: Affine, lowest_grid_kw: Floats) -> BillVariables:
    """The equations of `bill_block`, for linear and convex charges."""
    metered_kw, groups = grid_kw + charges.sold_kw, len(charges.buy_price)
    net_kwh = (metered_kw * charges.clock.step_hours).gathered(charges.group_of_step, groups)
    exporting = np.flatnonzero(charges.may_export(lowest_grid_kw))
    exported_kwh = lp.excess(net_kwh[exporting] * -1.0).gathered(exporting, groups)
    billed_kw = _add_peaks(lp, charges, metered_kw)

    months = len(charges.clock.months)
    monthly = _plain_charges(charges, net_kwh, exported_kwh, billed_kw)

    def in_month(month: int, dollars: Affine) -> Affine:
        return dollars.gathered(np.array([month]), months)

    for tier in charges.energy_tiers:
        excess_kwh = lp.excess((net_kwh + exported_kwh)[tier.groups].sum() - tier.bound_kwh)
        monthly += in_month(tier.month, excess_kwh * tier.surcharge)
    for p, peak in enumerate(charges.peaks):
        for bound_kw, surcharge in peak.surcharges:
            monthly += in_month(peak.month, lp.excess(billed_kw[p : p + 1] - bound_kw) * surcharge)
    for minimum in charges.minimums:
        # In kWh at a typical price, so that the row does not change when all prices are scaled.
        shortfall = (monthly[np.array(minimum.months)].sum() - minimum.dollars) * (-1 / charges.price_scale)
        monthly += in_month(minimum.months[-1], lp.excess(shortfall) * charges.price_scale)
    return BillVariables(net_kwh, exported_kwh, billed_kw, monthly.sum())


def _add_peaks(lp: Assembly, charges: Charges, metered_kw: Affine) -> Affine:
    """The billed kW of each peak."""
    window_kw = metered_kw if charges.window_weights is None else metered_kw.mixed(charges.window_weights)
    peaks_kw = lp.add_variables(len(charges.peaks), np.array([peak.so_far_kw for peak in charges.peaks]))
    for name in dict.fromkeys(peak.name for peak in charges.peaks):
        own = [p for p, peak in enumerate(charges.peaks) if peak.name == name]
        windows = [charges.peaks[p].windows for p in own]
        caps = Affine.of(np.repeat(peaks_kw.columns[own], [len(each) for each in windows]))
        lp.require_at_most_zero(window_kw[np.concatenate(windows)] - caps)

    billed = peaks_kw.columns.copy()
    for p, peak in enumerate(charges.peaks):
        if peak.ratchet_peaks or peak.floor_kw:
            billed[p] = lp.add_variables(1, peak.floor_kw).columns[0]
            fractions = np.array([1.0] + [peak.ratchet_fraction] * len(peak.ratchet_peaks))
            floors_kw = peaks_kw[np.array([p, *peak.ratchet_peaks])] * fractions
            lp.require_at_most_zero(floors_kw - Affine.of(np.full(len(fractions), billed[p])))
    return Affine.of(billed)


def _plain_charges(charges: Charges, net_kwh: Affine, exported_kwh: Affine, billed_kw: Affine) -> Affine:
    """Each month's dollars before tiers and minimums."""
    months = len(charges.clock.months)
    energy = net_kwh * charges.buy_price + exported_kwh * (charges.buy_price - charges.sell_price)
    demand = billed_kw * np.array([peak.price for peak in charges.peaks])
    peak_month = np.array([peak.month for peak in charges.peaks], dtype=np.int64)
    return (
        energy.gathered(charges.group_month, months)
        + demand.gathered(peak_month, months)
        + (charges.fixed - charges.credits)
    )
