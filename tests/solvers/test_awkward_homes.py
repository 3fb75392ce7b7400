"""Devices beside loads, tariffs and starts that the usual home does not have."""

import pytest

import precool
from tests.rates import energy, rate, tariff_of, tiers

#: A house with no cooling, so that the other devices can be followed by hand.
STILL = precool.Scenario(
    horizon={"days": 1},
    comfort={"min_c": 0, "max_c": 50},
    hvac={"cooling_capacity_kw": 0},
    tariff={"off_peak": 0.1, "on_peak": 0.3, "demand": 0},
)
ROUTES = pytest.mark.parametrize(("method", "solver"), [("lp", "auto"), ("lp", "highs"), ("mpc", "auto")])


@ROUTES
def test_a_battery_that_charges_from_pv_bears_an_inverters_draw_at_night(method, solver):
    home = {
        "household.pv_kw": [-0.05] * 8 + [2] * 2 + [0] * 14,
        "battery": {"grid_charging": False, "round_trip_efficiency": 1},
    }
    result = precool.schedule(STILL.updated(home), method, solver)
    assert result.bill == pytest.approx(8 * 0.05 * 0.1 - 4 * 0.3)


@ROUTES
def test_a_battery_that_may_not_export_takes_a_negative_base_load_for_pv(method, solver):
    home = {
        "household.base_load_kw": [0] * 8 + [-3] * 4 + [1] * 7 + [0] * 5,
        "battery": {"export": False, "grid_charging": False, "round_trip_efficiency": 1},
    }
    result = precool.schedule(STILL.updated(home), method, solver)
    assert result.bill == pytest.approx(-(12 - 7) * 0.1)


@pytest.mark.filterwarnings("ignore:.*The shortfall is")
@pytest.mark.parametrize("export", [True, False])
@ROUTES
def test_a_battery_found_above_its_capacity_is_not_filled_past_it_again(method, solver, export):
    home = {
        "household": {"base_load_kw": 1, "import_limit_kw": 3},
        "battery": {"capacity_kwh": 2, "initial_kwh": 8, "round_trip_efficiency": 1, "export": export},
        "ev": {"plugged_hours": [18, 20], "daily_kwh": 12, "efficiency": 1},
    }
    result = precool.schedule(STILL.updated(home), method, solver)
    assert result.steps["battery_kwh"].iloc[5:].max() == pytest.approx(2)
    assert result.shortfalls["ev"] == pytest.approx(12 - 2 * (3 - 1) - 2, abs=1e-3)


def test_pv_that_is_sold_whole_is_not_turned_down_to_pass_for_consumption():
    def home(sell):
        tariff = tariff_of(rate(energy(tiers(-0.1, sell=sell)), dgrules="Buy All Sell All"))
        return STILL.updated({"tariff": tariff, "household": {"pv_kw": 2, "pv_curtailable": True}})

    assert precool.schedule(home(0.05)).bill == pytest.approx(-24 * 2 * 0.05)
    with pytest.warns(precool.PrecoolWarning, match="pv_curtailable has no effect"):
        precool.schedule(home(-0.05))
