from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models.base.errors import InputError, PrecoolWarning, SolverError
from precool.models.devices.house.simulator import simulate
from precool.models.problem import build_problem
from precool.models.tariffs.billing import monthly_bills
from precool.models.tariffs.rate import DemandCharge, EnergyPeriod, Rate, Tier
from precool.solvers.lp import method as lp

DAY = precool.paper_scenario().updated({"horizon.days": 1})
NIGHT_SETBACK_C = [17] * 6 + [20] * 16 + [17] * 2


def weather(mean_c, swing_c):
    times = pd.date_range("2015-07-09", periods=24 * 7, freq="h")
    return pd.Series(mean_c + swing_c * np.cos(2 * np.pi * (times.hour - 16) / 24), times)


def heated(mean_c, swing_c, changes):
    return DAY.updated(
        {
            "horizon.start": "2015-07-10",
            "weather.temperature_c": weather(mean_c, swing_c),
            "hvac.heating_capacity_kw": 40,
            "building.initial_c": 20,
        }
        | changes
    )


def programme(scenario, **options):
    return precool.schedule(scenario, "programme", **options)


def typed_in(result, night_runs_on=True):
    """The set points of a thermostat that holds the printed programme."""

    def periods_on(time):
        days = ("all", "weekend" if time.weekday() >= 5 else "weekday")
        return [period for period in result.programme if period["days"] in days]

    def period_at(time):
        begun = [period for period in periods_on(time) if period["start"] <= f"{time:%H:%M}"]
        return (begun or periods_on(time - pd.Timedelta(days=int(night_runs_on))))[-1]

    return {key: [period_at(time)[key] for time in result.steps.index] for key in ("heat_c", "cool_c")}


def assert_reproduced(scenario, result, **thermostat):
    again = precool.evaluate(scenario, **typed_in(result, **thermostat))
    pd.testing.assert_frame_equal(again.steps, result.steps, check_exact=True)
    assert again.bill == result.bill


@pytest.mark.slow
@pytest.mark.parametrize(("case", "best_found"), [("phoenix.toml", 38.654), ("house_july.toml", 140.2618)])
def test_matches_the_best_programme_of_a_separate_search(cases, case, best_found):
    scenario = precool.load_scenario(cases / case)
    result = programme(scenario)
    assert result.lp_bill < result.bill <= best_found * 1.001
    assert (result.discomfort_kh, result.status) == (0, "feasible")
    assert len(result.programme) <= 4
    assert_reproduced(scenario, result)


def test_finds_the_best_of_all_two_period_programmes_on_a_tiered_tariff():
    on_peak = np.broadcast_to((np.arange(24) >= 14) & (np.arange(24) < 19), (2, 12, 24))
    rate = Rate(
        "tiers",
        (EnergyPeriod((Tier(0.04, 2000), Tier(0.06))), EnergyPeriod((Tier(0.2),))),
        on_peak.astype(int),
        demand_charges=(DemandCharge("peak", on_peak, ((Tier(5, 6), Tier(20)),) * 12),),
    )
    scenario = DAY.updated({"tariff.rate": rate, "comfort.min_c": 26})
    problem, hour = build_problem(scenario), np.arange(24)

    def bill(starts, cool_c):
        each_c = np.where((starts[0] <= hour) & (hour < starts[1]), *cool_c)
        return monthly_bills(
            problem.charges, simulate(problem.house, problem.house.min_c, each_c).grid_kw
        ).total

    every = product(combinations(hour, 2), product(np.arange(26, 28.1, 0.5), repeat=2))
    result = programme(scenario, periods=2, rounded=True)
    assert result.bill == pytest.approx(min(bill(*each) for each in every), rel=1e-9)
    assert result.bill < result.baseline_bill


def test_more_periods_or_a_weekend_never_cost_more():
    on_peak = np.zeros((2, 12, 24), dtype=int)
    on_peak[0, :, 12:19] = 1
    rate = Rate("weekdays", (EnergyPeriod((Tier(0.04),)), EnergyPeriod((Tier(0.3),))), on_peak)
    scenario = DAY.updated({"tariff.rate": rate, "horizon.start": "2015-07-10", "horizon.days": 4})
    one, two, three = (programme(scenario, periods=count, rounded=True) for count in (1, 2, 3))
    weekly = programme(scenario, periods=2, weekend=True, rounded=True)
    assert three.bill <= two.bill < one.bill == one.baseline_bill
    assert weekly.bill < two.bill
    assert one.programme == [{"days": "all", "start": "00:00", "heat_c": 22, "cool_c": 28}]
    assert {period["days"] for period in weekly.programme} == {"weekday", "weekend"}
    for night_runs_on in (True, False):
        assert_reproduced(scenario, weekly, night_runs_on=night_runs_on)


def test_a_horizon_without_a_weekend_gives_both_kinds_of_day_one_programme():
    periods = programme(DAY.updated({"horizon.start": "2015-07-14"}), periods=2, weekend=True).programme
    assert [period | {"days": "weekend"} for period in periods[:2]] == periods[2:]


def test_start_times_follow_the_wall_clock_in_quarter_hours():
    changes = {
        "horizon": {"start": "2015-03-07T06:10", "days": 2, "step_minutes": 5, "timezone": "America/Denver"},
        "tariff.on_peak_hours": [12.25, 19],
        "tariff.demand": 0,
        "tariff.on_peak": 0.3,
    }
    scenario = DAY.updated(changes)
    result = programme(scenario, periods=2, rounded=True)
    assert result.programme[-1]["start"] == "12:15"
    assert_reproduced(scenario, result)


def test_heats_ahead_of_a_morning_peak_and_holds_an_hourly_band():
    scenario = heated(
        -5, 4, {"comfort": {"min_c": NIGHT_SETBACK_C, "max_c": 24}, "tariff.on_peak_hours": [6, 10]}
    )
    result = programme(scenario, periods=3)
    assert result.discomfort_kh == 0
    assert result.steps["heat_c"].iloc[5] > 20
    assert result.bill < result.baseline_bill
    assert_reproduced(scenario, result)


def test_is_the_band_itself_where_nothing_is_cheaper():
    flat = {"tariff": {"on_peak": 0.044, "demand": 0}, "comfort": {"min_c": NIGHT_SETBACK_C, "max_c": 24}}
    result = programme(heated(-5, 4, flat | {"building.wall_conductance_wm_k": 0}), periods=3)
    assert [(period["start"], period["heat_c"], period["cool_c"]) for period in result.programme] == [
        ("06:00", 20, 24),
        ("22:00", 17, 24),
    ]
    assert result.bill == result.baseline_bill


def test_uses_both_modes_in_one_day():
    scenario = heated(22, 14, {"comfort": {"min_c": 20, "max_c": 23}, "tariff.on_peak": 0.4})
    result = programme(scenario, periods=2)
    steps = result.steps[result.steps["hvac_kw"] > 0]
    assert (steps["room_c"] == steps["heat_c"]).any()
    assert (steps["room_c"] == steps["cool_c"]).any()
    assert (result.steps["heat_c"] <= result.steps["cool_c"]).all()
    assert (result.discomfort_kh, result.bill < result.baseline_bill) == (0, True)


def test_a_small_unit_pays_more_to_hold_the_band():
    result = programme(
        DAY.updated({"hvac.cooling_capacity_kw": 9.5, "tariff.demand": 0, "tariff.on_peak": 0.044}), periods=2
    )
    assert result.discomfort_kh == 0 < result.baseline_discomfort_kh
    assert result.bill > result.baseline_bill


def test_a_unit_too_small_for_any_programme_gets_the_least_discomfort():
    scenario = DAY.updated({"hvac.cooling_capacity_kw": 8})
    with pytest.warns(PrecoolWarning, match="does not hold the comfort band"):
        result, coldest = programme(scenario, periods=2), precool.evaluate(scenario, cool_c=22)
    assert result.discomfort_kh == pytest.approx(coldest.discomfort_kh, abs=1e-4)
    assert result.bill < coldest.bill


@pytest.mark.parametrize(
    ("comfort", "accepted_c"),
    [
        ({"min_c": 22.2, "max_c": 25.8}, np.arange(22.5, 25.6, 0.5)),
        ({"min_f": 71.5, "max_f": 78}, (np.arange(72, 79) - 32) * 5 / 9),
    ],
)
def test_rounded_set_points_stay_inside_the_band(comfort, accepted_c):
    result = programme(DAY.updated({"comfort": comfort}), periods=2, rounded=True)
    assert np.isin(result.steps[["heat_c", "cool_c"]], accepted_c).all()
    assert result.steps["cool_c"].max() == accepted_c[-1]


def test_a_band_between_two_rounded_set_points_gets_the_nearer():
    with pytest.warns(PrecoolWarning, match="does not hold"):
        result = programme(DAY.updated({"comfort": {"min_c": 24.2, "max_c": 24.4}}), periods=1, rounded=True)
    assert result.programme[0]["cool_c"] == 24.5


def test_scaling_all_prices_changes_nothing():
    def at(factor):
        prices = {"off_peak": 0.044 * factor, "on_peak": 0.089 * factor, "demand": 13.5 * factor}
        return programme(DAY.updated({"tariff": prices}), periods=2).programme

    assert at(1) == at(1e-3) == at(37.3)


def test_a_house_with_no_hvac_gets_the_band():
    result = programme(heated(23, 1, {"hvac": {"cooling_capacity_kw": 0}, "building.initial_c": 23}))
    assert result.programme == [{"days": "all", "start": "00:00", "heat_c": 22, "cool_c": 28}]


def test_is_given_even_if_the_lp_is_not_solved(monkeypatch):
    def fail(*_, **__):
        raise SolverError

    monkeypatch.setattr(lp, "solve", fail)
    with pytest.warns(PrecoolWarning, match="no lp_bill"):
        assert programme(DAY, periods=1).lp_bill is None


@pytest.mark.parametrize("periods", [0, -1, 13, 2.5, "4", True])
def test_refuses_a_bad_number_of_periods(periods):
    with pytest.raises(InputError, match="from 1 to 12"):
        programme(DAY, periods=periods)
