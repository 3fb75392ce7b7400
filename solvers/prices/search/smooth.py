"""Smooth prices for the 24 hours of the day, and the cross-validation that says whether they pay.

A month's peak falls in one hour of one day, and 24 free prices can be fitted to that hour. So the smooth search
charges the capacity cost on the peak of every few days, and puts a penalty on the prices' second differences. A
smooth ramp also gives the houses no edge to crowd at.
"""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.scenario.utility import Production
from precool.models.timeseries.clock import SECONDS_A_DAY
from precool.solvers.prices.cases import Case
from precool.solvers.prices.forms import completed, timetable
from precool.solvers.prices.market import Market, PriceTrial
from precool.solvers.prices.search.newton import NewtonSearch

#: Each month is cut into so many spans of whole days, each with a peak of its own.
SPANS_A_MONTH = 10
#: The penalty, as a share of the cost, is this times the sum of the squared second differences over the mean price.
ROUGHNESS = 3e-3
#: The smoothing of the houses' answers on the way to smooth prices, and from there on to free ones.
SMOOTH_MUS = (0.03, 0.01, 3e-3, 1e-3)
FREE_MUS = (1e-3, 3e-4, 1e-4)


class _FrequentPeaks(Production):
    """Each span of days stands for a month whose hardest day is in that span."""

    @cached_property
    def month_of_step(self) -> Ints:
        spans = np.zeros(len(self.clock), int)
        day = np.maximum.accumulate(self.clock.wall_seconds // SECONDS_A_DAY)
        for at, month in enumerate(self.clock.months):
            days = day[month.steps] - day[month.steps.start]
            spans[month.steps] = at * SPANS_A_MONTH + days * SPANS_A_MONTH // (days[-1] + 1)
        return np.asarray(np.unique(spans, return_inverse=True)[1])

    @cached_property
    def month_prices(self) -> Floats:
        step_prices = [
            self.capacity_cost * each.share / (each.steps.stop - each.steps.start)
            for each in self.clock.months
        ]
        return np.asarray(
            np.bincount(self.month_of_step, np.array(step_prices)[self.clock.month_of_step]), dtype=float
        )

    def peaks_kw(self, load_kw: Floats) -> Floats:
        counted_kw = np.where(self.counted, np.maximum(load_kw + self.other_kw, 0), 0)
        return np.maximum.reduceat(counted_kw, np.flatnonzero(np.diff(self.month_of_step, prepend=-1)))


def smooth_trial(market: Market, scout: Market, most_cost: float) -> PriceTrial | None:
    """Smooth prices on the market's record, if such prices do better than free ones on cases that are left out.

    They are freed as far as it takes to cost no more than `most_cost`. None says that the search should be free.
    """
    if market.design.form != "daily" or len(market.cases) < 2 or not _smoothing_pays(scout):
        return None
    trial = _smoothest(scout, scout.flat, SMOOTH_MUS)
    if scout is not market:
        trial = _smoothest(market, trial.prices, SMOOTH_MUS[-1:])
    search = NewtonSearch(market, trial.prices, _roughness(market))
    for mu in FREE_MUS:
        if not _is_within(trial, most_cost):
            (trial,) = search.follow([mu])
    return trial if _is_within(trial, most_cost) else None


def _is_within(trial: PriceTrial, most_cost: float) -> bool:
    return math.isfinite(trial.cost) and trial.cost <= most_cost


def _smoothing_pays(market: Market) -> bool:
    """Whether smooth prices from one half of the cases do as well as free ones on the other half, either way round.

    A few peaks decide each half's cost, so free prices that win only once may have been lucky.
    """
    first, second = _halves(market.cases)
    for kept, left_out in ((first, second), (second, first)):
        fitted = market.variant(kept)
        scored = market.variant(left_out)
        smooth = _smoothest(fitted, fitted.flat, SMOOTH_MUS)
        free = NewtonSearch(fitted, fitted.flat).follow([*SMOOTH_MUS[:-1], *FREE_MUS])
        trials = smooth, min(smooth, *free, key=lambda trial: trial.cost)
        prices = np.array([_on(scored, fitted, trial.prices) for trial in trials])
        smooth_cost, free_cost = map(scored.cost_of, scored.loads_kw(prices))
        if smooth_cost <= free_cost:
            return True
    return False


def _halves(cases: Sequence[Case]) -> tuple[list[Case], list[Case]]:
    """Every other case. Those of the same days, weather and customers stay together, unless all are of the same."""
    settings = [
        (case.clock.times[0], len(case.clock), id(case.scenario.weather), case.customers) for case in cases
    ]
    distinct = list(dict.fromkeys(settings))
    places = [distinct.index(each) for each in settings] if len(distinct) > 1 else range(len(cases))
    first, second = (
        [case for case, at in zip(cases, places, strict=True) if at % 2 == half] for half in (0, 1)
    )
    return first, second


def _on(market: Market, source: Market, prices: Floats) -> Floats:
    """The prices of the `source`, for cases that may meet other seasons or kinds of day."""
    known = completed(source.design, dict(zip(source.form.names, prices.tolist(), strict=False)))
    return np.maximum([*(known[name] for name in market.form.names), prices[-1]], market.floors)


def _smoothest(market: Market, start: Floats, mus: Sequence[float]) -> PriceTrial:
    def with_frequent_peaks(case: Case) -> Case:
        costs = {each.name: getattr(case.production, each.name) for each in fields(Production)}
        return replace(case, production=_FrequentPeaks(**costs))

    surrogate = market.variant([with_frequent_peaks(case) for case in market.cases])
    return NewtonSearch(market, start, _roughness(market), surrogate).follow(mus)[-1]


def _roughness(market: Market) -> Floats:
    """The second differences round the clock, of each season and kind of day. Each weighs as its share of the steps."""
    position = {name: at for at, name in enumerate(market.form.names)}
    shares = 24 * np.bincount(market.index, minlength=len(position)) / len(market.index)
    identity = np.eye(len(market.form))
    rows = [np.zeros(len(market.form))]
    for day in np.reshape(timetable(market.design)[0], (-1, 24)).tolist():
        for names in zip(day[-1:] + day[:-1], day, day[1:] + day[:1], strict=True):
            if position.keys() >= set(names):
                before, at, after = (position[name] for name in names)
                rows.append(
                    math.sqrt(ROUGHNESS * shares[at])
                    * (identity[before] - 2 * identity[at] + identity[after])
                )
    return np.array(rows)
