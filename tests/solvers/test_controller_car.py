"""The controller and a car that keeps to no timetable."""

import pandas as pd
import pytest

import precool
from tests.solvers.test_controller import STILL

pytestmark = pytest.mark.filterwarnings("ignore:The scenario has no weather.file")

#: It is expected from 18:00 to 07:00, and needs 10 kWh.
CAR = STILL.updated({"ev": {"efficiency": 1, "power_kw": 4}, "tariff.on_peak_hours": [16, 19]})


def charged(told, scenario=CAR, first="2025-07-29T14:00", hours=17):
    """The commands by the hour, where `told` gives the readings from the hours since the first call."""
    controller = precool.Controller(scenario)
    times = pd.date_range(first, periods=hours, freq="h")
    powers_kw = [controller.step(now, 26, **told(hour)).ev_kw for hour, now in enumerate(times)]
    return {now.hour: round(kw, 3) for now, kw in zip(times, powers_kw, strict=True) if kw > 1e-3}


def test_a_car_that_comes_home_late_is_missed_and_then_filled():
    with pytest.warns(precool.PrecoolWarning, match="The car is not plugged in"):
        assert charged(lambda hour: {"ev_plugged": hour >= 9}) == {23: 4, 0: 4, 1: 2}


@pytest.mark.filterwarnings("ignore:The car is not plugged in")
def test_one_that_comes_too_late_gets_what_there_is_time_for():
    with pytest.warns(precool.PrecoolWarning, match="will be 2.0 kWh short .* leaves at 07:00"):
        assert charged(lambda hour: {"ev_plugged": hour >= 15}, hours=16) == {5: 4}


def test_one_that_comes_early_takes_the_cheap_hours_and_is_not_filled_twice():
    assert charged(lambda _: {"ev_plugged": True}) == {14: 4, 15: 4, 19: 2}


def test_what_it_had_before_another_drive_does_not_count():
    assert charged(lambda hour: {"ev_plugged": hour not in (2, 3)}) == {14: 4, 15: 4, 19: 4, 20: 4, 21: 2}


def test_the_hour_before_it_is_found_unplugged_does_not_count():
    with pytest.warns(precool.PrecoolWarning, match="not plugged in"):
        assert charged(lambda hour: {"ev_plugged": False} if hour == 6 else {}) == {
            19: 4,
            21: 4,
            22: 4,
            23: 2,
        }


@pytest.mark.parametrize(
    ("told_at", "needed_kwh", "total_kwh"), [(4, 25, 25), (4, 0, 0), (4, 3, 3), (0, 25, 25), (0, 0, 10)]
)
def test_it_gets_what_it_says_that_it_needs_but_while_away_no_less_than_usual(told_at, needed_kwh, total_kwh):
    powers_kw = charged(lambda hour: {"ev_needed_kwh": needed_kwh} if hour == told_at else {})
    assert sum(powers_kw.values()) == pytest.approx(total_kwh)


def test_plugged_in_within_a_step_it_starts_at_once_and_makes_up_for_the_start_of_the_step():
    controller = precool.Controller(CAR)
    with pytest.warns(precool.PrecoolWarning, match="not plugged in"):
        assert controller.step("2025-07-29T20:00", 26, ev_plugged=False).ev_kw == 0
    times = ("20:45", "20:50", "21:00", "22:00", "23:00")
    powers_kw = [controller.step(f"2025-07-29T{time}", 26, ev_plugged=True).ev_kw for time in times]
    assert powers_kw == pytest.approx([4, 4, 4, 4, 10 - 4 / 4 - 8])


@pytest.mark.parametrize("least_kw", [0, 1.4])
def test_a_charger_is_told_nothing_or_its_least_power(least_kw):
    """A charge on demand at any hour would spread the 10 kWh over all 13 hours."""
    scenario = CAR.updated({"ev.min_power_kw": least_kw, "tariff.on_peak_hours": [0, 24]})
    powers_kw = charged(lambda _: {}, scenario).values()
    assert min(powers_kw) == pytest.approx(least_kw or 10 / 13, abs=0.04)
    assert min(powers_kw) >= least_kw
    assert 10 - 0.01 <= sum(powers_kw) <= 10.01 + least_kw
    assert max(powers_kw) < 2


@pytest.mark.parametrize("reading", [{"ev_plugged": "no"}, {"ev_plugged": 2}, {"ev_needed_kwh": -1}])
def test_a_reading_that_no_car_gives_is_named(reading):
    with pytest.raises(precool.InputError, match=next(iter(reading))):
        precool.Controller(CAR).step("2025-07-29T20:00", 26, **reading)
