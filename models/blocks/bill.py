"""The bill as a Pyomo block, for one horizon or for weighted days."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError, warn
from precool.models.base.section import number_within
from precool.models.blocks.bill_writer import FALLING_TIERS, BillWriter, MutablePrices, refusal_of_weights
from precool.models.blocks.load import StepLoads, checked_load, numbers_in
from precool.models.blocks.writer import gc_paused
from precool.models.problem import build_clock, build_problem
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.assumptions import tell_assumptions
from precool.models.tariffs.billing import linearised
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import build_charges
from precool.models.tariffs.weighted_days import WeightedHorizon, weighted_charges
from precool.models.timeseries.clock import Clock, Month
from precool.models.timeseries.series import on_steps

_WASTE_WARNING = (
    "The meter pays for consumption in a step where a block in grid_kw could heat and cool, or charge and "
    "discharge, at once. A solver would do both. Build that block with exclusive=True."
)
_recent_charges: deque[tuple[tuple[Any, ...], Charges]] = deque(maxlen=4)


@gc_paused
def bill_block(
    scenario: Scenario | Sequence[Scenario],
    grid_kw: StepLoads | Sequence[StepLoads],
    *,
    mutable: bool = False,
    weights: Sequence[float] | None = None,
) -> Any:
    """The scenario's tariff on a meter, for a model whose objective and solver are the caller's.

    With (x)₊ for max(0, x), which is a variable that is at least 0 and at least x::

        n_g = Σ_{k in g} w_k Δt grid_k − Σ_{h carried into g} (−n_h)₊
        energy = Σ_g [buy_g (n_g)₊ − sell_g (−n_g)₊] + Σ_j s_j (Σ_g (n_g)₊ − B_j)₊
        γ_p ≥ grid_k, for each step k that the demand charge p sees                   under_peak[p, k]
        D_p ≥ γ_p, and D_p ≥ r · γ of each earlier month that its ratchet counts      ratchet
        demand = Σ_p share_p [price_p D_p + Σ_i s_i (D_p − B_i)₊]
        fixed = fees + (minimum − energy − demand − fees)₊
        total = Σ over the months of energy + demand + fixed

    A group g holds the steps within which exports offset imports: one step, an hour, or a month's steps of one
    period. Each tier has a bound B and a change of price s. With a demand window, k counts windows and grid is
    their mean. With `tariff.peaks_averaged` = N, a day d may pass a threshold t by z_d, and γ ≥ t + Σ_d z_d / N.

    `total` is the bill where the caller's objective pushes it down. In a month that pays its minimum, only the sum of
    the three charges is then exact. Falling tiers, exports paid above the import price, and credit that is carried
    into a dearer month add the binaries `in_excess`. Those need bounds on `grid_kw`, which our own blocks supply, and
    an error names any that is missing. Tiers that no linear model can state are approximated, with a warning.

    Args:
        scenario: A `precool.Scenario`, which gives the tariff and the steps. For weighted days, a list of them.
            Their tariffs may differ only in the prices of their steps.
        grid_kw: What the meter sees: a Pyomo expression or a number for each step k. It is in kW, unless it has
            Pyomo units such as MW. For weighted days, a list with one such load for each scenario.
        mutable: Whether the prices are mutable Params, so that a sweep needs no rebuild. They are those of the first
            tier. Steps that are netted together share the Params of the first of them. Where exports earn the import
            price, or are carried over, there is no `export_price`. The block keeps the form that the scenario's own
            prices need, so a sweep must not take an import price below what an export earns, at once or as a credit.
        weights: How often each scenario's horizon occurs, by default once. Horizons in one billing month share
            its peaks, tiers and fees. The month's share follows from their weighted days, and more days than it
            has stand for several like months. A tariff that one LP cannot state is refused. The index of a price
            is then (the scenario's position, k).

    Returns:
        A Pyomo block with these components. `house_block` has an example.

        ==========  ==================================  ===========================================
        symbol      attribute                           unit
        ==========  ==================================  ===========================================
        months      `months`                            such as "2015-07"
        p           `peaks`                             pairs such as ("2015-07", "on_peak")
        (−n_g)₊     `surplus_kwh[g]`                    kWh; none where exports earn the import price
        other (x)₊  `excess`                            kWh, kW or $
        γ           `peak_kw[p]`                        kW
        D           `ratcheted_kw`, under a ratchet     kW
        buy, sell   `price[k]`, `export_price[k]`       $/kWh, if `mutable`
        price       `demand_price[p]`                   $/kW a month, if `mutable`
        energy      `energy_charge[month]`              $
        demand      `demand_charge[month]`              $
        fixed       `fixed_charge[month]`               $
        total       `total`                             $
        ==========  ==================================  ===========================================

    Example:
        Two days stand for June. Both pay for energy by their weights, and the month pays for one peak.

        >>> import pyomo.environ as pyo
        >>> tariff = {"off_peak": 0.1, "on_peak": 0.1, "demand": 10}
        >>> day = precool.Scenario(horizon={"start": "2025-06-02", "days": 1}, tariff=tariff)
        >>> m = pyo.ConcreteModel()
        >>> m.meter = precool.models.bill_block([day, day], [[1] * 24, [3] * 24], weights=[25, 5])
        >>> m.cost = pyo.Objective(expr=m.meter.total)
        >>> _ = pyo.SolverFactory("highs").solve(m)
        >>> round(pyo.value(m.cost), 2)
        126.0
    """
    listed = _in_threes(scenario, grid_kw, weights)
    if weights is None and isinstance(scenario, Scenario):
        hours = None
        charges = _charges_of(scenario)
        _tell_assumptions(scenario, charges.clock, charges.clock.months[-1])
        loads, unguarded = checked_load(grid_kw, charges.clock, scenario.tariff, "grid_kw")
        charges = _linear(charges, scenario, loads)
        step_index: Sequence[Any] = range(len(loads))
    else:
        charges, hours, loads, unguarded, step_index = _weighted(listed)
    if unguarded.any() and (unguarded & charges.rewards_waste).any():
        warn(_WASTE_WARNING)
    prices = _mutable_prices(charges, step_index, unguarded) if mutable else None
    return BillWriter(charges, loads, prices, hours).block


@gc_paused
def bill_equations(charges: Charges, grid_kw: Sequence[Any]) -> Any:
    """The block of `bill_block`, for charges that are linear already."""
    return BillWriter(charges, grid_kw).block


def _in_threes(scenario: Any, grid_kw: Any, weights: Any) -> list[tuple[Scenario, StepLoads, float]]:
    """Each scenario with its load and its weight."""
    is_one = isinstance(scenario, Scenario)
    try:
        scenarios, loads = ([scenario], [grid_kw]) if is_one else (list(scenario), list(grid_kw))
    except TypeError:
        scenarios = []
        loads = []
    if not scenarios or not all(isinstance(each, Scenario) for each in scenarios):
        raise InputError(
            "bill_block takes a Scenario and its load, or a list of Scenarios and a list of loads."
        )
    if weights is None:
        weights = [1] * len(scenarios)
    try:
        counts = [number_within(each, 0, 1e9) for each in weights]
    except (TypeError, ValueError):
        raise InputError("weights must be a list of numbers from 0: how often each horizon occurs.") from None
    if not len(scenarios) == len(loads) == len(counts):
        raise InputError(
            f"bill_block needs one load and one weight for each of its {len(scenarios)} scenarios, but has "
            f"{len(loads)} and {len(counts)}."
        )
    if not any(counts):
        raise InputError("weights are all 0. Give at least one horizon a weight above 0.")
    return list(zip(scenarios, loads, counts, strict=True))


def _charges_of(scenario: Scenario) -> Charges:
    """The house itself is not built, and many houses with one tariff and horizon share the result."""
    tariff = scenario.tariff
    horizon = scenario.horizon
    key = (
        tariff,
        horizon,
        scenario.weather if horizon.start is None else None,  # which then chooses the days
        scenario.household if tariff.sells_all_pv else None,
    )
    for known, charges in tuple(_recent_charges):
        if known == key:
            return charges
    clock = build_clock(scenario)
    charges = build_charges(tariff, clock, _pv_kw(scenario, clock) if tariff.sells_all_pv else None)
    _recent_charges.appendleft((key, charges))
    return charges


def _pv_kw(scenario: Scenario, clock: Clock) -> Floats:
    return on_steps(scenario.household.pv_kw, clock, "household.pv_kw")


def _tell_assumptions(scenario: Scenario, clock: Clock, last_month: Month) -> None:
    base_kw = on_steps(scenario.household.base_load_kw, clock, "household.base_load_kw")
    tell_assumptions(scenario.tariff, clock, base_kw - _pv_kw(scenario, clock), last_month)


def _weighted(
    listed: Sequence[tuple[Scenario, StepLoads, float]],
) -> tuple[Charges, Floats, list[Any], Mask, list[tuple[int, int]]]:
    """The charges, and for each of their steps its weighted hours, its load, whether it can waste, and its index."""
    scenarios = []
    horizons = []
    loads: list[Any] = []
    unguarded = []
    step_index = []
    for position, (scenario, grid_kw, weight) in enumerate(listed):
        if weight == 0:  # a day that never occurs sets no peak
            continue
        clock = build_clock(scenario)
        horizons.append(WeightedHorizon(scenario.tariff, clock, _pv_kw(scenario, clock), weight))
        scenarios.append(scenario)
        own_kw, own_unguarded = checked_load(grid_kw, clock, scenario.tariff, f"grid_kw[{position}]")
        loads += own_kw
        unguarded.append(own_unguarded)
        step_index += [(position, k) for k in range(len(clock))]
    charges, hours = weighted_charges(horizons)
    _require_one_lp(charges)
    for scenario, horizon in zip(scenarios, horizons, strict=True):
        _tell_assumptions(scenario, horizon.clock, charges.clock.months[-1])
    return charges, hours, loads, np.concatenate(unguarded), step_index


def _linear(charges: Charges, scenario: Scenario, loads: Sequence[Any]) -> Charges:
    if charges.is_linear:
        return charges
    if (known_kw := numbers_in(loads)) is not None:
        return linearised(charges, known_kw)
    warn(
        "This tariff is not linear, so the block follows it only near the load of a constant set point. "
        "Bill the solved load with precool.bill."
    )
    return linearised(charges, build_problem(scenario).baseline.grid_kw)


def _require_one_lp(charges: Charges) -> None:
    """Whether exports need binaries depends on the load too, so the writer refuses those."""
    if not all(peak.is_linear for peak in charges.peaks):
        raise refusal_of_weights("has a demand credit")
    if any(tier.peak is not None for tier in charges.energy_tiers):
        raise refusal_of_weights("has tiers in kWh/kW")
    if not charges.is_linear:
        raise refusal_of_weights("has tiers whose step in price differs between the periods of a month")
    if charges.has_falling_tiers:
        raise refusal_of_weights(FALLING_TIERS)


def _mutable_prices(charges: Charges, step_index: Sequence[Any], unguarded: Mask) -> MutablePrices:
    """Prices that warn when they are set below 0 in a step where a device could waste energy."""
    groups = np.bincount(charges.group_of_step, unguarded & ~charges.rewards_waste) > 0
    watched = frozenset(step_index[k] for k in np.flatnonzero(groups[charges.group_of_step]).tolist())
    return MutablePrices(step_index, partial(_warn_of_waste, watched) if watched else None)


def _warn_of_waste(watched: frozenset[Any], _block: Any, price: float, *index: int) -> bool:
    """Pyomo calls this when a mutable price is set. Every price is valid."""
    if price < 0 and (index if len(index) > 1 else index[0]) in watched:
        warn(_WASTE_WARNING)
    return True
