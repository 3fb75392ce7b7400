"""`dp`, `nlp` and `programme` take each feature of equipment, meter and tariff, or refuse it by name."""

import numpy as np
import pandas as pd
import pytest

import precool
import precool.dp
from benchmarks.stand_ins import seeded_rate_file
from precool.models import house_arrays
from tests import samples

DAY = {"horizon": {"start": "2015-07-12", "days": 1}, "building.air_capacity_kwh_k": 0.5}
SUMMER = precool.paper_scenario().updated(
    DAY | {"building.envelope_resistance_k_w": 0.003, "hvac.cooling_cop": 3, "household.base_load_kw": 0.5}
)
WINTER = SUMMER.updated(
    {
        "weather": samples.weather(mean_c=-6, start="2015-07-11", days=3),
        "building": {"envelope_resistance_k_w": 0.005, "initial_c": 20},
        "hvac": {"heating_cop": [[-15, 1.8], [8, 3.5]], "heating_capacity_kw": 12},
        "comfort": {"min_c": 20, "max_c": 24},
        "tariff": {"off_peak": 0.07, "on_peak": 0.2, "on_peak_hours": [6, 10]},
    }
)
CONVEX = {"hvac.cooling_capacity_kw": 10, "hvac.cooling_cop_drop_per_kw": 0.06}
BACKUP = {"hvac.heating_capacity_kw": [[-14, 4], [0, 7]], "hvac.backup_capacity_kw": 4}
SURPLUS = {"household.pv_kw": samples.solar_day(3), "tariff.export_price": 0.02}
LINEAR = {
    "a cooling curve": SUMMER.updated({"hvac.cooling_capacity_kw": [[30, 7], [45, 5]]}),
    "a heating curve": WINTER.updated({"hvac.heating_capacity_kw": [[-14, 6.4], [0, 8]]}),
    "convex power": SUMMER.updated(CONVEX),
    "convex power and exports": SUMMER.updated(CONVEX | SURPLUS),
    "backup heat": WINTER.updated(BACKUP),
    "backup heat and exports": WINTER.updated(BACKUP | SURPLUS),
    "backup heat in the peak": WINTER.updated(BACKUP | {"comfort.max_c": 20.5}),
}
NONLINEAR = {
    "a heat pump that follows the room": WINTER.updated(BACKUP | {"hvac.heating_cop_per_room_k": 0.03}),
    "convex power that follows the room": SUMMER.updated(CONVEX | {"hvac.cooling_cop_per_room_k": 0.03}),
}
HOURS = pd.date_range("2015-07-31", periods=49, freq="h")
#: A mild and sunny day ends one month, and a hot one begins the next.
TWO_DAYS = SUMMER.updated(
    {
        "horizon": {"start": "2015-07-31", "days": 2},
        "weather": {"temperature_c": pd.Series(np.linspace(30, 42, 49), HOURS)},
    }
)
TIES_DAYS_TOGETHER = {
    "peaks_averaged": TWO_DAYS.updated({"tariff.peaks_averaged": 2, "tariff.billing_day": 15}),
    "true_up_month": TWO_DAYS.updated(
        {
            "tariff": precool.load_tariff(seeded_rate_file(0)),
            "tariff.true_up_month": 12,
            "tariff.export_price": 0.02,
            "household.pv_kw": pd.Series(np.where(HOURS.month == 7, 2, 0), HOURS),
        }
    ),
}


@pytest.mark.parametrize("name", LINEAR)
def test_dp_brackets_the_lp(name):
    lowest, result = precool.schedule(LINEAR[name]).bill, precool.schedule(LINEAR[name], "dp")
    assert result.lower_bound <= lowest <= result.bill * (1 + 1e-6)
    assert result.lower_bound == pytest.approx(result.bill, rel=2e-4)


@pytest.mark.parametrize("name", NONLINEAR)
def test_dp_comes_as_low_as_the_lp_but_has_no_value_function(name):
    lowest = precool.schedule(NONLINEAR[name]).bill
    assert precool.schedule(NONLINEAR[name], "dp").bill == pytest.approx(lowest, rel=1e-3)
    with pytest.raises(
        precool.InputError, match=f"{'heating' if 'pump' in name else 'cooling'}_cop_per_room_k"
    ):
        precool.dp.solve(NONLINEAR[name])


@pytest.mark.parametrize("name", TIES_DAYS_TOGETHER)
def test_dp_refuses_a_tariff_that_ties_days_together(name):
    with pytest.raises(precool.InputError, match=rf"cannot take tariff\.{name}"):
        precool.schedule(TIES_DAYS_TOGETHER[name], "dp")


@pytest.mark.parametrize(
    "name", ["a cooling curve", "convex power and exports", "backup heat", *NONLINEAR, *TIES_DAYS_TOGETHER]
)
def test_nlp_finds_the_bill_of_short_steps(name):
    pytest.importorskip("cyipopt")
    scenario = (LINEAR | NONLINEAR | TIES_DAYS_TOGETHER)[name]
    result = precool.schedule(scenario, "nlp", tolerance=1e-2)
    three, six = (precool.schedule(scenario.updated({"horizon.step_minutes": each})).bill for each in (3, 6))
    assert result.objective == pytest.approx(2 * three - six, rel=2e-3)
    assert result.bill == pytest.approx(precool.schedule(scenario).bill, rel=0.03)


def test_nlp_refuses_slices_at_a_negative_price():
    pytest.importorskip("cyipopt")
    with pytest.raises(precool.InputError, match=r"negative price.*full power and none"):
        precool.schedule(SUMMER.updated(CONVEX | {"tariff.off_peak": -0.02}), "nlp")


@pytest.mark.parametrize("name", ["convex power", "backup heat"])
def test_a_modes_heat_is_the_inverse_of_its_power(name):
    house = house_arrays(LINEAR[name])
    heat_kw = np.linspace(0, 11, house.steps)
    for slices in (house.cooling_slices, house.heating_slices):
        assert slices.heat_kw(slices.power_kw(heat_kw)) == pytest.approx(heat_kw)


@pytest.mark.parametrize("method", ["dp", "dp-printed", "nlp"])
def test_the_export_limit_is_refused_by_name(method):
    with pytest.raises(precool.InputError, match=r"household\.export_limit_kw"):
        precool.schedule(SUMMER.updated({"household.export_limit_kw": 3}), method)


@pytest.mark.parametrize(
    "keys",
    [
        {"household.import_limit_kw": 2.4},
        {"household.pv_kw": [0] * 9 + [3.5] * 3 + [0] * 12, "household.export_limit_kw": 1.8}
        | {"tariff": {"on_peak": 0.044, "demand": 0}},
    ],
)
def test_a_programme_keeps_the_connections_limits(keys):
    """With no limit, the best programme draws more in the first case, and exports more in the second."""
    free = {key: value for key, value in keys.items() if "limit" not in key}
    limited, unlimited = (
        precool.schedule(SUMMER.updated(each), "programme", periods=2) for each in (keys, free)
    )
    assert not any(limited.shortfalls.values())
    assert limited.bill > unlimited.bill + 1e-3


def test_a_programme_cools_with_the_pv_that_would_be_turned_down():
    scenario = SUMMER.updated(
        {
            "household": {
                "pv_kw": [0] * 8 + [7] * 4 + [0] * 12,
                "export_limit_kw": 0,
                "pv_curtailable": True,
            },
            "tariff": {"off_peak": 0.2, "on_peak": 0.2, "demand": 0},
        }
    )
    result, best = precool.schedule(scenario, "programme", periods=2), precool.schedule(scenario)
    assert result.bill == pytest.approx(best.bill, rel=0.01)
    assert result.lp_bill == pytest.approx(best.bill)
    assert result.bill < 0.95 * result.baseline_bill


@pytest.mark.parametrize("devices", [{}, {"ev": {"min_power_kw": 3}}])
def test_under_a_whole_meter_no_bound_or_yardstick_is_for_another_load(devices):
    readings_kw = pd.Series(np.random.default_rng(0).uniform(4, 14, 49), HOURS)
    meter = {
        "household.base_load_kw": readings_kw,
        "household.load_includes_hvac": True,
        "tariff.billing_day": 15,
    }
    scenario = TWO_DAYS.updated(meter | devices)
    assert precool.schedule(scenario, "dp").lower_bound is None
    fixed = scenario.updated({"comfort": {"min_c": 26, "max_c": 26}})
    result = precool.schedule(fixed, "programme", periods=1)
    assert result.lp_bill == pytest.approx(result.bill)
