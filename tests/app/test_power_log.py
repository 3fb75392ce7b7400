import numpy as np
import pandas as pd
import pytest

from precool import InputError, PrecoolWarning
from precool.readers.log.file import LogFile, read_log
from precool.readers.log.options import LogOptions

TIMES = pd.date_range("2025-07-01", periods=192, freq="15min", name="time")
WAVE = np.sin(np.arange(192) / 15)
KW = np.round(2 + WAVE, 3)
TEMPERATURES = pd.DataFrame({"indoor_c": 25 + WAVE, "outdoor_c": 35 + 5 * WAVE}, TIMES)
SECONDS = TIMES.to_numpy().astype("datetime64[s]").astype(float)


def read(source, **options):
    return read_log(source, LogOptions(**options, as_flags=True)).log


def test_only_the_electricity_that_is_named_is_read():
    frame = TEMPERATURES.assign(cool_c=25, cooling_kw=3 * KW, hvac_kw=KW, house_kw=KW + 1, indoor_rh=0.4)
    electric, meter = read(frame, electric="hvac_kw"), read(frame, meter="house_kw")
    assert electric.electric_kw.values == pytest.approx(KW)
    assert meter.meter_kw.values == pytest.approx(KW + 1)
    assert meter.indoor_rh.values == pytest.approx(0.4)
    assert (electric.meter_kw, electric.running, meter.electric_kw, meter.running) == (None,) * 4


def test_the_log_that_precool_writes_needs_no_flags():
    frame = TEMPERATURES.assign(indoor_rh=45, cooling_minutes=3 * KW, heating_minutes=0, meter_kw=KW)
    log = read(frame.tz_localize("America/Phoenix"))
    assert log.meter_kw.seconds == pytest.approx(SECONDS, abs=0.1)
    assert log.running.values == pytest.approx(-KW / 5)
    assert log.indoor_rh.values == pytest.approx(0.45)


def test_a_log_with_heat_stays_a_log_of_heat_beside_a_meter():
    assert isinstance(read_log(TEMPERATURES.assign(heat_kw=-KW, meter_kw=KW), LogOptions()), LogFile)


def test_stages_need_no_capacity_beside_a_meter():
    stages = {"Cool Stage 1 (sec)": 900, "Cool Stage 2 (sec)": np.where(WAVE > 0, 900, 0)}
    log = read(TEMPERATURES.assign(**stages, grid_kw=KW), meter="grid_kw")
    assert log.running.values == pytest.approx(np.where(WAVE > 0, -1, -0.7))


def test_an_hourly_meter_among_shorter_rows_keeps_its_own_intervals():
    log = read(TEMPERATURES.assign(usage_kwh=np.where(TIMES.minute == 0, KW, np.nan)), meter="usage_kwh")
    assert log.meter_kw.values == pytest.approx(KW[::4])


def test_a_meter_file_in_utc_comes_onto_the_logs_clock(tmp_path):
    path = tmp_path / "meter.csv"
    utc = TIMES.tz_localize("America/Phoenix").tz_convert("UTC")
    pd.DataFrame({"usage (kWh)": KW / 4}, utc).to_csv(path)
    with pytest.raises(InputError, match="--timezone"):
        read(TEMPERATURES, meter_file=path)
    for log in (
        read(TEMPERATURES, meter_file=path, timezone="America/Phoenix"),
        read(TEMPERATURES.tz_localize("America/Phoenix"), meter_file=path),
        read(TEMPERATURES.set_axis(utc), meter_file=path, timezone="America/Phoenix"),
    ):
        assert log.meter_kw.seconds == pytest.approx(SECONDS, abs=0.1)
        assert log.indoor_c.seconds == pytest.approx(SECONDS, abs=0.1)
        assert log.meter_kw.values == pytest.approx(KW)
    with pytest.warns(PrecoolWarning, match="is in UTC"):
        read(TEMPERATURES.set_axis(utc), meter_file=path)


@pytest.mark.parametrize("timezone", [None, "America/Denver"])
def test_a_weather_file_gives_what_the_log_lacks(tmp_path, timezone):
    path, options = tmp_path / "weather.csv", {"electric": "hvac_kw", "timezone": timezone}
    weather = pd.DataFrame({"temperature (C)": 30 + WAVE, "GHI (W/m2)": 300.0}, TIMES)
    weather.to_csv(path)
    frame = TEMPERATURES.assign(hvac_kw=KW)
    log = read(frame.drop(columns="outdoor_c"), weather=path, **options)
    assert log.outdoor_c.at(SECONDS) == pytest.approx(30 + WAVE)
    assert log.sun_w_m2.values == pytest.approx(300)
    assert read(frame, weather=path, **options).outdoor_c.values == pytest.approx(35 + 5 * WAVE)
    weather[:100].to_csv(path)
    with pytest.raises(InputError, match="for all of the log"):
        read(frame, weather=path, **options)


@pytest.mark.parametrize("log_zone", [None, "America/Denver", "UTC"])
@pytest.mark.parametrize("weather_zone", [None, "UTC"])
def test_a_log_of_run_time_takes_a_weather_file_across_a_change_of_the_clocks(
    tmp_path, log_zone, weather_zone
):
    times = pd.date_range("2025-03-08", periods=192, freq="15min", tz="America/Denver", name="time")

    def written(zone):
        return times.tz_convert(zone) if zone else times.tz_localize(None)

    path = tmp_path / "weather.csv"
    pd.DataFrame({"temperature (C)": 5 * WAVE, "GHI (W/m2)": 300.0}, written(weather_zone)).to_csv(path)
    frame = pd.DataFrame({"indoor_c": 20 + WAVE, "heating_minutes": 3 * KW}, written(log_zone))
    options = LogOptions(weather=path, heating_capacity_kw=10, timezone="America/Denver")
    file = read_log(frame, options)
    seconds = file.log.indoor_c.seconds
    assert np.diff(seconds) == pytest.approx(900)
    assert file.log.outdoor_c.at(seconds) == pytest.approx(5 * WAVE)
    assert file.log.heat_kw.values == pytest.approx(2 * KW)
    assert file.log.sun_w_m2.values == pytest.approx(300)
    assert file.moment(seconds[0]) == "2025-03-08 00:00"


def test_a_weather_file_is_not_laid_beside_a_log_of_heat_on_an_unknown_clock(tmp_path):
    path = tmp_path / "weather.csv"
    pd.DataFrame({"temperature (C)": 30 + WAVE}, TIMES).to_csv(path)
    frame = TEMPERATURES.assign(heat_kw=-KW).drop(columns="outdoor_c")
    with pytest.raises(InputError, match="give a file with --weather"):
        read(frame)
    with pytest.raises(InputError, match=r"is in UTC.*--timezone"):
        read(frame.tz_localize("UTC"), weather=path)
    with pytest.raises(InputError, match="has no dates, so --weather"):
        read(frame.set_axis(TIMES - TIMES[0]), weather=path)


@pytest.mark.parametrize("options", [{"cool": "hvac_kw", "cop": 3}, {"electric": "hvac_kw"}])
def test_both_fits_count_a_repeated_row_once_and_refuse_two_values_for_one_time(options):
    frame = TEMPERATURES.assign(hvac_kw=KW)
    with pytest.warns(PrecoolWarning, match="given twice"):
        log = read(pd.concat([frame, frame[-1:]]), **options)
    assert log.indoor_c.values.size == 192
    with pytest.raises(InputError, match="two different readings"):
        read(pd.concat([frame, frame[-1:].assign(hvac_kw=9.0)]), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"humidity": "rh"}, "--humidity is for a fit to electricity"),
        ({"electric": "hvac"}, "Did you mean 'hvac_kw'"),
        ({"electric": "hvac_kw", "meter": "hvac_kw"}, "cannot hold two quantities"),
        ({"meter": "hvac_kw", "cool": "cooling_kw"}, "--cool names run time"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        read(TEMPERATURES.assign(hvac_kw=KW, cooling_kw=KW), **options)
