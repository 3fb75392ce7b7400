"""Demand windows, holidays and billing days, in the bill and in every method."""

import pandas as pd
import pytest

import precool


@pytest.mark.parametrize(("minutes", "peak_kw"), [(None, 6), (15, 2), (30, 1), (60, 0.5)])
def test_demand_is_the_mean_over_the_window_that_the_tariff_names(minutes, peak_kw):
    load_kw = pd.Series(0.0, pd.date_range("2025-06-01", periods=30 * 288, freq="5min"))
    load_kw["2025-06-10 14:25"] = 6
    tariff = precool.Tariff(demand=10, demand_minutes=minutes)
    assert precool.bill(load_kw, tariff).demand_charge == pytest.approx(10 * peak_kw)
