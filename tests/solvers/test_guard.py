from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models import house_arrays
from precool.models.devices.house.simulator import simulate
from precool.models.problem import build_problem
from precool.models.tariffs.rate import DemandCharge, Tier
from precool.models.tariffs.tariff import rate_of
from precool.solvers.control.active_plan import ActivePlan
from precool.solvers.control.ensemble import Ensemble
from precool.solvers.control.guard import Guard, Margin
from precool.solvers.control.guarded_plan import GuardedPlan
from precool.solvers.control.step_power import StepPower, hvac_kw
from precool.solvers.lp import method as lp
from tests.power_logs import appliances_kw, true_house

#: The month's last day but one, so that plans are short.
DAY = true_house("2025-07-30", 1).updated({"household.base_load_kw": 0.5})
WINTER = true_house("2025-07-30", 1, mean_c=2, swing_k=2).updated(
    {"hvac": {"heating_cop": 3, "heating_capacity_kw": 14}, "household.base_load_kw": 0.5}
)
WITH_DRYER = {
    "fitted": {"source": "meter", "unforeseen_kw": (appliances_kw(14) - 0.5).reshape(14, 96).tolist()}
}


def dryer_kw(first_hour, kw):
    return kw * (np.abs(np.arange(96) / 4 - first_hour - 0.4) < 0.5)


def lived(scenario, extra_kw, metered=True):
    """A day under the controller, in its own house with more load: the room, the meter and the last command."""
    house, controller = house_arrays(scenario), precool.Controller(scenario)
    state_c, rooms_c, meter_kw = house.initial_state_c, [26.0], [None]
    for k, now in enumerate(pd.date_range("2025-07-30", periods=80, freq="15min")):
        command = controller.step(now, rooms_c[-1], meter_kw[-1] if metered else None)
        step = simulate(
            house.during(slice(k, k + 1), state_c), np.array([command.heat_c]), np.array([command.cool_c])
        )
        state_c = step.final_state_c
        rooms_c.append(step.room_c[0])
        meter_kw.append(step.grid_kw[0] + extra_kw[k])
    assert 22 - 1e-6 <= min(rooms_c) <= max(rooms_c) <= 26 + 1e-6
    return np.array(rooms_c[1:]), np.reshape(meter_kw[1:], (-1, 4)).mean(axis=1)[12:19], command


@pytest.mark.parametrize("scenario", [DAY, WINTER], ids=["cooling", "heating"])
def test_the_days_peak_stays_near_the_plans_when_an_appliance_starts(scenario):
    planned_kw = lived(scenario, np.zeros(96))[1].max()
    unguarded_kw, guarded_kw = (lived(scenario, dryer_kw(13, 0.3), metered)[1] for metered in (False, True))
    assert unguarded_kw[1] > planned_kw + 0.2
    assert guarded_kw.max() - planned_kw < (unguarded_kw[1] - planned_kw) / 8


def test_it_learns_the_real_peak_and_keeps_the_band_when_it_cannot_hold_the_cap():
    _, hourly_kw, command = lived(DAY, dryer_kw(15, 6))
    assert hourly_kw.max() > 6
    assert list(command.peak_so_far_kw.values()) == pytest.approx([hourly_kw.max()])


@pytest.mark.slow
def test_it_does_not_undo_the_cooling_that_a_narrower_band_needs():
    scenario = DAY.updated({"comfort.max_c": [26] * 17 + [23.5] * 7, "hvac.cooling_capacity_kw": 8})
    assert lived(scenario, dryer_kw(16, 3))[0][68:].max() < 23.5 + 1e-3


def test_a_house_whose_log_shows_a_dryer_keeps_a_margin_for_it():
    scenario = DAY.updated(WITH_DRYER | {"tariff.peak_so_far_kw": 3.5})
    plain_kw = lived(scenario.updated({"fitted": None}), dryer_kw(16, 3))[1]
    room_c, margind_kw, _ = lived(scenario, dryer_kw(16, 3))
    assert margind_kw.max() < plain_kw.max() - 0.25
    assert np.abs(np.diff(room_c[4 * 13 : 4 * 16])).max() < 0.1, "the margin is held steadily"


def test_simulated_months_see_the_same_guard_and_no_change_with_nothing_unforeseen():
    problem = build_problem(DAY)
    plan, ones = lp.solve(problem), np.ones(2)
    futures = Ensemble(
        problem.house, ones, ones, 0 * ones, np.column_stack([np.zeros(96), dryer_kw(13, 0.5)]), 26
    )
    quiet_kw, busy_kw = GuardedPlan(problem, plan).grid_kw(futures, Margin()).T
    assert quiet_kw == pytest.approx(problem.simulated(plan).grid_kw, abs=0.01)
    assert busy_kw[52:56].mean() == pytest.approx(quiet_kw.reshape(24, 4).mean(axis=1)[12:19].max(), abs=0.02)


def test_the_controller_promises_more_than_the_plan_that_heeds_no_meter():
    scenario = true_house("2025-07-10", 3).updated(WITH_DRYER | {"fitted.cycles": False})
    assert precool.schedule(scenario, "mpc").expected_saving > precool.schedule(scenario).expected_saving


def guarded_points(scenario, hour, planned_c, margin, **told):
    """The guard's set points in one step, around the plan of a constant set point."""
    problem = build_problem(scenario)
    guard, usual = Guard(problem, problem.baseline), {"limit_kw": 100, "window_sum_kw": 0, "surprise_kw": 0}
    free_c = 30 if scenario is DAY else 18
    points = guard.set_points(round(4 * hour), *planned_c, free_c=free_c, margin=margin, **usual | told)
    return tuple(map(float, points))


@pytest.mark.parametrize(
    ("hour", "margin_k"), [(9, 2), (16.5, 2), (17.5, 2 * 1.5 / 2.5), (18.75, 2 * 0.25 / 2.5)]
)
def test_the_margin_is_spent_evenly_over_the_last_hours_of_the_demand_period(hour, margin_k):
    large = Margin(appliance_kw=1000, most_k=2)
    assert guarded_points(DAY, hour, (22, 26), large) == pytest.approx((22, 26 - margin_k))
    assert guarded_points(WINTER, hour, (22, 26), large) == pytest.approx((22 + margin_k, 26))


def test_no_margin_is_kept_under_a_peak_that_no_appliance_reaches():
    assert guarded_points(DAY, 13, (22, 26.5), Margin(appliance_kw=3, most_k=2)) == (22, 26.5)


def test_heating_gives_way_only_as_far_as_the_limit_asks():
    house = house_arrays(WINTER)
    limit_kw = 0.5 + (23 - 18) * -house.system.heat_from_room / 3  # just holds 23 °C
    assert guarded_points(WINTER, 13, (25, 26), Margin(), limit_kw=limit_kw) == pytest.approx((23, 26))


@pytest.mark.parametrize("scenario", [DAY, WINTER], ids=["cooling", "heating"])
def test_once_an_appliance_has_set_a_high_peak_the_plan_heeds_no_demand_charge(scenario):
    problem, one = build_problem(scenario), np.ones(1)
    futures = Ensemble(problem.house, one, one, 0 * one, dryer_kw(12, 30)[:, None], 24)
    lived_kw = GuardedPlan(problem, lp.solve(problem)).grid_kw(futures, Margin())[:, 0]
    heedless_kw = precool.schedule(scenario.updated({"tariff.demand": 0})).steps["grid_kw"].to_numpy()
    planned_kw = precool.schedule(scenario).steps["grid_kw"].to_numpy()
    after = slice(4 * 14, 4 * 19)
    assert np.abs(lived_kw - heedless_kw)[after].mean() < np.abs(planned_kw - heedless_kw)[after].mean() / 3


@pytest.mark.parametrize("prices", [(2, 20), (20, 2)])
def test_of_two_demand_charges_it_watches_the_dearer(prices):
    rate = rate_of(DAY.tariff)
    afternoons = rate.demand_charges[0].applies
    charges = tuple(
        DemandCharge(name, applies, ((Tier(price),),) * 12)
        for name, applies, price in zip(
            ("all_day", "afternoon"), (afternoons | True, afternoons), prices, strict=True
        )
    )
    tariff = precool.Tariff(rate=replace(rate, demand_charges=charges), peak_so_far_kw={"all_day": 50})
    problem = build_problem(DAY.updated({"tariff": tariff}))
    cool_c = guarded_cool_c(problem)
    assert cool_c > 24.5 if prices[1] > prices[0] else cool_c == 24


def guarded_cool_c(problem, extra_kw=0):
    """At 13:00, when 5 kW have come on, under a plan to hold 24 °C. The hour before had `extra_kw` too."""
    commands = {"heat_c": np.full(96, 22.0), "cool_c": np.full(96, 24.0)}
    plan = ActivePlan(problem, {"house": problem.site.simulate(commands).devices["house"].outputs})
    morning = problem.site.during(slice(52), {}).simulate({key: c[:52] for key, c in commands.items()})
    house = problem.house.during(slice(52, None), morning.house.final_state_c)
    return plan.guarded(house, morning.grid_kw + dryer_kw(12, extra_kw)[:52], 5, {})["cool_c"]


def test_between_plans_it_defends_no_cap_that_the_peak_so_far_has_passed():
    assert guarded_cool_c(build_problem(DAY)) > 24.5
    assert guarded_cool_c(build_problem(DAY), extra_kw=20) == 24
    assert guarded_cool_c(build_problem(DAY.updated({"tariff.peak_so_far_kw": 20}))) == 24


@pytest.mark.parametrize("removed_kw", [1, 7, 11.5, -2, -9])
def test_one_steps_power_is_the_houses_own_and_can_be_inverted(removed_kw):
    hvac = {
        "hvac.cooling_capacity_kw": 12,
        "hvac.cooling_cop_drop_per_kw": 0.03,
        "hvac.heating_capacity_kw": [[-10, 3], [10, 6]],
        "hvac.backup_capacity_kw": 8,
        "hvac.heating_cop_per_room_k": 0.015,
    }
    house = house_arrays(WINTER.updated(hvac))
    power_kw = house.hvac_kw(np.full(96, float(removed_kw)), np.full(96, 23.0))[40]
    assert hvac_kw(house, 40, np.array([removed_kw]), np.array([23.0])) == pytest.approx(power_kw)
    assert StepPower(house, 40, 23, removed_kw > 0).heat_kw(power_kw) == pytest.approx(abs(removed_kw))


@pytest.mark.parametrize(("averaged", "is_guarded"), [(1, False), (2, True)])
def test_where_peaks_are_averaged_one_high_day_does_not_free_the_others(averaged, is_guarded):
    problem = build_problem(true_house("2025-07-28", 3).updated({"tariff.peaks_averaged": averaged}))
    reached_kw = np.zeros(72)
    reached_kw[13] = 20
    guard = Guard(problem, problem.baseline)
    assert guard.limit_kw(4 * 15, reached_kw) == 20
    assert (guard.limit_kw(4 * 39, reached_kw) < 5) == is_guarded


def test_the_margin_stays_when_news_comes_within_a_step():
    controller = precool.Controller(DAY.updated(WITH_DRYER | {"tariff.peak_so_far_kw": 3.5}))
    controller.step("2025-07-30T14:00", 25)
    kept_c = controller.step("2025-07-30T14:15", 25, 1.5).cool_c
    assert kept_c < 25.5
    assert controller.step("2025-07-30T14:20", 25, peak_so_far_kw=3.51).cool_c == pytest.approx(
        kept_c, abs=0.1
    )
