"""Writes a tariff's charges on a load as Pyomo components. `bill_block` gives the equations."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import native_numeric_types

from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError
from precool.models.blocks.load import LoadRange, Side
from precool.models.blocks.writer import at_most, constraints
from precool.models.tariffs.charges import Charges, DailyPeaks, EnergyTier, Peak

FALLING_TIERS = "has falling tiers"
_DEAR_EXPORTS = "pays more for an export than for an import"
_DEAR_CREDIT = "lets a kWh of credit save more in a later month than an import costs (tariff.true_up_month)"


class MutablePrices(NamedTuple):
    """How prices become Params: the index of each step, and what is called when an energy price is set."""

    step_index: Sequence[Any]
    validate: Callable[..., bool] | None = None


class Ranged(NamedTuple):
    """An expression, and the least and the most that it can be."""

    expression: Any
    lowest: float
    highest: float


def refusal_of_weights(reason: str) -> InputError:
    return InputError(
        f"Weighted days need a tariff that one LP can state, but this one {reason}. Give bill_block one "
        "scenario that covers all of the days, and no weights."
    )


class BillWriter:
    """Builds `block` for linear charges. With `weighted_hours`, which each step stands for, it refuses binaries."""

    def __init__(
        self,
        charges: Charges,
        grid_kw: Sequence[Any],
        mutable: MutablePrices | None = None,
        weighted_hours: Floats | None = None,
    ) -> None:
        self._charges = charges
        self._is_mutable = mutable is not None
        self._is_weighted = weighted_hours is not None
        self._hours = (
            np.full(len(grid_kw), charges.clock.step_hours) if weighted_hours is None else weighted_hours
        )
        self._metered_kw = list(grid_kw)
        for k in np.flatnonzero(charges.sold_kw).tolist():
            self._metered_kw[k] = grid_kw[k] + float(charges.sold_kw[k])
        self._range = LoadRange(self._metered_kw)

        labels = [month.label for month in charges.clock.months]
        self.block = b = pyo.Block(concrete=True)
        b.months = pyo.Set(initialize=labels)
        b.excess = pyo.VarList(within=pyo.NonNegativeReals)
        b.in_excess = pyo.VarList(within=pyo.Binary)
        b.defines_excess = pyo.ConstraintList()
        b.ratcheted_kw = pyo.VarList()
        b.ratchet = pyo.ConstraintList()

        self._peaks_kw = self._add_peaks()
        buy_price, sell_price, demand_price = self._add_prices(mutable)
        energy = self._energy_charges(buy_price, sell_price)
        demand = self._demand_charges(demand_price)
        fixed: list[Any] = charges.fixed.tolist()
        for minimum in charges.minimums:
            paid = sum(energy[month] + demand[month] + fixed[month] for month in minimum.months)
            fixed[minimum.months[-1]] += self._at_least_excess(minimum.dollars - paid)

        b.energy_charge = pyo.Expression(b.months, initialize=dict(zip(labels, energy, strict=True)))
        b.demand_charge = pyo.Expression(b.months, initialize=dict(zip(labels, demand, strict=True)))
        b.fixed_charge = pyo.Expression(b.months, initialize=dict(zip(labels, fixed, strict=True)))
        parts = (b.energy_charge, b.demand_charge, b.fixed_charge)
        b.total = pyo.Expression(expr=SumExpression([part[label] for label in labels for part in parts]))

    def _add_peaks(self) -> list[Any]:
        """A variable for each peak, which no window's load exceeds."""
        b = self.block
        charges = self._charges
        window_kw = self._metered_kw
        if (weights := charges.window_weights) is not None:
            loads = [window_kw[k] for k in weights.indices.tolist()]
            spans = map(slice, weights.indptr[:-1].tolist(), weights.indptr[1:].tolist())
            window_kw = [_weighted_sum(weights.data[span].tolist(), loads[span]) for span in spans]
        peaks = {(charges.clock.months[peak.month].label, peak.name): peak for peak in charges.peaks}
        b.peaks = pyo.Set(initialize=list(peaks), dimen=2)
        b.peak_kw = pyo.Var(b.peaks)
        seen = []
        rows = []
        for key, peak in peaks.items():
            peak_kw = b.peak_kw[key]
            peak_kw.setlb(peak.so_far_kw)
            peak_kw.set_value(peak.so_far_kw)
            windows = peak.windows.tolist()
            days = charges.daily_peaks
            caps_kw = self._daily_caps(days, peak, peak_kw) if days else [peak_kw] * len(windows)
            seen += [(*key, window) for window in windows]
            rows += [
                at_most(window_kw[window], cap_kw) for window, cap_kw in zip(windows, caps_kw, strict=True)
            ]
        b.under_peak = constraints(seen, rows)
        return list(b.peak_kw.values())

    def _daily_caps(self, days: DailyPeaks, peak: Peak, peak_kw: Any) -> list[Any]:
        """The cap on each of the peak's windows: a threshold, plus its day's excess. See `DailyPeaks`."""
        day, shares = days.days_of(peak.windows, peak.so_far_kw)
        threshold_kw = self.block.excess.add()
        threshold_kw.setlb(peak.so_far_kw)
        above_kw = [self.block.excess.add() for _ in shares]
        self.block.defines_excess.add(peak_kw >= threshold_kw + _weighted_sum(shares.tolist(), above_kw))
        caps_kw = [threshold_kw + each for each in above_kw]
        return [caps_kw[each] for each in day.tolist()]

    def _add_prices(self, mutable: MutablePrices | None) -> tuple[list[Any], list[Any], list[Any]]:
        """Each group's prices for imports and exports, and each peak's for its share of a month."""
        b = self.block
        charges = self._charges
        buy, sell = charges.buy_price.tolist(), charges.sell_price.tolist()
        if mutable is None:
            return buy, sell, [peak.price for peak in charges.peaks]

        def parameters(name: str, index: Any, values: list[float], validate: Any = None) -> list[Any]:
            own = pyo.Param(
                index, initialize=dict(zip(index, values, strict=True)), mutable=True, validate=validate
            )
            b.add_component(name, own)
            return [own[each] for each in index]

        first_steps = np.unique(charges.group_of_step, return_index=True)[1].tolist()
        index = [mutable.step_index[k] for k in first_steps]
        buy = parameters("price", index, buy, mutable.validate)
        if charges.sells_at_retail:
            sell = buy
        else:
            paid = (
                np.flatnonzero(charges.carryover.is_paid).tolist() if charges.carryover else range(len(sell))
            )
            own = parameters(
                "export_price", [index[g] for g in paid], [sell[g] for g in paid], mutable.validate
            )
            for group, parameter in zip(paid, own, strict=True):
                sell[group] = parameter
        monthly = parameters(
            "demand_price", b.peaks, [peak.price / (peak.share or 1) for peak in charges.peaks]
        )
        return buy, sell, [price * peak.share for price, peak in zip(monthly, charges.peaks, strict=True)]

    def _energy_charges(self, buy_price: list[Any], sell_price: list[Any]) -> list[Any]:
        """For each month. Every kWh is priced as an import, and each surplus then corrects that."""
        charges = self._charges
        months = charges.clock.months
        prices: list[list[Any]] = [[] for _ in months]
        amounts: list[list[Any]] = [[] for _ in months]
        month_of = charges.group_month.tolist()

        def charge(group: int, price: Any, amount: Any) -> None:
            prices[month_of[group]].append(price)
            amounts[month_of[group]].append(amount)

        steps = zip(charges.group_of_step.tolist(), self._hours.tolist(), self._metered_kw, strict=True)
        for group, hours, load_kw in steps:
            charge(group, buy_price[group] * hours, load_kw)
        surplus_kwh, imported_kwh = self._add_surpluses()
        for group, surplus in surplus_kwh.items():
            charge(group, buy_price[group] - sell_price[group], surplus)
        if carryover := charges.carryover:
            for giver, receiver in carryover.links:
                charge(receiver, -buy_price[receiver], surplus_kwh.get(giver, 0))
            for group in np.flatnonzero(carryover.opening_kwh).tolist():
                charge(group, -buy_price[group], float(carryover.opening_kwh[group]))
        sold_kwh = np.bincount(charges.group_of_step, charges.sold_kw * self._hours)
        for group in np.flatnonzero(sold_kwh).tolist():
            charge(group, -sell_price[group], float(sold_kwh[group]))
        for tier in charges.energy_tiers:
            above_kwh = self._above_tier(tier, SumExpression(imported_kwh[tier.groups]))
            charge(tier.groups.start, tier.surcharge, above_kwh)
        return list(map(_weighted_sum, prices, amounts))

    def _add_surpluses(self) -> tuple[dict[int, Any], list[Any]]:
        """The surplus of each group that may have one, and the imports of every group, in kWh."""
        charges = self._charges
        if charges.sells_at_retail:
            return {}, []
        terms: list[list[Any]] = [[] for _ in charges.buy_price]
        steps = zip(charges.group_of_step.tolist(), self._hours.tolist(), self._metered_kw, strict=True)
        for group, hours, load_kw in steps:
            terms[group].append(load_kw if hours == 1 else hours * load_kw)
        receivers = dict(charges.carryover.links) if charges.carryover else {}
        if charges.carryover:
            for own, opening_kwh in zip(terms, charges.carryover.opening_kwh.tolist(), strict=True):
                own.append(-opening_kwh)

        may_export, needs_binary = self._exporting_groups()
        b = self.block
        b.exporting = pyo.Set(initialize=np.flatnonzero(may_export).tolist())
        b.surplus_kwh = pyo.Var(b.exporting, within=pyo.NonNegativeReals)
        surplus_kwh = dict(b.surplus_kwh.items())
        for giver, receiver in receivers.items():
            terms[receiver].append(-surplus_kwh.get(giver, 0))
        for group in np.flatnonzero(needs_binary).tolist():
            lowest, highest = (float(kwh[group]) for kwh in self._net_range_kwh.values())
            self._at_most_excess(surplus_kwh[group], [Ranged(-sum(terms[group]), -highest, -lowest)])
        for group, surplus in surplus_kwh.items():
            terms[group].append(surplus)
        imported_kwh = list(map(SumExpression, terms))
        rows = (at_most(0, imported_kwh[group]) for group in surplus_kwh)
        b.defines_surplus = constraints(b.exporting, rows)
        return surplus_kwh, imported_kwh

    def _exporting_groups(self) -> tuple[Mask, Mask]:
        """Those that get a variable for their surplus, and those of them that need a binary too.

        The load's range is slow to find, and a caller may widen it later, so every group gets a variable where
        that is harmless. It is not where exports pay, or where a sweep of the prices may make them pay.
        """
        charges = self._charges
        rewarded = charges.rewards_exports
        may_export = np.ones(len(rewarded), dtype=bool)
        if self._is_mutable and self._range.parameter is None:
            may_export = self._net_range_kwh["lower"] < 0
        elif rewarded.any():
            may_export = ~rewarded | (self._net_range_kwh["lower"] < 0)
            self._range.rely_on()
        needs_binary = rewarded & may_export
        if needs_binary.any():
            reason = _DEAR_CREDIT if charges.carryover and charges.carryover.links else _DEAR_EXPORTS
            self._require_bounds(("lower", "upper"), needs_binary, reason)
        return may_export, needs_binary

    def _require_bounds(self, sides: Iterable[Side], groups: Mask, reason: str) -> None:
        """For binaries on the energy of these groups, which with a true-up also depends on earlier ones."""
        if self._is_weighted:
            raise refusal_of_weights(reason)
        steps = groups[self._charges.group_of_step] | bool(self._charges.carryover)
        for side in sides:
            self._range.require(side, steps, reason)
        self._range.rely_on()

    @cached_property
    def _net_range_kwh(self) -> dict[Side, Floats]:
        charges = self._charges
        occurrences = self._hours / charges.clock.step_hours
        return {
            side: charges.net_kwh(kw * occurrences - charges.sold_kw) for side, kw in self._range.kw.items()
        }

    def _highest_kw(self, peak: Peak) -> float:
        """The most that a peak can be."""
        weights = self._charges.window_weights
        seen = np.zeros(len(self._metered_kw), dtype=bool)
        seen[peak.windows if weights is None else weights[peak.windows].indices] = True
        self._range.require("upper", seen, FALLING_TIERS)
        self._range.rely_on()
        return float(
            self._charges.window_kw(self._range.kw["upper"])[peak.windows].max(initial=peak.so_far_kw)
        )

    def _above_tier(self, tier: EnergyTier, month_kwh: Any) -> Any:
        """The month's imports above the tier's bound, or above the higher of its two."""
        if tier.surcharge >= 0:
            return self._at_least_excess(month_kwh - tier.bound_kwh)
        groups = np.zeros(len(self._charges.buy_price), dtype=bool)
        groups[tier.groups] = True
        self._require_bounds(["upper"], groups, FALLING_TIERS)
        lowest, highest = (float(kwh[groups].clip(min=0).sum()) for kwh in self._net_range_kwh.values())
        amounts = [Ranged(month_kwh - tier.bound_kwh, lowest - tier.bound_kwh, highest - tier.bound_kwh)]
        if tier.peak is not None:
            per_kw = tier.bound_kwh_per_kw
            widest_kwh = per_kw * self._highest_kw(self._charges.peaks[tier.peak])
            amounts.append(
                Ranged(month_kwh - per_kw * self._peaks_kw[tier.peak], lowest - widest_kwh, highest)
            )
        return self._at_most_excess(self.block.excess.add(), amounts)

    def _demand_charges(self, prices: list[Any]) -> list[Any]:
        """For each month."""
        b = self.block
        peaks = self._charges.peaks
        demand: list[Any] = [0] * len(self._charges.clock.months)
        for peak, peak_kw, price in zip(peaks, self._peaks_kw, prices, strict=True):
            billed_kw = peak_kw
            if peak.ratchet_peaks or peak.floor_kw:
                billed_kw = b.ratcheted_kw.add()
                billed_kw.setlb(peak.floor_kw)
                b.ratchet.add(billed_kw >= peak_kw)
                for earlier in peak.ratchet_peaks:
                    b.ratchet.add(billed_kw >= peak.ratchet_fraction * self._peaks_kw[earlier])
            demand[peak.month] += price * billed_kw
            for bound_kw, surcharge in peak.surcharges:
                if surcharge >= 0:
                    above_kw = self._at_least_excess(billed_kw - bound_kw)
                else:
                    floors_kw = (
                        peak.ratchet_fraction * self._highest_kw(peaks[p]) for p in peak.ratchet_peaks
                    )
                    highest_kw = max(self._highest_kw(peak), peak.floor_kw, *floors_kw)
                    lowest_kw = max(peak.so_far_kw, peak.floor_kw)
                    amount = Ranged(billed_kw - bound_kw, lowest_kw - bound_kw, highest_kw - bound_kw)
                    above_kw = self._at_most_excess(b.excess.add(), [amount])
                demand[peak.month] += surcharge * above_kw
        return demand

    def _at_least_excess(self, amount: Any) -> Any:
        """A variable that is max(0, amount) where the objective pushes it down."""
        excess = self.block.excess.add()
        self.block.defines_excess.add(excess >= amount)
        return excess

    def _at_most_excess(self, excess: Any, amounts: Sequence[Ranged]) -> Any:
        """Hold a variable at or below max(0, the least of the amounts), with a binary unless the sign is known."""
        b = self.block
        most = min(amount.highest for amount in amounts)
        if most <= 0:
            b.defines_excess.add(excess <= 0)
            return excess
        in_excess = 1 if min(amount.lowest for amount in amounts) >= 0 else b.in_excess.add()
        b.defines_excess.add(excess <= most * in_excess)
        for amount in amounts:
            b.defines_excess.add(excess <= amount.expression - min(0.0, amount.lowest) * (1 - in_excess))
        return excess


def _weighted_sum(weights: Sequence[Any], amounts: Sequence[Any]) -> Any:
    """Σ weight · amount, built from Pyomo's nodes directly, which is several times as fast as its operators."""
    constant: Any = 0
    monomials = []
    products = []
    for weight, amount in zip(weights, amounts, strict=True):
        if amount.__class__ in native_numeric_types or not hasattr(amount, "is_variable_type"):
            constant += weight * amount
        elif amount.is_variable_type():
            monomials.append(MonomialTermExpression((weight, amount)))
        else:
            products.append(ProductExpression((weight, amount)))
    linear = LinearExpression([constant, *monomials]) if monomials else constant
    return SumExpression([linear, *products]) if products else linear
