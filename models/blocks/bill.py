"""The bill as a Pyomo block: the reference formulation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.blocks.writer import constraints
from precool.models.problem import build_problem
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.billing import linearised
from precool.models.tariffs.charges import Charges
from precool.models.timeseries.clock import Clock


def bill_block(
    scenario: Scenario, grid_kw: Mapping[int, Any] | Sequence[Any], *, mutable: bool = False
) -> Any:
    """The scenario's tariff on a meter, for a model whose objective and solver are the caller's.

    ::

        γ_p ≥ grid_k for each step k that the demand charge sees in its month       under_peak[p, k]
        total = Σ_k price_k · grid_k · Δt + Σ_p share_p · demand price_p · γ_p + fixed charges

    `total` is the bill where the caller's objective pushes it down. Tiers, ratchets, minimums and exports
    add epigraph variables of their own. Falling tiers, and exports paid above the import price, add
    binaries, for which every variable in `grid_kw` needs bounds. Tiers that no linear model can state are
    approximated, with a warning.

    A mutable block has `price[k]` and `export_price[k]` in $/kWh for each step, and `demand_price[p]` in $/kW a
    month, all in the first tier. Where exports earn the import price there is no `export_price`. Where the tariff
    nets several steps together, they share the Params of the first of them, and the others have none. The block
    keeps the form that the scenario's own prices need, so a sweep must not take an import price below its export
    price.

    Args:
        scenario: A `precool.Scenario`, which gives the tariff and the steps.
        grid_kw: What the meter sees: a Pyomo expression or a number for each step k, in kW.
        mutable: Whether the prices are mutable Params, so that a sweep needs no rebuild.

    Returns:
        A Pyomo block with these components. `house_block` has an example.

        ================================================  ==========================================
        `peaks`                                           p: pairs such as ("2015-07", "on_peak")
        `peak_kw[p]`                                      γ, in kW
        `energy_charge`, `demand_charge`, `fixed_charge`  $ for each of `months`, such as "2015-07"
        `total`                                           $
        ================================================  ==========================================
    """
    problem = build_problem(scenario)
    steps = problem.house.steps
    try:
        loads = [grid_kw[k] for k in range(steps)] if len(grid_kw) == steps else None
    except KeyError:
        loads = None
    if loads is None:
        raise InputError(
            f"grid_kw must hold one expression for each of the scenario's steps, 0 to {steps - 1}."
        )
    _check_steps(problem.clock, [loads[0], loads[-1]])
    if any(isinstance(load, float) and not np.isfinite(load) for load in loads):
        raise InputError("grid_kw holds a NaN or an infinity. Give a number for every step.")
    if all(map(pyo.is_constant, loads)):
        return bill_equations(
            linearised(problem.charges, np.array([pyo.value(each) for each in loads])), loads, mutable
        )
    if not problem.charges.is_linear:
        warn(
            "This tariff is not linear, so the block follows it only near the load of a constant set point. "
            "Bill the solved load with precool.bill."
        )
    return bill_equations(linearised(problem.charges, problem.baseline.grid_kw), loads, mutable)


def _check_steps(clock: Clock, loads: Sequence[Any]) -> None:
    """A load that is made of our blocks' variables must be on the meter's own steps."""
    for variable in (each for load in loads for each in identify_variables(load)):
        block = variable.parent_block()
        times = getattr(block, "times", None)
        if isinstance(times, pd.DatetimeIndex) and hasattr(block, "step_hours"):
            is_alike = (len(times), block.step_hours) == (len(clock), clock.step_hours)
            if not (is_alike and _same_moment(times[0], clock.times[0])):
                raise InputError(
                    f"grid_kw has other steps than the meter: {_steps_text(times, block.step_hours)} against "
                    f"{_steps_text(clock.times, clock.step_hours)}. Give both scenarios the same horizon."
                )


def _same_moment(one: pd.Timestamp, other: pd.Timestamp) -> bool:
    return bool(one == other if one.tz and other.tz else one.tz_localize(None) == other.tz_localize(None))


def _steps_text(times: pd.DatetimeIndex, step_hours: float) -> str:
    return f"{len(times)} of {60 * step_hours:g} minutes from {times[0]:%Y-%m-%d %H:%M}"


def bill_equations(charges: Charges, grid_kw: Sequence[Any], mutable: bool = False) -> Any:
    labels = [month.label for month in charges.clock.months]
    metered_kw = [
        load + sold if sold else load for load, sold in zip(grid_kw, charges.sold_kw.tolist(), strict=True)
    ]
    b = pyo.Block(concrete=True)
    b.months = pyo.Set(initialize=labels)
    b.excess = pyo.VarList(within=pyo.NonNegativeReals)
    b.in_excess = pyo.VarList(within=pyo.Binary)
    b.defines_excess = pyo.ConstraintList()

    peaks_kw = _add_peaks(b, charges, metered_kw)
    buy, sell, demand_prices = _add_prices(b, charges, mutable)
    energy = _energy_charges(b, charges, metered_kw, peaks_kw, zip(buy, sell, strict=True))
    demand = _demand_charges(b, charges, peaks_kw, demand_prices)
    fixed: list[Any] = charges.fixed.tolist()
    for minimum in charges.minimums:
        paid = sum(energy[month] + demand[month] + fixed[month] for month in minimum.months)
        fixed[minimum.months[-1]] += _at_least_excess(b, minimum.dollars - paid)

    b.energy_charge = pyo.Expression(b.months, initialize=dict(zip(labels, energy, strict=True)))
    b.demand_charge = pyo.Expression(b.months, initialize=dict(zip(labels, demand, strict=True)))
    b.fixed_charge = pyo.Expression(b.months, initialize=dict(zip(labels, fixed, strict=True)))
    b.total = pyo.Expression(
        expr=sum(b.energy_charge[m] + b.demand_charge[m] + b.fixed_charge[m] for m in b.months)
    )
    return b


def _add_peaks(b: Any, charges: Charges, metered_kw: list[Any]) -> list[Any]:
    """An epigraph variable γ for each peak."""
    window_kw = metered_kw
    if (weights := charges.window_weights) is not None:
        terms = [
            weight * metered_kw[k] for weight, k in zip(weights.data.tolist(), weights.indices, strict=True)
        ]
        window_kw = [sum(terms[weights.indptr[w] : weights.indptr[w + 1]]) for w in range(weights.shape[0])]
    peaks = {(charges.clock.months[peak.month].label, peak.name): peak for peak in charges.peaks}
    b.peaks = pyo.Set(initialize=list(peaks), dimen=2)
    b.peak_kw = pyo.Var(b.peaks, initialize={p: peak.so_far_kw for p, peak in peaks.items()})
    seen = [(*p, int(k)) for p, peak in peaks.items() for k in peak.windows]
    b.under_peak = constraints(seen, (window_kw[k] <= b.peak_kw[month, name] for month, name, k in seen))
    highest_kw = _ranges(window_kw)[1] if charges.has_falling_tiers else None
    for p, peak in peaks.items():
        b.peak_kw[p].setlb(peak.so_far_kw)
        if highest_kw is not None:
            b.peak_kw[p].setub(float(highest_kw[peak.windows].max(initial=peak.so_far_kw)))
    return [b.peak_kw[p] for p in peaks]


def _add_prices(b: Any, charges: Charges, mutable: bool) -> tuple[list[Any], list[Any], list[Any]]:
    """Each group's prices for imports and exports, and each peak's for its share of a month."""
    buy, sell = charges.buy_price.tolist(), charges.sell_price.tolist()
    if not mutable:
        return buy, sell, [peak.price for peak in charges.peaks]

    def parameters(name: str, index: Any, values: list[float]) -> list[Any]:
        b.add_component(
            name, pyo.Param(index, initialize=dict(zip(index, values, strict=True)), mutable=True)
        )
        return [b.component(name)[each] for each in index]

    first_steps = np.unique(charges.group_of_step, return_index=True)[1].tolist()
    buy = parameters("price", first_steps, buy)
    sell = buy if charges.sells_at_retail else parameters("export_price", first_steps, sell)
    monthly = parameters("demand_price", b.peaks, [peak.price / (peak.share or 1) for peak in charges.peaks])
    return buy, sell, [price * peak.share for price, peak in zip(monthly, charges.peaks, strict=True)]


def _energy_charges(
    b: Any, charges: Charges, metered_kw: list[Any], peaks_kw: list[Any], prices: Iterable[tuple[Any, Any]]
) -> list[Any]:
    net_kwh: list[Any] = [0] * len(charges.buy_price)
    for load_kw, group in zip(metered_kw, charges.group_of_step.tolist(), strict=True):
        net_kwh[group] += charges.clock.step_hours * load_kw
    imported_kwh = list(net_kwh)
    exported_kwh: list[Any] = [0] * len(net_kwh)
    if not charges.sells_at_retail:
        lowest_kwh = _ranges(net_kwh)[0]
        for g in np.flatnonzero(lowest_kwh < 0).tolist():
            rewarded = charges.sell_price[g] > charges.lowest_buy_price[g]
            exported_kwh[g] = (_excess if rewarded else _at_least_excess)(b, -net_kwh[g])
            if charges.has_falling_tiers:
                exported_kwh[g].setub(-float(lowest_kwh[g]))
            imported_kwh[g] = net_kwh[g] + exported_kwh[g]

    energy: list[Any] = [0] * len(charges.clock.months)
    sold_kwh = (np.bincount(charges.group_of_step, charges.sold_kw) * charges.clock.step_hours).tolist()
    for g, (month, (buy_price, sell_price)) in enumerate(zip(charges.group_month, prices, strict=True)):
        energy[month] += buy_price * imported_kwh[g] - sell_price * (exported_kwh[g] + sold_kwh[g])
    for tier in charges.energy_tiers:
        month_kwh = sum(imported_kwh[tier.groups])
        above = [month_kwh - tier.bound_kwh] if tier.bound_kwh or tier.peak is None else []
        if tier.peak is not None:
            above.append(month_kwh - tier.bound_kwh_per_kw * peaks_kw[tier.peak])
        energy[tier.month] += _surcharge(b, tier.surcharge, *above)
    return energy


def _demand_charges(b: Any, charges: Charges, peaks_kw: list[Any], prices: list[Any]) -> list[Any]:
    b.ratcheted_kw = pyo.VarList()
    b.ratchet = pyo.ConstraintList()
    demand: list[Any] = [0] * len(charges.clock.months)
    for peak, billed_kw, price in zip(charges.peaks, peaks_kw, prices, strict=True):
        if peak.ratchet_peaks or peak.floor_kw:
            floors_kw = [
                billed_kw,
                *(peak.ratchet_fraction * peaks_kw[earlier] for earlier in peak.ratchet_peaks),
            ]
            billed_kw = b.ratcheted_kw.add()
            billed_kw.bounds = peak.floor_kw, float(_ranges(floors_kw)[1].max(initial=peak.floor_kw))
            for floor_kw in floors_kw:
                b.ratchet.add(billed_kw >= floor_kw)
        demand[peak.month] += price * billed_kw
        for bound_kw, surcharge in peak.surcharges:
            demand[peak.month] += _surcharge(b, surcharge, billed_kw - bound_kw)
    return demand


def _surcharge(b: Any, price: float, *amounts: Any) -> Any:
    """price · max(0, the least of the amounts). Only a negative price needs a binary, if the sign is open."""
    if price >= 0:
        return price * _at_least_excess(b, *amounts)
    lowest, highest = _finite_ranges(amounts)
    if highest.min() <= 0:
        return 0.0
    excess = b.excess.add()
    in_excess = 1 if lowest.min() >= 0 else b.in_excess.add()
    b.defines_excess.add(excess <= max(0.0, float(highest.min())) * in_excess)
    for amount, shortfall in zip(amounts, lowest.tolist(), strict=True):
        b.defines_excess.add(excess <= amount - min(0.0, shortfall) * (1 - in_excess))
    return price * excess


def _at_least_excess(b: Any, amount: Any) -> Any:
    """A variable that is max(0, amount) where the objective pushes it down."""
    excess = b.excess.add()
    b.defines_excess.add(excess >= amount)
    return excess


def _excess(b: Any, amount: Any) -> Any:
    """A variable that is max(0, amount) whichever way the objective pushes."""
    excess = _at_least_excess(b, amount)
    (lowest,), (highest,) = _finite_ranges([amount])
    in_excess = b.in_excess.add()
    b.defines_excess.add(excess <= max(0.0, float(highest)) * in_excess)
    b.defines_excess.add(excess <= amount - min(0.0, float(lowest)) * (1 - in_excess))
    return excess


def _ranges(expressions: Sequence[Any]) -> tuple[Floats, Floats]:
    """The least and the most that each can be, by its variables' bounds."""
    bounds = [
        compute_bounds_on_expr(each, ignore_fixed=True)
        if hasattr(each, "is_expression_type")
        else (each, each)
        for each in expressions
    ]
    lowest, highest = np.array(bounds, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lowest), -np.inf, lowest), np.where(np.isnan(highest), np.inf, highest)


def _finite_ranges(expressions: Sequence[Any]) -> tuple[Floats, Floats]:
    ranges = _ranges(expressions)
    if not np.isfinite(ranges).all():
        raise InputError(
            "This tariff has falling tiers, or pays more for an export than for an import, so bill_block needs "
            "to know how large grid_kw can be. Give bounds to every variable in it."
        )
    return ranges
