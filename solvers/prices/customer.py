"""One kind of house, and the load with which it answers the utility's prices.

Prices are arrays of (off-peak $/kWh, on-peak $/kWh, demand $/kW a month), several of them in rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from precool.models.arrays import Floats
from precool.models.problem import Plan, Problem
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.tariff import Tariff
from precool.solvers.lp import method as lp
from precool.solvers.lp.priced import Allowance, PricedLp
from precool.solvers.methods import plan_by

PRICE_KEYS = ("off_peak", "on_peak", "demand")


@dataclass(frozen=True, eq=False)
class Customer:
    """`count` houses of a kind. `today` has their present tariff, and `problem` three prices (a, a, b)."""

    origin: str  # begins a message about it
    count: float
    today: Problem
    problem: Problem
    method: str
    options: Mapping[str, Any]
    _lps: dict[float, PricedLp] = field(default_factory=dict)

    @property
    def is_warm(self) -> bool:
        return self.method == "lp" and not self.options

    @cached_property
    def allowed_kh(self) -> float:
        return lp.allowed_discomfort_kh(self.problem)

    def priced_lp(self, free_kh: float = 0.0) -> PricedLp:
        if free_kh not in self._lps:
            home = prices_of(self.problem.scenario.tariff)
            self._lps[free_kh] = PricedLp(self.problem, Allowance(self.allowed_kh, free_kh), home)
        return self._lps[free_kh]

    def loads_kw(self, prices: Floats) -> Floats:
        """One house's load at each row of prices."""
        if not self.is_warm:
            problems = map(self.at_prices, prices)
            return np.array([problem.simulated(self.plan(problem)).grid_kw for problem in problems])
        priced = self.priced_lp()
        answers = priced.answers([priced.cost_at(each) for each in prices])
        return np.array([priced.house.grid_kw.at(answer.x) for answer in answers])

    def undecided_load_kw(self, prices: Floats) -> Floats:
        """By another solver and with no rule for ties: a blend of all the cheapest schedules."""
        priced = self.priced_lp()
        return priced.house.grid_kw.at(priced.cold(priced.cost_at(prices, tie_break=0)).x)

    def at_prices(self, prices: Floats) -> Problem:
        values = prices.tolist()
        tariff = self.problem.scenario.tariff.model_copy(update=dict(zip(PRICE_KEYS, values, strict=True)))
        problem = self.problem.with_charges(self.problem.charges.at_prices(*values))
        return replace(problem, scenario=problem.scenario.model_copy(update={"tariff": tariff}))

    def plan(self, problem: Problem) -> Plan:
        """The set points for `today`, or for a problem from `at_prices`."""
        tariff = problem.scenario.tariff
        is_priced = self.is_warm and tariff.price is None
        plan = self.priced_lp().plan(problem, prices_of(tariff)) if is_priced else None
        return plan or plan_by(self.method, problem, self.options)

    @property
    def export_prices(self) -> Floats:
        """Off-peak and on-peak: the fixed price that its exports earn, or 0 if none can earn one."""
        charges = self.problem.charges
        exporting = charges.may_export(self.problem.house.other_kw)
        exports = [exporting[~charges.on_peak].any(), exporting[charges.on_peak].any()]
        return np.where(exports, self.problem.scenario.tariff.export_price or 0.0, 0.0)


def prices_of(tariff: Tariff) -> Floats:
    return np.array([getattr(tariff, key) for key in PRICE_KEYS], dtype=float)


def billed_units(charges: Charges, loads_kw: Floats) -> Floats:
    """For each row of loads, what the three prices multiply, and last the dollars that exports earn apart."""
    kwh = loads_kw * charges.clock.step_hours
    bought_kwh = kwh if charges.sells_at_retail else np.maximum(kwh, 0)
    peaks_kw = (
        peak.share * loads_kw[:, peak.windows].max(axis=1, initial=peak.so_far_kw) for peak in charges.peaks
    )
    return np.column_stack(
        [
            bought_kwh[:, ~charges.on_peak].sum(axis=1),
            bought_kwh[:, charges.on_peak].sum(axis=1),
            sum(peaks_kw, np.zeros(len(loads_kw))),
            ((bought_kwh - kwh) * charges.sell_price).sum(axis=1),
        ]
    )
