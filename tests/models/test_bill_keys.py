"""Mark-ups, export prices, averaged peaks, true-ups and holidays, each on a case worked by hand."""

import logging
from datetime import date

import numpy as np
import pandas as pd
import pytest

import precool
from precool import Tariff
from precool.models.tariffs.billing import monthly_bills, total_bills, with_convex_carryover
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import regular_clock
from tests.rates import ALL_DAY, energy, flat, load, random_load, rate, tariff_of, tiers

SPOT = load("2018-06-01", 61, 0.05, spikes={"2018-06-01 18:00": 0.21})
#: 2 kWh bought at the spot price 0.21, and 3 kWh sold at 0.05.
BUY_AND_SELL = load("2018-06-01", 1, 0, spikes={"2018-06-01 18:00": 2, "2018-06-01 12:00": -3})
MARKUP = {"price": SPOT, "price_factor": 1.25, "price_adder": 0.15}


def rate_in(*parts, **fields):
    return tariff_of(rate(*parts, **fields)).rate


def months_of(*kwh, start="2018-06-01"):
    """A load that takes each month's kWh in its first hour."""
    firsts = pd.date_range(start, periods=len(kwh) + 1, freq="MS")
    return load(start, (firsts[-1] - firsts[0]).days, 0, spikes=dict(zip(firsts, kwh, strict=False)))


@pytest.mark.parametrize(
    ("keys", "dollars"),
    [
        (MARKUP, 2 * 0.4125 - 3 * 0.05),
        ({"price": SPOT, "price_factor": 2}, 2 * 0.42 - 3 * 0.05),
        ({"price": SPOT, "price_adder": 0.1}, 2 * 0.31 - 3 * 0.05),
        (MARKUP | {"export_price": 0.02}, 2 * 0.4125 - 3 * 0.02),
        (MARKUP | {"export_price": SPOT - 0.01}, 2 * 0.4125 - 3 * 0.04),
        ({"export_price": np.arange(24) / 100}, 2 * 0.089 - 3 * 0.12),
        ({"fixed": 30}, (2 - 3) * 0.089 + 1),
    ],
)
def test_prices_by_the_hour(keys, dollars):
    assert precool.bill(BUY_AND_SELL, Tariff(demand=0, **keys)).bill == pytest.approx(dollars)


def test_a_price_file_adds_to_a_rate():
    own = rate_in(energy(tiers(0.1, 300, 0.2), tiers(0.3, 300, 0.4)), flat(tiers(5)), fixedmonthlycharge=9)
    load_kw = random_load("2018-06-01", 61, minutes=15)
    apart = [
        precool.bill(load_kw, each).bill for each in (Tariff(rate=own), Tariff(demand=0, fixed=4, **MARKUP))
    ]
    assert precool.bill(load_kw, Tariff(rate=own, fixed=4, **MARKUP)).bill == pytest.approx(sum(apart))


def test_beside_a_price_file_a_rate_is_not_net_metered():
    tariff = Tariff(rate=rate_in(energy(tiers(0.1, sell=0.01))), **MARKUP)
    with pytest.warns(precool.PrecoolWarning, match="not net metered"):
        assert precool.bill(BUY_AND_SELL, tariff).bill == pytest.approx(2 * 0.5125 - 3 * 0.06)


@pytest.mark.parametrize(("second_half", "dollars"), [(0.05, 0), (0.25, 0.15 - 0.25)])
def test_hourly_netting_stops_where_the_price_changes(second_half, dollars):
    spot = load("2018-06-01", 1, 0.05, minutes=30, spikes={"2018-06-01 00:30": second_half})
    load_kw = load("2018-06-01", 1, 0, minutes=30, spikes={"2018-06-01 00:00": 2, "2018-06-01 00:30": -2})
    tariff = Tariff(rate=rate_in(dgrules="Net Billing Hourly"), price=spot)
    assert precool.bill(load_kw, tariff).bill == pytest.approx(dollars)


#: Two high hours on the first day, which count once.
THREE_PEAKS = {"2018-06-04 13:00": 8, "2018-06-04 14:00": 7, "2018-06-05 13:00": 5, "2018-06-20 13:00": 2}


@pytest.mark.parametrize(
    ("keys", "billed_kw"),
    [
        ({"peaks_averaged": 1}, 8),
        ({"peaks_averaged": 3}, 5),
        ({"peaks_averaged": 5}, 3),
        ({"peaks_averaged": 31}, 15 / 30),
        ({"peaks_averaged": 3, "peak_so_far_kw": 4}, (8 + 5 + 4) / 3),
        ({"peaks_averaged": 31, "peak_so_far_kw": 4}, 4 + 5 / 31),
        ({"peaks_averaged": 3, "demand_minutes": 120}, (4 + 2.5 + 1) / 3),
    ],
)
def test_demand_on_the_mean_of_several_days(keys, billed_kw):
    load_kw = load("2018-06-01", 30, 0, spikes=THREE_PEAKS | {"2018-06-21 03:00": 9})
    assert precool.bill(load_kw, Tariff(demand=10, **keys)).demand_charge == pytest.approx(10 * billed_kw)


def test_a_ratchet_looks_back_on_the_mean():
    tariff = Tariff(rate=rate_in(flat(tiers(10)), lookbackpercent=0.8, lookbackrange=11), peaks_averaged=3)
    months = precool.bill(load("2018-06-01", 61, 0, spikes=THREE_PEAKS), tariff).months
    assert months["demand_charge"].tolist() == pytest.approx([50, 40])


@pytest.mark.parametrize(
    ("kwh", "keys", "dollars"),
    [
        ((-300, 500), {}, [-9, 100]),
        ((-300, 500), {"true_up_month": 12}, [0, 40]),
        ((-300, 500), {"true_up_month": 6}, [-9, 100]),
        ((-300, -100, 150, 80), {"true_up_month": 8}, [0, 0, -7.5, 16]),
        ((-300, 100), {"true_up_month": 12}, [0, 0]),
        ((-300, 100), {"true_up_month": 7, "export_price": 0.05}, [0, -10]),
        ((500, -300), {"true_up_month": 7}, [100, -9]),
    ],
)
def test_credit_is_carried_to_the_true_up(kwh, keys, dollars):
    tariff = Tariff(rate=rate_in(energy(tiers(0.2, sell=0.03))), **keys)
    assert precool.bill(months_of(*kwh), tariff).months["bill"].tolist() == pytest.approx(dollars)


def test_credit_that_is_left_is_a_note(caplog):
    with caplog.at_level(logging.INFO, "precool"):
        assert precool.bill(months_of(-300, 100), Tariff(true_up_month=12)).bill == 0
    assert "200.0 kWh of credit" in caplog.text


@pytest.mark.parametrize("billing_day", [1, 15])
def test_credit_passes_to_the_period_that_takes_over_its_hours(billing_day):
    seasons = ALL_DAY[:6] + [[1] * 24] * 6
    own = rate_in(energy(tiers(0.1, sell=0), tiers(0.3), weekday=seasons, weekend=seasons))
    tariff = Tariff(rate=own, true_up_month=12, billing_day=billing_day)
    assert precool.bill(months_of(-300, 0, 500), tariff).bill == pytest.approx(200 * 0.3)


def test_a_convex_carryover_keeps_the_bill_and_the_marginal_prices_of_its_load():
    own = rate_in(energy(tiers(0.2, sell=0.03)), fueladjustmentsmonthly=np.linspace(0, 0.11, 12).tolist())
    load_kw = months_of(-300, -50, 500, -20, 10)
    charges = build_charges(
        Tariff(rate=own, true_up_month=10), regular_clock(load_kw.index[0], len(load_kw), 1)
    )
    convex = with_convex_carryover(charges, load_kw.to_numpy())
    assert (charges.rewards_exports.any(), convex.rewards_exports.any()) == (True, False)
    nudged = np.column_stack([load_kw + months_of(*kwh) for kwh in np.eye(6)[:, 1:]])
    true = total_bills(charges, nudged)
    assert true[1:] - true[0] == pytest.approx([0.27, 0.27, 0.27, 0.03, 0.03])
    assert total_bills(convex, nudged) == pytest.approx(true)


def test_credit_that_may_reach_a_dearer_month_through_another_needs_a_binary():
    own = rate_in(fueladjustmentsmonthly=[0] * 7 + [0.1] + [0] * 4)
    clock = regular_clock(pd.Timestamp("2018-06-01"), 122, 24)
    assert build_charges(Tariff(rate=own, true_up_month=12), clock).rewards_exports.tolist() == [
        True,
        True,
        False,
        False,
    ]


def test_many_loads_at_once_are_billed_like_each_alone():
    charges = build_charges(
        Tariff(peaks_averaged=3, true_up_month=7, peak_so_far_kw=3),
        regular_clock(pd.Timestamp("2018-06-25"), 240, 1),
    )
    loads_kw = np.column_stack(
        [random_load("2018-06-25", 10, pv_kw=4 * seed, seed=seed) for seed in range(4)]
    )
    assert total_bills(charges, loads_kw) == pytest.approx(
        [monthly_bills(charges, each).total for each in loads_kw.T]
    )


def test_a_true_up_needs_one_price_for_each_period():
    for keys in ({"price": SPOT}, {"export_price": [0.1] * 24}):
        with pytest.raises(precool.InputError, match="true_up_month"):
            Tariff(true_up_month=12, **keys)


@pytest.mark.parametrize(
    ("year", "days"),
    [
        (2026, "01-01 05-25 07-04 09-07 11-26 12-25"),  # July 4 is a Saturday
        (2021, "01-01 05-31 07-05 09-06 11-25 12-25"),  # and here a Sunday
        (2023, "01-02 05-29 07-04 09-04 11-23 12-25"),
        (2018, "01-01 05-28 07-04 09-03 11-22 12-25"),
    ],
)
def test_nerc_holidays(year, days):
    found = Tariff(holidays="nerc").calendar.holidays_between(date(year, 1, 1), date(year, 12, 31))
    assert [f"{day:%m-%d}" for day in found] == days.split()


@pytest.mark.parametrize(("holidays", "price"), [("NERC", 0.3), ("US", 0.1)])
def test_the_friday_before_a_saturday_s_holiday(holidays, price):
    tariff = Tariff(rate=rate_in(energy(tiers(0.1), tiers(0.3))), holidays=holidays)
    load_kw = load("2026-07-01", 31, 0, spikes={"2026-07-03 15:00": 1})
    assert precool.bill(load_kw, tariff).bill == pytest.approx(price)


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        (lambda: Tariff(price=SPOT), r"default demand charge of \$13.5"),
        (lambda: Tariff(price_adder=0.1), "change no price"),
        (lambda: Tariff(rate=rate_in(dgrules="Net Billing Hourly"), true_up_month=3), "changes nothing"),
        (lambda: tariff_of(rate(dgrules="Buy All Sell All")), "buys all and sells all"),
        (lambda: tariff_of(rate(energy([{"rate": None, "adj": 0.1}]))), r"\[0\]\[0\].rate is empty"),
        (lambda: tariff_of(rate(flat([{"rate": 3, "max": 1}, {"rate": None}]))), r"\[0\]\[1\].rate is empty"),
    ],
)
def test_warnings(tariff, message):
    with pytest.warns(precool.PrecoolWarning, match=message):
        precool.bill(load("2018-06-01", 1), tariff())


@pytest.mark.filterwarnings("error")
def test_no_warning_of_what_was_stated():
    for tariff in (Tariff(price=SPOT, demand=13.5), tariff_of(rate(energy([{"adj": 0.1}])))):
        assert precool.bill(load("2018-06-01", 1), tariff).bill > 0


def test_a_missing_day_is_billed_round_only_on_request():
    flows = pd.DataFrame({"import_kw": load("2018-06-01", 30, 2), "export_kw": 1.0})
    flows = flows[flows.index.day != 10]
    tariff = Tariff(off_peak=0.1, on_peak=0.1, demand=10, export_price=0.05, fixed=7)
    with pytest.raises(precool.InputError, match="--skip-gaps"):
        precool.bill(flows, tariff)
    with pytest.warns(precool.PrecoolWarning, match="2018-06-10"):
        assert precool.bill(flows, tariff, skip_gaps=True).bill == pytest.approx(29 * 24 * 0.15 + 20 + 7)


@pytest.mark.parametrize("is_kept", [False, True])
def test_a_new_rate_keeps_a_price_file_only_if_that_added_to_a_rate(is_kept):
    own = {"rate": rate_in()} if is_kept else {"demand": 0}
    scenario = precool.Scenario(tariff=own | MARKUP | {"fixed": 5, "export_price": SPOT})
    tariff = scenario.updated({"tariff.rate": rate_in(name="Another")}).tariff
    assert (tariff.price is not None, tariff.price_factor != 1, tariff.fixed == 5) == (is_kept,) * 3
    assert tariff.export_price.equals(SPOT)
