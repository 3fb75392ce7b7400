"""The fit finds backup heat, a cut-out, a unit's limit and convex power, or says that it cannot."""

from functools import cache

import numpy as np
import pytest

import precool
from precool import PrecoolWarning
from precool.models.devices.house.hvac import cop_at
from tests.power_logs import on_the_days_of, power_log, true_house

HEAT_PUMP = {
    "heating_cop": [[-20, 1.5], [-5, 2.2], [15, 3.6]],
    "heating_cop_per_room_k": 0.015,
    "heating_capacity_kw": [[-20, 4.2], [-5, 6], [15, 10]],
    "backup_capacity_kw": 12,
}
MORNING_PEAK = {"on_peak_hours": [6, 10], "off_peak": 0.06, "on_peak": 0.3, "demand": 0}


def winter(start="2025-06-01", days=14, mean_c=2.0, **hvac):
    changes = {"hvac": HEAT_PUMP | hvac, "comfort": {"min_c": 20, "max_c": 24}, "tariff": MORNING_PEAK}
    return true_house(start, days, mean_c=mean_c, swing_k=4).updated(changes)


@cache
def fitted_heat_pump(**column):
    return precool.fit(power_log(winter(), heats=True), **column)


def full_power_kw(hvac, outdoor_c):
    at = np.array([outdoor_c])
    return (cop_at(hvac.heating_capacity_kw, at) / cop_at(hvac.heating_cop, at))[0]


@pytest.mark.parametrize("column", [{"electric": "hvac_kw"}, {"meter": "house_kw"}])
def test_the_fit_places_the_heat_pumps_limit_and_its_promise_arrives(column):
    found, later = fitted_heat_pump(**column), winter("2025-07-10", 4)
    assert found.scenario.hvac.backup_capacity_kw > 0
    assert full_power_kw(found.scenario.hvac, 2) == pytest.approx(full_power_kw(later.hvac, 2), rel=0.2)
    planned = precool.schedule(on_the_days_of(later, found))
    lived = precool.evaluate(later, heat_c=planned.steps["heat_c"])
    assert 0 < planned.saving_low < lived.baseline_bill - lived.bill < planned.saving_high


@pytest.mark.parametrize("column", [{"electric": "hvac_kw"}, {"meter": "house_kw"}])
def test_a_log_that_never_called_the_strips_says_so_and_the_plan_stays_within_it(column):
    log = power_log(winter(heating_capacity_kw=40), heats=True)
    with pytest.warns(PrecoolWarning, match="cannot place the heat pump's limit"):
        found = precool.fit(log, **column)
    assert found.scenario.hvac.backup_capacity_kw == 0
    with pytest.warns(PrecoolWarning):
        planned = precool.schedule(on_the_days_of(winter("2025-07-10", 3), found))
    assert planned.steps["hvac_kw"].max() <= log["hvac_kw"].max()
    with pytest.warns(PrecoolWarning):
        assert (
            precool.schedule(on_the_days_of(winter("2025-07-10", 2, -35), found), "constant").discomfort_kh
            == 0
        )


def test_a_cut_out_is_found():
    capacity_kw = [[-8.1, 0], [-8, 6], [15, 10]]
    log = power_log(winter(mean_c=-4, heating_capacity_kw=capacity_kw), heats=True)
    (off_c, off_kw), (_, on_kw), *_ = precool.fit(log, electric="hvac_kw").scenario.hvac.heating_capacity_kw
    assert (off_c, off_kw) == (pytest.approx(-8, abs=0.7), 0)
    assert on_kw > 4
    assert min(kw for _, kw in fitted_heat_pump(electric="hvac_kw").scenario.hvac.heating_capacity_kw) > 0


def test_resistance_heat_has_one_cop_and_no_backup():
    heater = winter(days=7, heating_cop=1, heating_cop_per_room_k=0, heating_capacity_kw=30)
    found = precool.fit(power_log(heater, heats=True), electric="hvac_kw", cop=1)
    assert {cop for _, cop in found.scenario.hvac.heating_cop} == {1}
    assert (found.scenario.hvac.backup_capacity_kw, found.doubts) == (0, [])
    assert found.heat_loss_w_k == pytest.approx(250, rel=0.1)


def test_a_unit_that_ran_flat_out_is_given_nothing_to_spare():
    """Like a real unit's, its full power is the same in any room."""
    unit = {"hvac.cooling_capacity_kw": [[20, 7.6], [35, 6.2], [50, 5]], "hvac.cooling_cop_per_room_k": 0}
    small = true_house().updated(unit)
    hvac = precool.fit(power_log(small), electric="hvac_kw").scenario.hvac
    full_kw, true_kw = (
        cop_at(each.cooling_capacity_kw, np.array([40.0])) / cop_at(each.cooling_cop, np.array([40.0]))
        for each in (hvac, small.hvac)
    )
    assert full_kw * np.exp(-hvac.cooling_cop_per_room_k) == pytest.approx(true_kw, rel=0.12)


def test_convex_power_is_found_only_where_it_is():
    convex = true_house().updated({"hvac.cooling_cop_drop_per_kw": 0.15})
    assert precool.fit(power_log(convex), electric="hvac_kw").scenario.hvac.cooling_cop_drop_per_kw > 0.05
    assert precool.fit(power_log(), electric="hvac_kw").scenario.hvac.cooling_cop_drop_per_kw == 0


@pytest.mark.parametrize(
    ("mean_c", "changes", "reason"),
    [
        (-8, {}, "much colder than the log"),
        (-18, {"fitted.coldest_c": -30}, "near its cut-out"),
        (2, {"hvac.heating_capacity_kw": [[0, 0], [0.1, 7]]}, "near its cut-out"),
        (2, {"fitted.coldest_c": None, "hvac.backup_capacity_kw": 0}, "never looked for backup"),
    ],
)
def test_the_promise_is_withheld_where_the_fit_cannot_vouch(mean_c, changes, reason):
    scenario = on_the_days_of(winter("2025-07-10", 2, mean_c), fitted_heat_pump(electric="hvac_kw"))
    with pytest.warns(PrecoolWarning) as said:
        result = precool.schedule(scenario.updated(changes))
    assert reason in str(said[0].message)
    assert result.saving_low <= result.expected_saving == 0 < result.saving_high


def test_a_heat_pump_gives_the_true_bill_in_winter_and_says_so_in_summer():
    found, true = fitted_heat_pump(electric="hvac_kw"), winter("2025-07-10", 4)
    bills = [precool.schedule(each, "constant").bill for each in (true, on_the_days_of(true, found))]
    assert bills[1] == pytest.approx(bills[0], rel=0.03)
    with pytest.warns(PrecoolWarning, match="fitted while it was heating"):
        precool.schedule(on_the_days_of(true_house("2025-07-10", 2), found))


def test_the_command_tells_the_limit_and_replaces_a_bases_heater(run, tmp_path):
    power_log(winter(), heats=True).to_csv("log.csv")
    (tmp_path / "mine.toml").write_text("hvac = {heating_fuel_price = 0.05, cooling_capacity_kw = 9}")
    ran = run("fit", "log.csv", "--electric", "hvac_kw", "--base", "mine.toml", "--out", "house.toml")
    assert "and backup heat the rest" in ran.out
    fitted = fitted_heat_pump(electric="hvac_kw").scenario
    assert precool.load_scenario("house.toml").hvac == fitted.updated({"hvac.cooling_capacity_kw": 9}).hvac
