"""A meter's file under a file of prices, and as a scenario's load."""

import pandas as pd
import pytest

TIMES = pd.date_range("2025-07-01", periods=24, freq="h", name="time")


def test_bill_takes_a_file_of_prices(run):
    pd.DataFrame({"kw": 2.0}, TIMES).to_csv("meter.csv")
    pd.DataFrame({"price_per_kwh": TIMES.hour / 100}, TIMES).to_csv("hourly.csv")
    assert run("bill", "meter.csv", "--tariff", "hourly.csv", "--json").json["bill"] == pytest.approx(5.52)


def test_a_schedule_says_that_it_nets_what_flowed_both_ways(run):
    pd.DataFrame({"import_kw": 2.0, "export_kw": 1.0 * (TIMES.hour == 9)}, TIMES).to_csv("meter.csv")
    result = run("schedule", "--start", "2025-07-01", "--days", 1, "--set", "household.load_file=meter.csv")
    assert "both imports and exports in 1 intervals" in result.err
