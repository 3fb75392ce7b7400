"""The models of the cost that the Newton search steps on."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.prices import random_customers
from precool import Scenario
from precool.api.prices_cases import CaseReader, build_cases
from precool.models.timeseries.clock import regular_clock
from precool.readers.cases import CaseRow
from precool.solvers.prices.market import Market
from precool.solvers.prices.population.kinds import SharedSettings
from precool.solvers.prices.search import newton
from precool.solvers.prices.search.smooth import _FrequentPeaks


def test_a_step_allows_for_the_new_peak_that_it_makes(monkeypatch):
    monkeypatch.setattr(newton, "_PEAK_STEPS", 1)
    monkeypatch.setattr(newton, "_MOST_PLANS", 24)
    scenario = Scenario(
        horizon={"days": 1}, utility={"peak": "all-day"}, design={"form": "daily", "demand": False}
    )
    read = CaseReader(scenario, random_customers(3)).read(CaseRow("day"))
    cases = build_cases([read], SharedSettings(read.problem.clock), True, lambda population: None)
    market = Market(cases, scenario.design, None)
    search = newton.NewtonSearch(market, market.flat)
    load_kw, derivative = search._smoothed(search.prices, 0.003)
    cost = market.cost_of(load_kw)
    watching_all = search._step_watching(np.ones(24, dtype=bool), load_kw, derivative, cost)
    costs = [
        market.cost_of(load_kw + step @ derivative)
        for step in (search._step(load_kw, derivative, cost), watching_all)
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-5)
    assert costs[0] < cost


def test_smooth_prices_pay_for_the_peak_of_every_three_days():
    clock = regular_clock(pd.Timestamp("2015-06-01"), 30 * 24, 1.0)
    nothing = np.zeros(len(clock))
    production = _FrequentPeaks(clock, nothing, 0.0, 20.0, nothing, nothing == 0)
    daily_kw = np.random.default_rng(0).uniform(1, 9, 30)
    load_kw = np.outer(daily_kw, np.arange(24) == 17).ravel()
    assert production.cost(load_kw) == pytest.approx(20 * daily_kw.reshape(10, 3).max(axis=1).mean())
