import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import precool.models
from precool.models.base.errors import InputError, PrecoolWarning
from precool.models.timeseries.clock import calendar_days
from precool.models.timeseries.series import (
    checked_series,
    covered_span,
    hottest_start,
    means_over,
    readings_at,
    regular_intervals,
)
from precool.models.timeseries.stepwise import known_means

NEW_YORK = "America/New_York"


def grid(start, periods, freq="h", tz=None):
    return pd.date_range(start, periods=periods, freq=freq, tz=tz)


def series(start, values, freq="h", tz=None):
    return pd.Series(values, grid(start, len(values), freq, tz), dtype=float, name="file.csv")


def coded(index):
    """Values that spell their own month, day and hour."""
    return pd.Series(index.month * 10_000 + index.day * 100 + index.hour, index, dtype=float)


def meter_on_the_clock(start, days, freq="15min", tz=NEW_YORK):
    index = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=freq, tz=tz)[:-1]
    return pd.Series(np.random.default_rng(0).uniform(1, 2, len(index)), index)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([1.0], "DatetimeIndex"),
        (pd.Series([1.0]), "DatetimeIndex"),
        (series("2020", []), "empty"),
        (series("2020", [1, np.inf]), "infinite at 2020-01-01 01:00"),
        (series("2020", [np.nan]), "no readings"),
        (pd.Series(["warm"], grid("2020", 1)), "must hold numbers"),
        (pd.Series([1.0], pd.DatetimeIndex([None])), "no time"),
    ],
)
def test_a_bad_series_is_refused(bad, message):
    with pytest.raises(InputError, match=f"weather.*{message}"):
        checked_series(bad, "weather")


def test_a_checked_series_is_a_sorted_float_copy():
    original = pd.Series([3, None, 1], grid("2020", 3)[::-1], dtype="Int64")
    checked = checked_series(original, "load")
    original.iloc[0] = 9
    assert_array_equal(checked, [1, np.nan, 3])


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_readings_are_interpolated_and_the_last_holds_one_interval(unit):
    readings = series("2020-07-01", [20, 24])
    readings.index = readings.index.as_unit(unit)
    assert_allclose(readings_at(readings, grid("2020-07-01", 4, "30min"), "weather"), [20, 22, 24, 24])
    with pytest.raises(InputError, match=r"covers 2020-07-01 00:00 to 2020-07-01 02:00.*needs 2020-07-01"):
        readings_at(readings, grid("2020-07-01", 5, "30min"), "weather")


def test_irregular_readings_are_no_gaps():
    minutes = np.array([0, 52, 60, 112, 172, 190, 232, 292])
    readings = pd.Series(minutes / 10, pd.Timestamp("2020") + pd.to_timedelta(minutes, "min"))
    assert_allclose(readings_at(readings, grid("2020", 5), "weather"), [0, 6, 12, 18, 24])


def test_means_of_finer_coarser_and_shifted_values():
    assert_allclose(means_over(series("2020", [1, 2, 3, 6], "30min"), grid("2020", 2), 1, "load"), [1.5, 4.5])
    prices = series("2020", [0.089, 0.044])
    assert means_over(prices, grid("2020", 4, "30min"), 0.5, "p").tolist() == [0.089, 0.089, 0.044, 0.044]
    assert_allclose(means_over(series("2020", [0, 4]), grid("2020-01-01 00:15", 1), 1, "load"), [1])


def test_a_price_given_only_when_it_changes_holds_until_the_next():
    stamps = [f"2020-07-0{day} {hour}:00" for day in (1, 2, 3) for hour in (0, 12, 19)]
    prices = pd.Series([1.0, 2.0, 1.0] * 3, pd.DatetimeIndex(stamps))
    assert means_over(prices, grid("2020-07-02", 24), 1, "price").tolist() == [1] * 12 + [2] * 7 + [1] * 5


@pytest.mark.parametrize("left_out", [True, False])
def test_gaps_matter_only_inside_the_horizon(left_out):
    readings = series("2020-07-01", np.arange(96))
    readings.iloc[[3, 4, *range(50, 60)]] = np.nan
    readings = readings.dropna() if left_out else readings
    with pytest.warns(PrecoolWarning, match="file.csv.*2020-07-01 03:00 to 2020-07-01 05:00"):
        assert_allclose(readings_at(readings, grid("2020-07-01", 24), "weather"), np.arange(24))
    with pytest.warns(PrecoolWarning, match="interpolated"):
        assert_allclose(means_over(readings, grid("2020-07-01", 24), 1, "load"), np.arange(24))
    assert_allclose(readings_at(readings, grid("2020-07-02", 26), "weather"), np.arange(24, 50))
    assert_allclose(means_over(readings, grid("2020-07-03 12:00", 5), 1, "load"), np.arange(60, 65))
    for start in ("2020-07-02 12:00", "2020-07-03 05:00"):
        with pytest.raises(InputError, match="no readings from 2020-07-03 02:00 to 2020-07-03 12:00"):
            readings_at(readings, grid(start, 24), "weather")


def test_two_values_for_one_time_are_refused_but_a_copy_is_not():
    load = series("2020-07-01", [1, 2, 3])
    assert_allclose(means_over(pd.concat([load, load]), load.index, 1, "load", energy=True), [1, 2, 3])
    with pytest.raises(InputError, match="both 1 and 2 for 2020-07-01 00:00"):
        means_over(pd.concat([load, 2 * load]), load.index, 1, "load")


@given(
    first=st.sampled_from(["2015-01-01", "2015-01-01 01:00", "2012-01-01", "2023-02-28 12:00", "2024-02-29"]),
    start=st.dates(pd.Timestamp("1990").date(), pd.Timestamp("2040").date()),
    days=st.sampled_from([3, 400, 7305]),
)
def test_a_whole_year_serves_any_year_by_month_and_day(first, start, days):
    first = pd.Timestamp(first)
    length = pd.Timedelta(days=365 + first.is_leap_year)
    year = coded(pd.date_range(first, first + length, freq="h")[:-1])
    times = grid(start, 24 * days)
    expected = coded(times).to_numpy(copy=True)
    leap_hours = expected // 100 == 229
    expected[leap_hours & ~np.isin(expected, year)] -= 100
    assert_array_equal(readings_at(year, times, "weather"), expected)
    assert_array_equal(means_over(year, times, 1, "load", energy=True), expected)


def test_readings_on_the_half_hour_are_joined_across_new_year():
    year = series("2015-01-01 00:30", [10.0] + [0.0] * 8758 + [20.0])
    assert_allclose(readings_at(year, grid("2019-12-31 23:30", 3, "30min"), "weather"), [20, 15, 10])


def test_a_leap_year_without_its_leap_day_repeats_february_28():
    year = coded(grid("2012", 8784))
    year = year[year // 100 != 229]
    for start in ("2012-02-29", "2016-02-29"):
        assert_array_equal(readings_at(year, grid(start, 25), "weather"), [*range(22800, 22824), 30100])


def test_several_years_use_their_own_dates_and_then_the_nearest_year(caplog):
    index = grid("2021", 3 * 8760)
    years = pd.Series(index.year, index, dtype=float)
    with caplog.at_level(logging.INFO):
        found = [readings_at(years, grid(f"{year}-07-01", 1), "weather")[0] for year in (2001, 2022, 2030)]
    assert found == [2021, 2022, 2023]
    assert "nearest year" in caplog.text


def test_utc_needs_a_zone_and_other_zones_keep_their_clock():
    with pytest.raises(InputError, match=r"UTC.*horizon\.timezone"):
        readings_at(series("2020", [1, 2], tz="UTC"), grid("2020", 2), "weather")
    for zone in ("Europe/London", NEW_YORK):
        assert_allclose(readings_at(series("2020", [1, 2], tz=zone), grid("2020", 2), "weather"), [1, 2])


def test_a_year_in_standard_time_follows_daylight_saving_in_any_year():
    year = coded(grid("2015", 8760, tz="Etc/GMT-10"))
    times = pd.date_range("2025-10-04", "2025-10-07", freq="h", tz="Australia/Sydney")[:-1]
    assert len(times) == 71
    assert_array_equal(readings_at(year, times, "weather"), coded(times.tz_convert("Etc/GMT-10")))


@pytest.mark.parametrize(
    ("start", "zone"),
    [
        ("2024-03-09", NEW_YORK),
        ("2024-11-02", NEW_YORK),
        ("2023-10-28", "Europe/Berlin"),
        ("2025-10-04", "Australia/Sydney"),
        ("2024-04-05", "America/Santiago"),
    ],
)
@pytest.mark.parametrize("freq", ["15min", "1h"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_clock_times_keep_their_energy_and_order_when_the_clocks_change(start, zone, freq, newest_first):
    real = meter_on_the_clock(start, 3, freq, zone)
    hours = pd.Timedelta(freq) / pd.Timedelta("1h")
    clock = real.tz_localize(None)
    clock = checked_series(clock.iloc[::-1] if newest_first else clock, "load")
    assert_array_equal(means_over(clock, real.index, hours, "load", energy=True), real)
    assert_array_equal(readings_at(clock, real.index, "weather"), real)
    for meter in (clock, real):
        even = means_over(meter, grid(start, 72), 1, "load", energy=True)
        assert even.sum() == pytest.approx(real.sum() * hours)
    for meter, timezone in ((clock, None), (clock, zone), (real, None), (real.tz_convert("UTC"), zone)):
        starts, length, kw = regular_intervals(meter, timezone, "load")
        assert length == hours
        assert_array_equal(kw, real)
        assert_array_equal(starts.tz_localize(None), real.index.tz_localize(None))


def test_a_repeated_price_is_averaged_not_added():
    prices = meter_on_the_clock("2024-11-03", 1, "1h")
    means = means_over(prices.tz_localize(None), grid("2024-11-03", 24), 1, "price")
    assert means[1] == pytest.approx(prices.iloc[1:3].mean())


@pytest.mark.parametrize("start", ["2024-03-09", "2024-11-02"])
def test_a_series_that_ignores_daylight_saving_is_looked_up_by_the_clock(start):
    times = meter_on_the_clock(start, 3, "1h").index
    load = coded(grid(start, 72))
    assert_array_equal(means_over(load, times, 1, "load", energy=True), coded(times))
    assert_array_equal(readings_at(load, times, "weather"), coded(times))


def test_a_meter_that_skips_the_wrong_hour_and_repeats_none_keeps_its_energy():
    load = coded(pd.date_range("2024-03-01", "2024-11-30 23:00", freq="h")).drop("2024-03-10 03:00")
    times = pd.date_range("2024-03-01", "2024-11-30 23:00", freq="h", tz=NEW_YORK)
    assert means_over(load, times, 1, "load", energy=True).sum() == load.sum()
    assert_array_equal(regular_intervals(load, NEW_YORK, "load")[2], load)


def test_one_years_clock_changes_leave_no_mark_on_another():
    load = pd.Series(1.0, meter_on_the_clock("2023-01-01", 365, "1h").index.tz_localize(None))
    for zone in (None, NEW_YORK):
        assert_allclose(means_over(load, grid("2025", 8760, tz=zone), 1, "load", energy=True), 1)


def test_covered_span():
    assert covered_span(series("2015", np.zeros(8760)), None) is None
    first, last = covered_span(series("2020-07-01 04:00", [1, 2], tz="UTC"), NEW_YORK)
    assert (f"{first:%H:%M%z}", f"{last:%H:%M:%S}") == ("00:00-0400", "01:59:59")


def test_the_hottest_run_is_whole_and_has_no_long_gap():
    readings = series("2020-06-30 12:00", np.repeat([60, 20, 30, 31, 20, 40, 41, 20], 24)[12:])
    assert hottest_start(readings, 2, None) == pd.Timestamp("2020-07-05")
    readings["2020-07-06 01:00":"2020-07-06 12:00"] = np.nan
    assert hottest_start(readings, 2, NEW_YORK) == pd.Timestamp("2020-07-02")
    with pytest.raises(InputError, match="no 6 whole days"):
        hottest_start(readings, 6, None)


@pytest.mark.parametrize("days", [365, 800])
def test_a_horizon_of_a_year_or_more_starts_with_the_year(days):
    assert hottest_start(series("2015-01-01 01:00", np.arange(8760)), days, None) == pd.Timestamp("2015")


def test_a_meters_gaps_are_filled_or_refused_and_blank_ends_are_cut():
    load = series("2020-07-01", [np.nan] * 9 + [1, 2, np.nan, 4, 5] + [np.nan] * 9)
    with pytest.warns(PrecoolWarning) as warned:
        starts, _, kw = regular_intervals(load, None, "load")
    assert "only 2020-07-01 09:00 to 2020-07-01 14:00 is billed" in str(warned[0].message)
    assert "from 2020-07-01 11:00 to 2020-07-01 12:00" in str(warned[1].message)
    assert (starts[0].hour, kw.tolist()) == (9, [1, 2, 3, 4, 5])
    with pytest.raises(InputError, match="no readings from 2020-07-01 06:00 to 2020-07-03 00:00"):
        regular_intervals(
            pd.concat([series("2020-07-01", [1] * 6), series("2020-07-03", [1] * 6)]), None, "m"
        )


def test_a_change_of_meter_gives_the_shorter_interval():
    load = pd.concat([series("2020-07-01", np.arange(24)), series("2020-07-02", np.arange(8), "15min")])
    starts, hours, kw = regular_intervals(load, None, "load")
    assert hours == 0.25
    assert_array_equal(starts, grid("2020-07-01", 104, "15min"))
    assert_array_equal(kw, [*np.repeat(np.arange(24), 4), *range(8)])


def test_daily_readings_are_spread_over_their_hours_with_a_warning():
    with pytest.warns(PrecoolWarning, match="every 24 hours"):
        _, hours, kw = regular_intervals(series("2020-07-01", [1, 2], "D"), None, "load")
    assert (hours, kw.tolist()) == (1, [1] * 24 + [2] * 24)


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match="'Mars/Olympus' is not a time zone"):
        regular_intervals(series("2020", [1, 2]), "Mars/Olympus", "load")


def test_a_reading_centuries_away_does_not_move_the_hottest_run():
    readings = pd.concat([series("2024-07-01", np.repeat([20, 30, 20], 24)), series("2200-12-31", [45])])
    assert hottest_start(readings, 1, NEW_YORK) == pd.Timestamp("2024-07-02")


@pytest.mark.parametrize("zone", [None, "America/Phoenix"])
def test_a_missing_day_is_billed_round_only_on_request(zone):
    times = pd.date_range("2025-07-01", periods=96, freq="h", tz=zone)
    load = pd.Series(2.0, times).drop(times[24:48]).drop(times[60])
    with pytest.raises(InputError, match="--skip-gaps"):
        regular_intervals(load, zone, "load")
    with pytest.warns(PrecoolWarning) as heard:
        starts, _, kw = regular_intervals(load, zone, "load", skip_gaps=True)
    assert "24 hours with no readings, in a gap from 2025-07-02 00:00 to 2025-07-03 00:00" in str(
        heard[0].message
    )
    assert "interpolated" in str(heard[1].message)
    assert starts.tolist() == times.tolist()
    assert kw.tolist() == [2.0] * 24 + [0.0] * 24 + [2.0] * 48


def test_known_means_leave_out_what_is_missing_or_outside():
    edges, values = np.array([0.0, 10, 20, 40]), np.array([1.0, np.nan, 4])
    means, shares = known_means(edges, values, np.array([5.0, 10, 30]), np.array([30.0, 20, 50]))
    assert means == pytest.approx([3, np.nan, 4], nan_ok=True)
    assert shares == pytest.approx([0.6, 0, 0.5])


def test_a_series_that_is_changed_in_place_is_read_anew():
    times = pd.date_range("2025-07-01", periods=24, freq="h")
    scenario = precool.Scenario(horizon={"days": 1}, weather={"temperature_c": pd.Series(30.0, times)})
    assert precool.models.house_arrays(scenario).outdoor_c.max() == 30
    scenario.weather.temperature_c.iloc[5] = 35
    assert precool.models.house_arrays(scenario).outdoor_c.max() == 35


def test_one_instant_on_two_clocks_starts_two_horizons():
    start = pd.Timestamp("2025-07-01 12:00", tz="Europe/Berlin")
    hours = [
        calendar_days(each, 1, 60, None).hour_of_day[0] for each in (start, start.tz_convert("Asia/Tokyo"))
    ]
    assert hours == [12, 19]
