from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from precool.models.base.errors import InputError, PrecoolWarning
from precool.readers.tables.files import read_table
from precool.readers.tables.table import Option
from precool.readers.tables.times.days import Calendar
from precool.readers.tables.times.stamps import read_stamps

TIMES = pd.date_range("2024-07-01", periods=96, freq="45min")


@pytest.fixture
def stamps(tmp_path):
    def read(header, cells, order=None, zone=None, **options):
        rows = "".join(f"{cell},{row}.5\n" for row, cell in enumerate(cells))
        (tmp_path / "f.csv").write_text(f"{header},kw\n{rows}", encoding="utf-8")
        calendar = Calendar(Option("--date-order", order), 2024)
        return read_stamps(read_table(tmp_path / "f.csv"), calendar, zone, **options)

    return read


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000"),
        ("", "%Y/%m/%d %H:%M"),
        ("When", "%m/%d/%Y %I:%M %p"),
        ("When", "%m/%d/%y %I:%M:%S%p"),
        ("When", "%d/%m/%Y %H:%M"),
        ("When", "%y-%m-%d %H:%M"),
        ("When", "%H:%M %d/%m/%Y"),
        ("Zeit", "%d.%m.%Y %H:%M Uhr"),
        ("Zeit", "%d.%m.%Y %H.%M"),
        ("Date,Heure", "%d/%m/%Y,%Hh%M"),
        ("time", "%d %b %Y %H:%M"),
        ("time", "%d-%b-%y %H:%M"),
        ("time", '"%A, %B %d, %Y at %I:%M %p"'),
        ("time", '"%d/%m/%Y, %H:%M"'),
        ("time", "%Y%m%d:%H%M"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%Y%m%d%H%M"),
        ("time", "%m/%d  %H:%M:%S"),
        ("Period", "%d.%m.%Y %H:%M - %d.%m.%Y 23:59"),
        ("Date,Time", "%m/%d/%Y,%I:%M %p"),
        ("Time,Date", "%H:%M,%Y-%m-%d"),
        ("Date,Time", "%Y-%m-%d 00:00:00,%H:%M:%S"),
        ("Date,Time", "%Y%m%d,%H%M"),
        ("Date,Time", "%Y-%m-%d,%H:%M-%H:59"),
        ("DATE,END TIME,START TIME", "%m/%d/%y,%H:59,%H:%M"),
        ("Read on,time", "2024-08-01 10:00,%Y-%m-%d %H:%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
        ("Month,Day,Time", "%m,%d,%H:%M"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_ways_to_write_a_time(stamps, header, form, step):
    found = stamps(header, TIMES[::step].strftime(form))
    assert_array_equal(found.index(None), TIMES)
    assert found.table.lines.tolist() == list(range(2, 98))[::step]
    assert not found.ending


def test_times_as_numbers(stamps):
    seconds = TIMES.as_unit("s").asi8
    assert_array_equal(stamps("time", (seconds / 86400 + 25569).round(5)).index(None), TIMES)
    for unix in (seconds, seconds * 1000):
        assert stamps("timestamp", unix).index(None).tolist() == TIMES.tz_localize("UTC").tolist()
    assert stamps("Time", [0, 1800, 5400], elapsed=True).seconds.tolist() == [0, 1800, 5400]
    assert stamps("time (h)", [0, 0.5, 1], elapsed=True).seconds.tolist() == [0, 1800, 3600]


def test_24_00_ends_intervals_only_where_the_days_run_from_1_to_24(stamps):
    hours = [f"2024-07-0{day} {hour:02}:00" for day in (1, 2, 3) for hour in range(1, 25)]
    assert stamps("time", hours).ending
    from_midnight = stamps("time", hours[23:-1])
    assert not from_midnight.ending
    assert_array_equal(from_midnight.index(None), pd.date_range("2024-07-02", periods=48, freq="h"))


def test_one_day_that_could_be_read_both_ways_needs_the_option(stamps):
    cells = [f"03/04/2024 {hour}:00" for hour in range(24)]
    with pytest.raises(InputError, match=r"'03/04/2024' could have the day or the month first.*--date-order"):
        stamps("time", cells)
    assert [stamps("time", cells, order).index(None)[0].month for order in ("mdy", "dmy")] == [3, 4]
    with pytest.raises(InputError, match='must be "dmy" or "mdy"'):
        stamps("time", cells, "ydm")


def test_offsets_give_real_time_with_a_zone_and_the_local_clock_without(stamps):
    zone = ZoneInfo("America/Denver")
    real = pd.date_range("2024-11-03", periods=5, freq="h", tz=zone)
    for form in ("%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M %Z", "%m/%d/%Y %I:%M %p %Z"):
        assert stamps("time", real.strftime(form), "mdy", zone).index(zone).tolist() == real.tolist()
        assert stamps("time", real.strftime(form), "mdy").index(None).hour.tolist() == [0, 1, 1, 2, 3]
    in_utc = real.tz_convert("UTC")
    for header, form in (
        ("time", "%Y-%m-%dT%H:%MZ"),
        ("Time (UTC)", "%Y-%m-%d %H:%M"),
        ("time,TZ", "%Y-%m-%d %H:%M,UTC"),
    ):
        assert stamps(header, in_utc.strftime(form)).index(None).tolist() == in_utc.tolist()


@pytest.mark.parametrize(
    "bad", ["", "noon", "2024-07-32 00:00", "2024-07-01 25:00", "0024-07-01 00:00", "2024-07-01 01:00 XYZ"]
)
def test_a_bad_time_is_refused_with_its_line(stamps, bad):
    cells = list(TIMES.astype(str))
    cells[40] = bad
    with pytest.raises(InputError, match=r"f\.csv, line 42: "):
        stamps("time", cells)


def test_rows_with_no_time_under_the_readings_are_left_out(stamps):
    assert len(stamps("time", [*TIMES, "Average"]).table) == len(TIMES)
    with pytest.warns(PrecoolWarning, match="line 98: left out"):
        assert len(stamps("time", [*TIMES, ""]).table) == len(TIMES)


def test_a_header_may_spell_the_order_of_the_date(stamps):
    cells = [f"03/04/2024 {hour}:00" for hour in range(24)]
    headers = ("Date (MM/DD/YYYY)", "Date (dd/mm/yyyy)")
    assert [stamps(header, cells).index(None)[0].month for header in headers] == [3, 4]


def test_a_days_total_in_the_time_column_is_left_out(stamps):
    cells = list(TIMES.strftime("%Y-%m-%d,%H:%M"))
    cells.insert(32, "2024-07-01,Total")
    assert_array_equal(stamps("Date,Time", cells).index(None), TIMES)
