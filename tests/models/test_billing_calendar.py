"""Demand windows, holidays and billing days, in the bill and in every method."""

import json
import logging
from datetime import date

import numpy as np
import pandas as pd
import pytest

import precool

SUMMER = range(4, 10)
#: From noon to 19:00 on weekdays: period 1 in May to October, and period 2 in the other months.
WEEKDAYS = [[(1 if month in SUMMER else 2) * (12 <= hour < 19) for hour in range(24)] for month in range(12)]
WEEKENDS = [[0] * 24] * 12
TIME_OF_USE = {
    "energyratestructure": [[{"rate": 0.05}], [{"rate": 0.2}], [{"rate": 0.1}]],
    "demandratestructure": [[{"rate": 0}], [{"rate": 15}], [{"rate": 9}]],
    **{f"{kind}weekdayschedule": WEEKDAYS for kind in ("energy", "demand")},
    **{f"{kind}weekendschedule": WEEKENDS for kind in ("energy", "demand")},
}


@pytest.fixture
def tariff(tmp_path):
    def made(record, **keys):
        (tmp_path / "rate.json").write_text(json.dumps(record))
        return precool.Tariff(rate=precool.load_tariff(tmp_path / "rate.json").rate, **keys)

    return made


def steady(first, end):
    return pd.Series(1.0, pd.date_range(first, end, freq="h", inclusive="left"))


@pytest.mark.parametrize(("minutes", "peak_kw"), [(None, 6), (15, 2), (30, 1), (60, 0.5)])
def test_demand_is_the_mean_over_the_window_that_the_tariff_names(minutes, peak_kw):
    load_kw = pd.Series(0.0, pd.date_range("2025-06-01", periods=30 * 288, freq="5min"))
    load_kw["2025-06-10 14:25"] = 6
    tariff = precool.Tariff(demand=10, demand_minutes=minutes)
    assert precool.bill(load_kw, tariff).demand_charge == pytest.approx(10 * peak_kw)


def test_the_window_that_was_assumed_is_told(tariff, caplog):
    caplog.set_level(logging.INFO, "precool")
    precool.bill(steady("2025-07-01", "2025-07-02"), tariff(TIME_OF_USE, demand_minutes=60))
    assert not caplog.text
    precool.bill(steady("2025-07-01", "2025-07-02"), tariff(TIME_OF_USE))
    assert "each step of 60 minutes" in caplog.text


@pytest.mark.parametrize(
    "holidays",
    [
        "US",
        "us-az",
        ["US"],
        "2025-07-04",
        "2025-01-01, 2025-07-04",
        date(2025, 7, 4),
        pd.to_datetime(["2025-07-04"]),
    ],
    ids=str,
)
def test_a_holiday_is_billed_as_a_weekend(tariff, holidays):
    load_kw = steady("2025-07-01", "2025-08-01")
    load_kw["2025-07-04 15:00"] = 5
    bill = precool.bill(load_kw, tariff(TIME_OF_USE, holidays=holidays))
    assert bill.demand_charge == pytest.approx(15)
    assert bill.energy_charge == pytest.approx(0.05 * 748 + 0.15 * 7 * 22)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("holidays", each) for each in ("XX", "US-XX", "7/4/2025", ["2025-02-30"], [4], 4, True)),
        *(("billing_day", each) for each in (0, 32, 1.5, "15")),
        ("demand_minutes", 0),
    ],
)
def test_a_bad_value_is_refused_by_its_key(key, value):
    with pytest.raises(precool.InputError, match=f"tariff.{key} must"):
        precool.Tariff(**{key: value})


def test_holidays_cannot_change_three_prices():
    with pytest.warns(precool.PrecoolWarning, match="tariff.holidays changes no price"):
        precool.bill(steady("2025-07-04", "2025-07-05"), precool.Tariff(holidays="US"))


def test_a_billing_period_has_one_peak_one_set_of_tiers_and_one_fee(tariff):
    record = {
        "energyratestructure": [[{"rate": 0.1, "max": 500}, {"rate": 0.2}]],
        "flatdemandstructure": [[{"rate": 10}]],
        "fixedmonthlycharge": 30,
    }
    load_kw = steady("2025-02-12", "2025-03-15")
    load_kw[["2025-02-20 10:00", "2025-03-14 23:00"]] = 3, 4
    months = precool.bill(load_kw, tariff(record, billing_day=15)).months
    assert months.index.tolist() == ["2025-01", "2025-02"]
    assert months.bill.tolist() == pytest.approx(
        [5 + 22 * 0.2 + 1 + 3, 50 + (28 * 24 + 5 - 500) * 0.2 + 40 + 30]
    )


def test_a_month_without_the_billing_day_starts_its_bill_on_its_last():
    months = precool.bill(steady("2024-01-31", "2024-04-30"), precool.Tariff(billing_day=31)).months
    assert (months.energy_kwh / 24).to_dict() == {"2024-01": 29, "2024-02": 31, "2024-03": 30}


def test_each_step_keeps_its_own_season(tariff):
    load_kw = steady("2025-04-15", "2025-05-15")
    load_kw["2025-05-06 13:00"] = 2
    bill = precool.bill(load_kw, tariff(TIME_OF_USE, billing_day=15))
    assert bill.demand_charge == pytest.approx(9 * 1 + 15 * 2)
    assert bill.energy_charge == pytest.approx(0.05 * 721 + 0.05 * 7 * 12 + 0.15 * (7 * 10 + 1))


def test_periods_follow_the_wall_clock_through_daylight_saving():
    times = pd.date_range("2025-10-15", "2025-11-16", freq="h", inclusive="left", tz="America/New_York")
    months = precool.bill(pd.Series(1.0, times), precool.Tariff(billing_day=15)).months
    assert months.energy_kwh.tolist() == [31 * 24 + 1, 24]


@pytest.mark.parametrize("method", ["lp", "dp", "nlp", "precool", "programme", "mpc"])
def test_every_method_treats_a_holiday_as_a_weekend(tariff, method):
    options = {"weekend": True, "periods": 2} if method == "programme" else {}

    def scheduled(start, **keys):
        scenario = precool.Scenario(horizon={"start": start, "days": 2}, tariff=tariff(TIME_OF_USE, **keys))
        return precool.schedule(scenario, method, **options)

    holiday, saturday = scheduled("2025-07-03", holidays="US"), scheduled("2025-07-11")
    assert holiday.bill == pytest.approx(saturday.bill)
    np.testing.assert_allclose(holiday.steps.cool_c, saturday.steps.cool_c, atol=1e-4)


@pytest.mark.parametrize("method", ["lp", "dp", "nlp", "mpc"])
def test_every_method_treats_the_billing_day_as_the_first(method):
    def scheduled(start, **keys):
        return precool.schedule(precool.Scenario(horizon={"start": start, "days": 2}, tariff=keys), method)

    shifted, plain = scheduled("2025-08-14", billing_day=15), scheduled("2025-07-31")
    assert shifted.months.index.tolist() == ["2025-07", "2025-08"]
    assert shifted.months.bill.tolist() == pytest.approx(plain.months.bill.tolist())
    assert shifted.production_cost == pytest.approx(plain.production_cost)
