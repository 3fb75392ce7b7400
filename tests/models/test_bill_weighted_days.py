"""Weighted days must cost what the months cost in which each day really occurs that often."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block
from tests.rates import AFTERNOONS, demand, energy, flat, load, random_load, rate, tariff_of, tiers

pytestmark = pytest.mark.filterwarnings("ignore:The rate gives no price for exports")

EVERY_DAY = {"weekday": AFTERNOONS, "weekend": AFTERNOONS}
TIERED = energy(tiers(0.1, 300, 0.2, sell=0.03), tiers(0.3, 300, 0.4, sell=0.05), **EVERY_DAY)
ONE_LP = {
    "three prices": {"fixed": 7},
    "export prices by the hour": {"export_price": np.linspace(0, 0.04, 24)},
    "net metering": {"rate": rate(TIERED, fueladjustmentsmonthly=[0.01] * 6 + [0.02] * 6)},
    "hourly netting": {"rate": rate(TIERED, dgrules="Net Billing Hourly")},
    "daily tiers and fees": {
        "rate": rate(
            energy(tiers(0.1, 9, 0.3, unit="kWh daily")), fixedchargefirstmeter=1, fixedchargeunits="$/day"
        )
    },
    "demand tiers": {"rate": rate(demand(tiers(2, 1, 5), tiers(9, 1, 14), **EVERY_DAY), demandwindow=120)},
    "ratchet": {"rate": rate(flat(tiers(9)), lookbackpercent=1, lookbackrange=1)},
    "minimum": {"rate": rate(mincharge=100)},
    "mean of days": {"rate": rate(flat(tiers(9))), "peaks_averaged": 5},
    "month under way": {"peak_so_far_kw": 4, "peaks_averaged": 5},
    "true-up": {"rate": rate(energy(tiers(0.2, sell=0.02))), "true_up_month": 7},
}


def tariff_with(keys):
    return precool.Tariff(**keys | ({"rate": tariff_of(keys["rate"]).rate} if "rate" in keys else {}))


def day(start, tariff, minutes=60, days=1):
    return precool.Scenario(horizon={"start": start, "days": days, "step_minutes": minutes}, tariff=tariff)


def solved(scenarios, loads_kw, **options):
    m = pyo.ConcreteModel()
    m.kw = pyo.Var([(i, k) for i, own in enumerate(loads_kw) for k in range(len(own))])
    grid_kw = [[m.kw[i, k] for k in range(len(own))] for i, own in enumerate(loads_kw)]
    m.meter = bill_block(scenarios, grid_kw, **options)
    m.pinned = pyo.Constraint(m.kw.index_set(), rule=lambda m, i, k: m.kw[i, k] == float(loads_kw[i][k]))
    m.cost = pyo.Objective(expr=m.meter.total)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return m


@pytest.mark.parametrize("name", ONE_LP)
def test_weighted_days_cost_what_their_months_cost(name):
    """The days are out of order, two share a date, and June ends in credit."""
    tariff = tariff_with(ONE_LP[name])
    starts, weights = ["2018-07-02", "2018-06-04", "2018-06-04", "2018-07-20"], [29, 27, 3, 2]
    loads_kw = [
        random_load(start, 1, 30, pv_kw=pv_kw, seed=seed).to_numpy()
        for seed, (start, pv_kw) in enumerate(zip(starts, [3, 22, 0, 0], strict=True))
    ]
    meter = solved([day(start, tariff, 30) for start in starts], loads_kw, weights=weights).meter
    every_day_kw = np.concatenate([np.tile(loads_kw[i], weights[i]) for i in (1, 2, 0, 3)])
    months = precool.bill(load("2018-06-01", 61, every_day_kw, 30), tariff).months
    assert pyo.value(meter.total) == pytest.approx(months["bill"].sum())
    # Below a minimum the solver is free to overstate a charge, and the top-up shrinks by as much.
    for charge in ("energy_charge", "demand_charge", "fixed_charge") if name != "minimum" else ():
        in_block = [pyo.value(meter.component(charge)[month]) for month in months.index]
        assert in_block == pytest.approx(months[charge].tolist(), abs=1e-6), charge


@pytest.mark.parametrize(
    ("start", "weight", "share"),
    [("2018-07-02", 10, 1 / 3), ("2018-07-02", 30.5, 1), ("2018-02-05", 28, 1), ("2018-06-04", 90, 3)],
)
def test_a_month_s_share_follows_from_its_weighted_days(start, weight, share):
    tariff = tariff_with({"rate": rate(energy(tiers(0.1, 300, 0.2)), flat(tiers(10))), "fixed": 6})
    m = solved([day(start, tariff)], [[2] * 24], weights=[weight])
    assert pyo.value(m.cost) == pytest.approx(0.2 * 48 * weight + share * (-0.1 * 300 + 20 + 6))


def test_credit_passes_through_months_and_over_those_that_are_left_out():
    tariff = tariff_with({"rate": rate(energy(tiers(0.2, sell=0.02))), "true_up_month": 12})
    days = [day(f"2018-{month}-04", tariff) for month in ("04", "06", "09")]
    m = solved(days, [[-2] * 24, [1] * 24, [3] * 24], weights=[30] * 3)
    assert [pyo.value(each) for each in m.meter.energy_charge.values()] == pytest.approx([0, 0, 0.2 * 1440])


def test_a_yearly_minimum_counts_only_its_own_year():
    tariff = tariff_with({"rate": rate(mincharge=1200, minchargeunits="$/year")})
    m = solved([day("2017-12-04", tariff), day("2018-12-04", tariff)], [[5] * 24, [0] * 24], weights=[31, 31])
    assert pyo.value(m.cost) == pytest.approx(372 + 100)


def test_several_like_months_each_average_their_own_days():
    tariff = precool.Tariff(off_peak=0, on_peak=0, demand=10, peaks_averaged=3)
    m = solved([day("2018-06-04", tariff)] * 2, [[8] * 24, [2] * 24], weights=[2, 58])
    assert pyo.value(m.cost) == pytest.approx(2 * 10 * (8 + 2 + 2) / 3)


def test_horizons_may_differ_in_length_step_and_prices():
    def spot(price):
        return {"price": pd.Series(price, pd.date_range("2018-06-01", "2018-08-01", freq="h")), "demand": 9}

    scenarios = [
        day("2018-06-30", spot(0.1), days=2),
        day("2018-06-04", spot(0.5), 15),
        day("2018-06-05", spot(1)),
    ]
    m = solved(scenarios, [[1] * 48, [2] * 96, [50] * 24], weights=[10, 5, 0], mutable=True)
    assert pyo.value(m.cost) == pytest.approx(480 * 0.1 + 240 * 0.5 + 9 * (2 * 15 + 1 * 10) / 30)
    before = pyo.value(m.cost)
    m.meter.price[1, 95] = 1.5
    assert pyo.value(m.cost) - before == pytest.approx(5 * 2 / 4)


def test_pv_that_is_sold_whole_is_weighted():
    tariff = tariff_of(rate(energy(tiers(0.1, sell=0.04)), dgrules="Buy All Sell All"))
    home = day("2018-06-04", tariff).updated({"household.pv_kw": 3})
    m = solved([home], [[-1] * 24], weights=[30])
    assert pyo.value(m.cost) == pytest.approx(720 * (2 * 0.1 - 3 * 0.04))


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"rate": rate(energy(tiers(0.3, 100, 0.2)))}, "falling tiers"),
        ({"rate": rate(flat(tiers(9, 1, 4)))}, "falling tiers"),
        ({"rate": rate(energy(tiers(0.1, 40, 0.2, unit="kWh/kW")))}, "kWh/kW"),
        ({"rate": rate(energy(tiers(0.1, 100, 0.2), tiers(0.3, 100, 0.6)))}, "differs between the periods"),
        ({"rate": rate(flat(tiers(-2)))}, "demand credit"),
        ({"export_price": 0.5}, "more for an export"),
        ({"rate": rate(fueladjustmentsmonthly=[0] * 6 + [0.1] * 6), "true_up_month": 7}, "true_up_month"),
    ],
)
def test_a_tariff_that_one_lp_cannot_state_is_refused_by_name(keys, name):
    with pytest.raises(precool.InputError, match=f"one LP.*{name}"):
        solved([day("2018-06-29", tariff_with(keys), days=4)], [[1] * 96], weights=[30])


@pytest.mark.parametrize(
    ("second", "loads", "weights", "message"),
    [
        ({"demand": 3}, 2, [1, 1], "tariff.demand differs"),
        ({"export_price": 0.01}, 2, [1, 1], "tariff.export_price differs"),
        ({}, 1, [1, 1], "one load and one weight"),
        ({}, 2, [1], "one load and one weight"),
        ({}, 2, [1, -1], "numbers from 0"),
        ({}, 2, [1, float("nan")], "numbers from 0"),
        ({}, 2, [0, 0], "all 0"),
    ],
)
def test_bad_lists(second, loads, weights, message):
    with pytest.raises(precool.InputError, match=message):
        bill_block([day("2018-06-04", {}), day("2018-06-05", second)], [[1] * 24] * loads, weights=weights)
