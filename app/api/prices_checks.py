"""What a study of prices refuses before it starts, and what it warns of at its end."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from precool.api.prices_cases import CaseInput
from precool.api.prices_result import Prices
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.base.preferences import HALF_A_CENT
from precool.models.scenario.design import Design
from precool.models.scenario.scenario import Scenario
from precool.solvers.prices.forms import Hours, Metering, forms_of, meter_terms
from precool.solvers.prices.market import Market
from precool.solvers.prices.population.kinds import CustomerKind
from precool.solvers.prices.search.choice import THREE_PRICE_SEARCHES
from precool.solvers.prices.study import Study


def checked_start(initial: Iterable[float]) -> Floats:
    try:
        prices = np.array(list(initial), dtype=float)
    except (TypeError, ValueError):
        prices = np.zeros(0)
    if prices.shape != (3,) or not np.isfinite(prices).all() or prices.min() < 0 or not prices.any():
        raise InputError(
            "initial must be three prices (off-peak, on-peak, demand): none below 0, and not all 0."
        )
    return prices


def check_design(
    scenario: Scenario,
    inputs: Sequence[CaseInput],
    hours: Hours | None,
    search: str,
    on_peak_dearer: bool,
    is_designed: bool,
) -> bool:
    """Gives whether the form is the paper's three prices."""
    design = scenario.design
    clock = inputs[0].problem.clock
    for production in (each.production for each in inputs):
        if not (production.energy_cost.any() or production.capacity_cost or production.quadratic_cost):
            raise InputError(
                "utility.energy_cost and utility.capacity_cost are both 0. Give the utility a cost."
            )
    clocks = [each.problem.charges.clock for each in inputs]
    form = forms_of(design, clocks, hours)[0]
    has_on_peak = Metering(meter_terms(scenario.tariff), clock).unpriced(form).on_peak.any()
    if is_designed and design.form == "three" and not (design.search_hours or has_on_peak):
        raise InputError("No step is on-peak, so there are no prices to weigh. Widen tariff.on_peak_hours.")
    if search in THREE_PRICE_SEARCHES and not form.is_three:
        raise InputError(
            f"The {search} search takes only three prices, with a demand price. Leave the search at auto."
        )
    if on_peak_dearer and design.form != "three":
        raise InputError(
            f'on_peak_dearer is for design.form = "three", and the form is "{design.form}". Drop it.'
        )
    return form.is_three


def check_exports(kind: CustomerKind) -> None:
    hvac = kind.scenario.hvac
    export_price = kind.scenario.tariff.export_price
    if isinstance(export_price, tuple | pd.Series):
        raise InputError(
            f"{kind.origin}New prices keep tariff.export_price, and can keep only one number, not prices by the "
            "hour. Give their mean over the hours of export."
        )
    if (export_price or 0) < 0 and hvac.can_heat and hvac.can_cool:
        raise InputError(
            f"{kind.origin}A negative tariff.export_price pays a house to heat and cool at once, which the price "
            "search cannot rule out. Set it to 0 or more."
        )


def tell_broken_limits(prices: Prices, design: Design) -> None:
    """A design keeps them, but a tariff that is only scored may not."""
    energy = prices.energy_prices.values()
    if design.max_ratio and max(energy) > design.max_ratio * min(energy):
        warn(
            f"The tariff's prices run from ${min(energy):.4g} to ${max(energy):.4g}, beyond design.max_ratio."
        )
    today = prices.groups["bill_today"]
    most = design.max_bill_increase
    rise = prices.groups["bill"] - today
    if most is not None and (rise > most * today.abs() + HALF_A_CENT).any():
        warn(
            f"A group's mean bill rises by {(rise / today.abs()).max():.1%}, beyond design.max_bill_increase."
        )


def tell_doubts(study: Study, market: Market, has_cases: bool) -> None:
    """Pass on what the customers' own solves found at the new prices."""
    settlements = study.settlements["best"]
    for message in dict.fromkeys(message for settled in settlements for message in settled.warnings):
        warn(message)
    for case, settled in zip(study.cases, settlements, strict=True):
        if len(short := np.flatnonzero(settled.discomfort_kh)):
            kinds = len(case.population.kinds)
            where = f" in {len(short)} of {kinds} kinds of house" if kinds > 1 else ""
            when = f", in the case {case.name}" if has_cases else ""
            reason = study.tariff.explain_discomfort(case, int(short[0]))
            warn(f"The comfort band is not held{where}{when}. {reason}")
            break
    if study.designed and market.floors.any():
        note("tariff.export_price stays as it is, and no energy price goes below it while houses export.")
