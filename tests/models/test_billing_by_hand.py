"""Bills worked by hand, for what SAM cannot judge. July 2018 begins on a Sunday."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

import precool
from precool import PrecoolWarning, Tariff
from precool.models.tariffs.billing import monthly_bills
from precool.models.tariffs.metering import build_charges
from precool.models.timeseries.clock import Clock
from tests.rates import ALL_DAY, SUMMER, demand, energy, flat, load, rate, tariff_of, tiers

JULY = load("2018-07-01", 31, spikes={"2018-07-02 13:00": 5})
THREE_DAYS = load("2018-07-01", 3, spikes={"2018-07-02 13:00": 5})


def bill(load_kw, *parts, **fields):
    return precool.bill(load_kw, tariff_of(rate(*parts, **fields)))


def peaks_from(start, peaks_kw):
    """Whole months at 1 kW, each with one peak at noon on its 10th."""
    firsts = pd.date_range(start, periods=len(peaks_kw) + 1, freq="MS")
    spikes = dict(zip(firsts + pd.Timedelta(days=9, hours=12), peaks_kw, strict=False))
    return load(start, (firsts[-1] - firsts[0]).days, spikes=spikes)


def test_demand_tiers_are_cumulative():
    assert bill(JULY, flat(tiers(8, 3, 14))).demand_charge == approx(52)


def test_flat_demand_needs_no_list_of_months():
    assert bill(JULY, flatdemandstructure=[tiers(8, 3, 14)]).demand_charge == approx(52)


def test_demand_periods_and_flat_demand_add_up():
    assert bill(JULY, demand(tiers(2), tiers(10)), flat(tiers(1), tiers(3))).demand_charge == approx(
        2 + 50 + 15
    )


def test_part_of_a_month_scales_the_demand_price_but_not_its_bounds():
    assert bill(THREE_DAYS, flat(tiers(8, 3, 14))).demand_charge == approx(5.2)


def test_a_daily_demand_price_counts_the_days():
    assert bill(JULY, flat(tiers(0.5)), flatdemandunit="kW daily").demand_charge == approx(0.5 * 5 * 31)
    assert bill(THREE_DAYS, flat(tiers(0.5)), flatdemandunit="kW daily").demand_charge == approx(0.5 * 5 * 3)


@pytest.mark.parametrize(("unit", "dollars"), [("kVA", 50), ("hp", 50 / 0.7457)])
def test_demand_in_other_units(unit, dollars):
    with pytest.warns(PrecoolWarning, match=f"flatdemandunit.* is in {unit}"):
        assert bill(JULY, flat(tiers(10)), flatdemandunit=unit).demand_charge == approx(dollars)


@pytest.mark.parametrize(
    ("unit", "whole_month", "three_days"), [("$/month", 12, 1.2), ("$/day", 372, 36), ("$/year", 1, 0.1)]
)
def test_fixed_charges(unit, whole_month, three_days):
    assert bill(JULY, fixedchargefirstmeter=12, fixedchargeunits=unit).fixed_charge == approx(whole_month)
    assert bill(THREE_DAYS, fixedchargefirstmeter=12, fixedchargeunits=unit).fixed_charge == approx(
        three_days
    )


def test_a_whole_february_pays_a_whole_month_and_part_of_july_never_more():
    assert bill(load("2018-02-01", 28), fixedmonthlycharge=12).fixed_charge == approx(12)
    assert bill(load("2018-07-01", 30.5), fixedmonthlycharge=12).fixed_charge == approx(12)


@pytest.mark.parametrize(
    ("bound", "unit", "first_tier_kwh"),
    [(300, "kWh", 30), (4, "kWh daily", 12), (100, "kWh/kW", 50), (2, "kWh/kW daily", 30)],
)
def test_energy_bounds_over_three_days(bound, unit, first_tier_kwh):
    expected = 0.1 * first_tier_kwh + 0.2 * (76 - first_tier_kwh)
    assert bill(THREE_DAYS, energy(tiers(0.1, bound, 0.2, unit=unit))).energy_charge == approx(expected)


@pytest.mark.parametrize(("kwh_per_kw", "second_tier_kwh"), [(100, 200), (40, 0)])
def test_mixed_units_bound_the_months_total(kwh_per_kw, second_tier_kwh):
    mixed = [{"rate": 0.3, "max": 300}, {"rate": 0.2, "max": kwh_per_kw, "unit": "kWh/kW"}, {"rate": 0.1}]
    with pytest.warns(PrecoolWarning, match="mixes units"):
        charge = bill(JULY, energy(mixed)).energy_charge
    assert charge == approx(0.3 * 300 + 0.2 * second_tier_kwh + 0.1 * (448 - second_tier_kwh))


def test_periods_share_the_tiers():
    # Monday: 17 kWh off-peak and 7 on-peak. The bound is 12 kWh, so half of each pays its second price.
    prices = energy(tiers(0.1, 360, 0.2), tiers(0.3, 360, 0.7))
    assert bill(load("2018-07-02", 1), prices).energy_charge == approx(17 * 0.15 + 7 * 0.5)


def test_the_last_tier_has_no_end():
    assert bill(JULY, energy(tiers(0.1, 100, 0.2, 200))).energy_charge == approx(10 + 0.2 * 648)


def test_weekends_follow_the_real_calendar():
    prices = energy(tiers(0.1), tiers(0.3))
    assert bill(load("2018-07-07", 1), prices).energy_charge == approx(2.4)
    assert bill(load("2020-07-07", 1), prices).energy_charge == approx(1.7 + 2.1)


def test_fuel_adjustments():
    months = bill(load("2018-06-30", 2), fueladjustmentsmonthly=[month / 100 for month in range(12)]).months
    assert months["energy_charge"].tolist() == approx([24 * 0.15, 24 * 0.16])


@pytest.mark.parametrize(
    ("kw", "peak_kw"), [([0, 0, 0, 0, 0, 6], 1), ([0, 0, 0, 0, 0, 6, 6], 1), ([0, 0, 0, 0, 6, 6], 2)]
)
def test_a_demand_window_is_on_the_clock(kw, peak_kw):
    load_kw = load("2018-07-01", 31, 0, minutes=5)
    load_kw.iloc[: len(kw)] = kw
    assert bill(load_kw, flat(tiers(10)), demandwindow=30).demand_charge == approx(10 * peak_kw)


def test_a_step_is_split_between_two_windows():
    load_kw = load("2018-07-01", 31, 0, minutes=10, spikes={"2018-07-01 00:10": 6})
    assert bill(load_kw, flat(tiers(10)), demandwindow=15).demand_charge == approx(10 * 6 * 5 / 15)


def test_a_long_window_follows_daylight_saving():
    spikes = {"2018-03-20 12:00": 6, "2018-03-20 13:00": 6}
    load_kw = load("2018-03-01", 31, 0, spikes=spikes, timezone="America/New_York")
    assert bill(load_kw, flat(tiers(10)), demandwindow=120).demand_charge == approx(60)


def test_a_repeated_hour_is_a_window_of_its_own():
    load_kw = load("2018-11-01", 30, 0, minutes=15, timezone="America/New_York")
    load_kw[pd.Timestamp("2018-11-04 05:45", tz="UTC")] = 8
    assert bill(load_kw, flat(tiers(10)), demandwindow=60).demand_charge == approx(20)


def test_a_load_coarser_than_the_window_is_a_warning():
    with pytest.warns(PrecoolWarning, match="over 15 minutes.*steps of 60"):
        assert bill(JULY, flat(tiers(10)), demandwindow=15).demand_charge == approx(50)


@pytest.mark.parametrize(
    ("ratchet", "billed_kw"),
    [
        ({"lookbackpercent": 0.8, "lookbackrange": 2}, [20, 16, 16, 8, 9]),
        ({"lookbackpercent": 0.8, "lookbackrange": 0, "lookbackmonths": SUMMER}, [20, 10, 8, 8, 9]),
        ({"demandratchetpercentage": [0, 0, 0, 0, 0, 0.25, 0.5, 0, 1, 0, 0, 0]}, [20, 10, 10, 3, 20]),
    ],
)
def test_ratchets(ratchet, billed_kw):
    months = bill(peaks_from("2018-05-01", [20, 10, 2, 3, 9]), flat(tiers(1)), ratchet).months
    assert months["demand_charge"].tolist() == approx(billed_kw)


def test_a_ratchet_forgets_after_eleven_months():
    ratchet = {"lookbackpercent": 0.5, "lookbackmonths": [True] * 12}
    months = bill(peaks_from("2018-07-01", [10] + [2] * 12), flat(tiers(1)), ratchet).months
    assert months["demand_charge"].tolist() == approx([10] + [5] * 11 + [2])


def test_a_free_season_still_sets_the_ratchet():
    parts = flat(tiers(0), tiers(1)), {"lookbackpercent": 0.5, "lookbackrange": 11}
    assert bill(peaks_from("2018-05-01", [20, 2]), *parts).months["demand_charge"].tolist() == approx([0, 10])


def test_without_flat_demand_each_period_has_its_own_ratchet():
    load_kw = load("2018-07-01", 62, spikes={"2018-07-02 03:00": 20, "2018-07-02 13:00": 6})
    with pytest.warns(PrecoolWarning, match="lookbackpercent.*each demand period"):
        months = bill(load_kw, demand(tiers(1), tiers(10)), lookbackpercent=0.5, lookbackrange=3).months
    assert months["demand_charge"].tolist() == approx([20 + 60, 10 + 30])


def test_a_coincident_charge_falls_on_the_peak_in_its_hours():
    nights = [[int(hour < 6) for hour in range(24)]] * 12
    with pytest.warns(PrecoolWarning, match="coincidentratestructure.*own peak"):
        charge = bill(
            JULY, coincidentratestructure=[tiers(0), tiers(9)], coincidentschedule=nights
        ).demand_charge
    assert charge == approx(9)


@pytest.mark.parametrize(
    ("minimum", "dollars"),
    [
        ({"mincharge": 200, "minchargeunits": "$/month"}, 20),
        ({"minmonthlycharge": 200}, 20),
        ({"mincharge": 5, "minchargeunits": "$/day"}, 15),
        ({"mincharge": 50}, 8.6),
    ],
)
def test_a_minimum_includes_the_fixed_charge(minimum, dollars):
    result = bill(THREE_DAYS, minimum, fixedmonthlycharge=10)
    assert (result.bill, result.energy_charge) == approx((dollars, 7.6))


def test_a_yearly_minimum_settles_in_december_on_the_months_covered():
    with pytest.warns(PrecoolWarning, match="settles in December"):
        months = bill(load("2018-11-01", 92, 0.1), annualmincharge=1200).months
    assert months["fixed_charge"].tolist() == approx([0, 200 - 61 * 0.24, 0])


@pytest.mark.parametrize(
    ("rules", "dollars"),
    [
        ({}, 0.1 * 12),
        ({"usenetmetering": True}, 0.1 * 12),
        ({"dgrules": "Net Billing Hourly"}, 0.1 * 24 - 0.03 * 12),
        ({"dgrules": "Net Billing Instantaneous"}, 0.1 * 36 - 0.03 * 24),
        ({"usenetmetering": False}, 0.1 * 36 - 0.03 * 24),
    ],
)
def test_netting(rules, dollars):
    load_kw = load("2018-07-01", 1, np.tile([6, -2, 0, -2], 12), minutes=30)
    assert bill(load_kw, energy(tiers(0.1, sell=0.03)), rules).energy_charge == approx(dollars)


def test_net_metering_nets_each_period_and_carries_nothing_over():
    # On Tuesday the 31st the on-peak hours export 21 kWh; on Wednesday the 1st they import 7.
    load_kw = load("2018-07-31", 2, spikes={f"2018-07-31 {hour}:00": -3 for hour in range(12, 19)})
    months = bill(load_kw, energy(tiers(0.1), tiers(0.3, sell=0.02))).months
    assert months["energy_charge"].tolist() == approx([1.7 - 0.42, 1.7 + 2.1])


def test_buy_all_sell_all_bills_the_consumption_and_pays_for_all_pv():
    tariff = tariff_of(rate(energy(tiers(0.1, sell=0.03)), flat(tiers(30)), dgrules="Buy All Sell All"))
    charges = build_charges(tariff, Clock(load("2018-07-01", 1).index, 1.0), pv_kw=np.full(24, 2.0))
    bills = monthly_bills(charges, np.full(24, 3.0 - 2.0))
    assert (bills.energy_charge[0], bills.demand_charge[0]) == approx((24 * (0.3 - 0.06), 3))


def test_export_price_replaces_the_rates_netting():
    tariff = Tariff(rate=tariff_of(rate()).rate, export_price=0.04)
    assert precool.bill(load("2018-07-01", 1, np.tile([2, -1], 12)), tariff).bill == approx(2.4 - 0.48)


def test_a_month_of_exports_pays_no_demand_charge():
    with pytest.warns(precool.PrecoolWarning, match="no price for exports"):
        assert bill(load("2018-07-01", 31, -1), flat(tiers(10))).bill == 0


def test_a_peak_so_far_pays_the_whole_month():
    rules = tariff_of(rate(flat(tiers(8, 3, 14)), demand(tiers(0), tiers(1), weekend=ALL_DAY))).rate
    assert precool.bill(THREE_DAYS, Tariff(rate=rules, peak_so_far_kw=6)).demand_charge == approx(66 + 6)
    assert precool.bill(THREE_DAYS, Tariff(rate=rules, peak_so_far_kw=0)).demand_charge == approx(52 + 5)
    by_name = Tariff(rate=rules, peak_so_far_kw={"period_1": 7})
    assert precool.bill(THREE_DAYS, by_name).demand_charge == approx(52 + 7)


def test_history_sets_a_ratchets_floor():
    tariff = tariff_of(rate(flat(tiers(1)), lookbackpercent=0.5, lookbackrange=2))
    clock = Clock(JULY.index, 1.0)
    july = clock.months[0].serial
    charges = build_charges(tariff, clock, history={july - 3: {"flat": 100}, july - 2: {"flat": 30}})
    assert monthly_bills(charges, JULY.to_numpy()).demand_charge == approx([15])


def test_three_prices_equal_the_same_rate_from_a_file():
    every_day = {"weekend": energy(tiers(0), tiers(0))["energyweekdayschedule"]}
    parts = energy(tiers(0.044), tiers(0.089), **every_day), demand(tiers(0), tiers(13.5), **every_day)
    expected = 31 * (17 * 0.044 + 7 * 0.089) + 4 * 0.089 + 5 * 13.5
    assert (bill(JULY, *parts).bill, precool.bill(JULY, Tariff()).bill) == approx((expected, expected))


def test_a_ratchet_has_no_floor_in_its_first_month():
    small = load("2018-07-01", 31) / 10
    assert bill(
        small, flat(tiers(10)), lookbackpercent=0.8, lookbackmonths=[0] * 6 + [1] + [0] * 5
    ).bill == approx(bill(small, flat(tiers(10))).bill)


def test_tiers_for_each_kw_take_the_overall_peak_and_not_that_of_a_demand_period():
    by_peak = [{"rate": 0.2, "max": 50, "unit": "kWh/kW"}, {"rate": 0.1}]
    night = load("2018-07-01", 31, spikes={"2018-07-02 02:00": 5})
    both = bill(night, demand(tiers(0), tiers(10)), energyratestructure=[by_peak])
    assert both.energy_charge == approx(250 * 0.2 + (748 - 250) * 0.1)


def test_a_groups_energy_counts_the_length_of_its_steps():
    clock = Clock(pd.date_range("2018-07-01", periods=96, freq="15min"), 0.25)
    assert build_charges(Tariff(), clock).net_kwh(np.full(96, 2.0)).sum() == approx(48)
