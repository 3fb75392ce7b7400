"""The LP's own bill, on a load that cannot move, must total the true bill."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from precool import Tariff
from precool.models.algebra.program import Assembly
from precool.models.tariffs.billing import monthly_bills, tiers_reached
from precool.models.tariffs.charges import EnergyTier, Minimum
from precool.models.tariffs.equations import add_bill
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import regular_clock
from precool.solvers.lp.engines import Limits
from precool.solvers.lp.engines.highs import highs_answers
from tests.rates import demand, energy, flat, load, random_load, rate, tariff_of, tiers

JULY = (2018 - 1970) * 12 + 6  # its serial
RATCHET = rate(energy(tiers(0)), flat(tiers(10)), lookbackpercent=0.8, lookbackrange=11)
CONVEX = {
    "rising tiers": rate(energy(tiers(0.1, 100, 0.2, 300, 0.3, 9000, 0.4))),
    "demand tiers": rate(demand(tiers(2, 1, 5), tiers(9, 1, 14, 50, 20)), flat(tiers(3, 2, 4))),
    "window": rate(flat(tiers(9)), demandwindow=45),
    "minimum that binds": rate(energy(tiers(0.1, 100, 0.2, sell=0.02)), flat(tiers(3)), mincharge=300),
    "minimum that does not": rate(flat(tiers(30)), mincharge=60, fixedchargefirstmeter=10),
    "yearly minimum": rate(mincharge=9000, minchargeunits="$/year"),
    "net metering": rate(energy(tiers(0.1, 100, 0.2, sell=0.03), tiers(0.3, 100, 0.4, sell=0.05))),
    "net billing": rate(energy(tiers(0.1, 100, 0.2, sell=0.03)), dgrules="Net Billing Hourly"),
    "buy all, sell all": rate(energy(tiers(0.1, sell=0.04)), flat(tiers(5)), dgrules="Buy All Sell All"),
}


def both_bills(record, load_kw, pv_kw=None, history=None, opening_kwh=0, **keys):
    clock = regular_clock(load_kw.index[0], len(load_kw), np.diff(load_kw.index)[0] / np.timedelta64(1, "h"))
    charges = build_charges(Tariff(rate=tariff_of(record).rate, **keys), clock, pv_kw, history)
    if opening_kwh:
        charges = replace(charges, carryover=replace(charges.carryover, opening_kwh=np.array(opening_kwh)))
    grid_kw = load_kw.to_numpy()
    lp = Assembly()
    variables = lp.add_variables(len(grid_kw), -np.inf)
    lp.require_zero(variables - grid_kw)
    total = add_bill(lp, charges, variables, grid_kw).total
    answer = next(highs_answers(lp.program(total.coefficients(lp.variables)), Limits()))
    return total.at(answer.x).item(), monthly_bills(charges, grid_kw).total


@pytest.mark.filterwarnings("ignore:The tariff's minimum")
@pytest.mark.parametrize("name", CONVEX)
def test_each_rule_over_the_turn_of_a_year(name):
    home_kw, load_kw = (random_load("2018-12-30", 4, minutes=30, pv_kw=kw, seed=1) for kw in (0, 5))
    in_lp, billed = both_bills(CONVEX[name], load_kw, (home_kw - load_kw).to_numpy())
    assert in_lp == pytest.approx(billed)


@pytest.mark.parametrize(
    ("history", "billed_kw"),
    [
        ({}, (5, 4)),
        ({JULY - 1: {"flat": 10}}, (8, 8)),
        ({JULY - 11: {"flat": 10}}, (8, 4)),
        ({JULY - 12: {"flat": 10}}, (5, 4)),
        ({JULY: {"flat": 7}}, (7, 5.6)),
    ],
)
def test_a_ratchet_looks_back_within_the_horizon_and_before_it(history, billed_kw):
    load_kw = load("2018-07-01", 62, spikes={"2018-07-10": 5})
    assert both_bills(RATCHET, load_kw, history=history) == pytest.approx([10 * sum(billed_kw)] * 2)


def test_a_peak_so_far_stands_for_the_days_that_are_averaged():
    load_kw = load("2018-07-01", 2, 0, spikes={"2018-07-01": 10, "2018-07-02": 1})
    assert both_bills(RATCHET, load_kw, peaks_averaged=3, peak_so_far_kw=4) == pytest.approx([60, 60])


def test_credit_from_before_the_horizon_is_carried_on():
    load_kw = load("2018-06-30", 2, 0, spikes={"2018-06-30": 100, "2018-07-01": 500})
    assert both_bills(rate(), load_kw, opening_kwh=[300.0, 0], true_up_month=12) == pytest.approx([30, 30])


def test_pv_that_is_sold_whole_earns_by_the_kwh_at_any_step():
    record, net_kw = CONVEX["buy all, sell all"], load("2018-07-01", 31, kw=-1, minutes=15)
    by_hand = 31 * 24 * (2 * 0.1 - 3 * 0.04) + 2 * 5
    assert both_bills(record, net_kw, np.full(len(net_kw), 3.0)) == pytest.approx([by_hand] * 2)


@pytest.mark.parametrize(("kw", "counts"), [(0.1, [0, 0]), (0.2, [1, 0]), (0.5, [2, 1]), (3, [2, 2])])
def test_the_falling_tiers_that_a_load_reaches(kw, counts):
    """Exports in the other half of the hours do not take it back out of a tier."""
    falling = energy(tiers(0.3, 50, 0.2, 150, 0.1, 200, 0.4)), flat(tiers(9, 0.4, 5, 1, 4, 2, 6))
    tariff = tariff_of(rate(*falling, dgrules="Net Billing Instantaneous"))
    charges = build_charges(tariff, regular_clock(pd.Timestamp("2018-07-01"), 31 * 24, 1))
    load_kw = np.resize([kw, -1.0], 31 * 24)
    assert tiers_reached(charges, load_kw, load_kw) == counts


def test_the_equations_serve_again_only_where_nothing_but_prices_has_changed():
    charges = build_charges(Tariff(), regular_clock(pd.Timestamp("2018-07-01"), 24, 1))
    lp, repriced = Assembly(), charges.at_prices(0.1, 0.2, 3)
    terms = add_bill(lp, charges, lp.add_variables(24), np.zeros(24))
    assert terms.serves(repriced)
    for change in (
        {"fixed": charges.fixed + 1},
        {"energy_tiers": (EnergyTier(0, slice(0, 24), np.full(24, 0.1), 5),)},
        {"minimums": (Minimum(range(1), 9),)},
        {"peaks": (replace(charges.peaks[0], so_far_kw=4),)},
    ):
        assert not terms.serves(replace(repriced, **change))


def test_a_peak_so_far_belongs_to_the_first_month():
    clock = regular_clock(pd.Timestamp("2018-07-31"), 48, 1)
    assert [peak.so_far_kw for peak in build_charges(Tariff(peak_so_far_kw=4), clock).peaks] == [4, 0]


def test_a_yearly_minimum_is_settled_without_a_warning_by_a_load_that_ends_in_december():
    in_lp, billed = both_bills(CONVEX["yearly minimum"], load("2018-12-01", 31))
    assert (in_lp, billed) == pytest.approx((9000 / 12, 9000 / 12))
