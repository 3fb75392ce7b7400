"""`dp` and `dp-printed` against the LP, with which they share only the model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import precool
import precool.dp
from precool.models.tariffs.rate import DemandCharge, EnergyPeriod, Fee, Ratchet, Rate, Tier

PAPER = precool.paper_scenario()
HOURS = pd.date_range("2015-07-12", periods=96, freq="h")
HOUR = HOURS.hour.to_numpy()
PV_KW = pd.Series(14 * np.maximum(0, np.cos((HOUR - 12) * np.pi / 12)), HOURS)
WINTER = precool.Weather(temperature_c=pd.Series(-5 + 6 * np.cos((HOUR - 15) * np.pi / 12), HOURS))
TABLE_IV = [
    (0.044, 0.089, 13.5),
    (0.007, 0.010, 13.616),
    (0.015, 0.045, 13.573),
    (0.065, 0.095, 13.473),
    (0.082, 0.108, 54.004),
    (0.0572, 0.0814, 59.76),
]
TWO_MONTHS = {"horizon.start": "2015-07-30", "horizon.days": 5}
NETWORK = {
    "wall": "network",
    "mass_hours": [0.7, 2, 6, 18],
    "mass_capacity_kwh_k": [0.4, 1.5, 2, 5],
    "mass_outdoor_share": [0.2, 0.3, 0.2, 0.1],
    "mass_gain_share": [0.3, 0.3, 0.1, 0],
    "air_capacity_kwh_k": 0.3,
    "internal_gain_kw": [0.3] * 16 + [1.5] * 8,
}
HOUSES = {
    "one node": {"building.nodes": 1},
    "six nodes": {"building.nodes": 6, "horizon.step_minutes": 15},
    "air": {"building.air_capacity_kwh_k": 3, "building.internal_gain_kw": 1},
    "thin exact wall": {"building.wall": "exact", "building.wall_thickness_m": 0.1},
    "exact wall": {"building.wall": "exact"},
    "network": {"building": NETWORK},
    "slow envelope, fast air": {
        "building.wall": "envelope",
        "building.inner_resistance_k_w": 3e-4,
        "building.envelope_capacity_kwh_k": 300,
        "building.air_capacity_kwh_k": 0.1,
    },
    "held only by pre-cooling": {"hvac.cooling_capacity_kw": 8.2987},
    "held only by pre-heating": {
        "weather": WINTER,
        "horizon.start": "2015-07-12T12:00",
        "building.initial_c": 22,
        "hvac.heating_capacity_kw": 21,
        "hvac.heating_cop": [[-15, 1.8], [8, 3.5]],
        "tariff.on_peak_hours": [6, 10],
    },
    "hourly band": {"comfort.max_c": [25] * 8 + [29] * 9 + [25] * 7, "hvac.cooling_cop": [[28, 4], [46, 2]]},
    "no band to speak of": {"comfort.min_c": 25, "comfort.max_c": 25},
    "two months": TWO_MONTHS,
    "a month under way": TWO_MONTHS | {"tariff.peak_so_far_kw": 9},
    "peak across midnight": {"tariff.on_peak_hours": [17, 2]},
    "exports": {"household.pv_kw": PV_KW / 2, "household.base_load_kw": 1, "tariff.export_price": 0.01},
}
PRICES = {
    "no demand price": {"tariff.demand": 0},
    "free energy": {"tariff.off_peak": 0, "tariff.on_peak": 0},
    "negative price": {"tariff.off_peak": -0.02},
    "hourly prices": {"tariff.price": pd.Series(np.random.default_rng(1).uniform(-0.05, 0.3, 96), HOURS)},
    "paid to heat and cool": {"horizon.days": 1, "tariff.off_peak": -0.03, "hvac.heating_capacity_kw": 8},
    "dear exports": {"horizon.days": 1, "household.pv_kw": PV_KW, "tariff.export_price": 0.2},
}


def charge(name, first, last, *tiers, **rules):
    applies = np.broadcast_to((np.arange(24) >= first) & (np.arange(24) < last), (2, 12, 24))
    return DemandCharge(name, applies, (tiers,) * 12, **rules)


RATE = Rate(
    "test",
    (EnergyPeriod((Tier(0.05),)),),
    np.zeros((2, 12, 24), dtype=np.int64),
    demand_charges=(charge("afternoon", 12, 19, Tier(12)), charge("any hour", 0, 24, Tier(4))),
)


def on_rate(changes=None, **rules):
    return PAPER.updated(TWO_MONTHS | {"tariff.rate": replace(RATE, **rules)} | (changes or {}))


def assert_matches_lp(scenario):
    lowest, result = precool.schedule(scenario), precool.schedule(scenario, "dp")
    assert -1e-6 <= (result.bill - lowest.bill) / abs(lowest.bill) <= 3e-3
    assert result.discomfort_kh <= lowest.discomfort_kh * (1 + 1e-4)
    if result.lower_bound is not None:
        assert result.lower_bound <= lowest.bill
        # Where the band cannot be held, the bound also covers schedules that are a hair less comfortable.
        assert lowest.discomfort_kh or result.lower_bound == pytest.approx(lowest.bill, rel=3e-4)
    return result


def at_prices(scenario, off_peak, on_peak, demand):
    return scenario.updated({"tariff.off_peak": off_peak, "tariff.on_peak": on_peak, "tariff.demand": demand})


@pytest.mark.parametrize("prices", TABLE_IV)
def test_the_papers_prices(prices):
    scenario = at_prices(PAPER, *prices)
    assert_matches_lp(scenario)
    assert precool.schedule(scenario, "dp-printed").peak_kw == pytest.approx(8.0702, rel=1e-3)


@pytest.mark.parametrize("prices", TABLE_IV)
def test_the_papers_prices_in_real_weather(cases, prices):
    scenario = at_prices(precool.load_scenario(cases / "phoenix.toml"), *prices)
    assert_matches_lp(scenario)
    assert precool.schedule(scenario, "dp-printed").peak_kw == pytest.approx(7.9486, rel=1e-3)


@pytest.mark.parametrize("name", HOUSES | PRICES)
def test_the_lowest_bill(name):
    assert_matches_lp(PAPER.updated((HOUSES | PRICES)[name]))


@pytest.mark.parametrize("building", [{"wall": "exact"}, NETWORK], ids=["exact", "network"])
@pytest.mark.parametrize("prices", TABLE_IV[:2])
def test_a_week_with_many_states_is_within_a_thousandth_of_its_own_bound(building, prices):
    week = PAPER.updated({"building": building, "horizon": {"days": 7, "step_minutes": 15}})
    result = assert_matches_lp(at_prices(week, *prices))
    assert result.bill <= result.lower_bound * 1.001


@pytest.mark.parametrize("name", ["paid to heat and cool", "dear exports"])
def test_many_states_and_costs_that_are_not_convex_have_no_bound(name):
    assert assert_matches_lp(PAPER.updated(PRICES[name] | {"building": NETWORK})).lower_bound is None


@pytest.mark.parametrize("per_room_k", [0.02, 0.08])
def test_a_cop_that_follows_the_room_is_followed_and_leaves_no_bound(per_room_k):
    scenario = precool.example("house").updated(
        {"hvac.cooling_cop_per_room_k": per_room_k, "horizon.days": 2}
    )
    result = precool.schedule(scenario, "dp")
    assert result.bill == pytest.approx(precool.schedule(scenario).bill, rel=2e-3)
    assert (result.lower_bound, result.discomfort_kh) == (None, 0)
    lowest_kw = precool.schedule(at_prices(scenario, 0, 0, 1)).peak_kw
    assert precool.schedule(scenario, "dp-printed").peak_kw == pytest.approx(lowest_kw, rel=2e-3)
    with pytest.raises(precool.InputError, match="not convex"):
        precool.dp.solve(scenario)


@pytest.mark.parametrize("fuel_price", [0, 0.05, 5])
def test_a_furnace_is_paid_for_in_fuel_and_not_at_the_meter(fuel_price):
    furnace = {"hvac.heating_cop": 0.9, "hvac.heating_fuel_price": fuel_price, "household.base_load_kw": 1}
    scenario = PAPER.updated(HOUSES["held only by pre-heating"] | furnace)
    result, lowest = precool.schedule(scenario, "dp"), precool.schedule(scenario)
    assert result.bill + result.fuel_cost == pytest.approx(lowest.bill + lowest.fuel_cost, rel=1e-4)
    assert 0.999 < result.lower_bound / (lowest.bill + lowest.fuel_cost) <= 1
    assert result.discomfort_kh == 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_furnace_and_a_cop_that_follows_the_room_under_costs_that_are_not_convex():
    hvac = {"heating_capacity_kw": 8, "heating_fuel_price": 0.05, "cooling_cop_per_room_k": 0.02}
    scenario = PAPER.updated(PRICES["dear exports"] | {"hvac": hvac, "building": NETWORK})
    result, lowest = precool.schedule(scenario, "dp"), precool.schedule(scenario)
    assert result.bill + result.fuel_cost == pytest.approx(lowest.bill + lowest.fuel_cost, rel=3e-3)


def test_with_devices_that_it_does_not_plan_there_is_no_bound():
    assert precool.schedule(precool.example("whole-home"), "dp").lower_bound is None


def test_the_bound_stays_close_under_hundreds_of_kelvin_hours_of_discomfort():
    with pytest.warns(precool.PrecoolWarning, match="comfort band"):
        result = precool.schedule(
            PAPER.updated({"building.wall": "exact", "hvac.cooling_capacity_kw": 2}), "dp"
        )
    assert result.discomfort_kh > 200
    assert result.lower_bound == pytest.approx(result.bill, rel=1e-3)


def test_the_bound_counts_what_no_schedule_changes():
    result = assert_matches_lp(on_rate(fixed=Fee(per_day=2)))
    assert result.lower_bound > result.energy_charge + result.demand_charge


def test_without_a_grid_its_options_change_nothing(caplog):
    scenario = PAPER.updated(HOUSES["exact wall"])
    with caplog.at_level("INFO", "precool"):
        result = precool.schedule(scenario, "dp", grid_points=21, refine=False)
    assert "no grid" in caplog.text
    assert result.steps.equals(precool.schedule(scenario, "dp").steps)


@pytest.mark.parametrize("name", HOUSES)
def test_each_months_lowest_peak(name):
    scenario = PAPER.updated(HOUSES[name])
    lowest = precool.schedule(at_prices(scenario, 0, 0, 13.5)).months.demand_charge.tolist()
    result = precool.schedule(scenario, "dp-printed")
    assert result.months.demand_charge.tolist() == pytest.approx(lowest, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("name", ["held only by pre-cooling", "held only by pre-heating"])
def test_a_coarse_grid_alone_holds_a_band_that_the_thermostat_does_not(name):
    result = precool.schedule(PAPER.updated(HOUSES[name]), "dp", grid_points=2, refine=False)
    assert result.discomfort_kh == 0 < result.baseline_discomfort_kh


@pytest.mark.parametrize(
    "changes",
    [
        {"hvac.cooling_capacity_kw": 7},
        {"hvac.cooling_capacity_kw": 7, "building.wall": "exact"},
        # This wall forgets so fast that the last millionths of a K·h would cost hours of pre-cooling.
        {"hvac.cooling_capacity_kw": 9, "building.nodes": 1, "building.wall_thickness_m": 0.2},
        {"hvac.cooling_capacity_kw": 12, "building.initial_c": 45},
        {"weather": WINTER, "hvac.heating_capacity_kw": 17, "building.air_capacity_kwh_k": 1},
    ],
)
def test_a_band_that_cannot_be_held_gets_the_least_discomfort(changes):
    scenario = PAPER.updated(changes)
    with pytest.warns(precool.PrecoolWarning, match="comfort band"):
        assert_matches_lp(scenario)
    with pytest.warns(precool.PrecoolWarning, match="comfort band"):
        printed, lowest = (precool.schedule(scenario, method) for method in ("dp-printed", "lp"))
    assert printed.discomfort_kh == pytest.approx(lowest.discomfort_kh, rel=1e-4)
    assert printed.peak_kw <= lowest.peak_kw * 1.001


@pytest.mark.parametrize(
    "charges",
    [
        RATE.demand_charges,
        (charge("rising", 12, 19, Tier(2, up_to=9), Tier(40)),),
        (charge("falling", 12, 19, Tier(60, up_to=9), Tier(5)),),
    ],
)
def test_several_demand_charges_and_their_tiers(charges):
    assert_matches_lp(on_rate(demand_charges=charges))


def test_with_several_charges_the_highest_peak_is_lowered_first():
    all_day = at_prices(PAPER.updated(TWO_MONTHS | {"tariff.on_peak_hours": [0, 24]}), 0, 0, 1)
    result = precool.schedule(on_rate(), "dp-printed")
    assert result.peak_kw == pytest.approx(precool.schedule(all_day).peak_kw, rel=2e-3)


def test_the_lowest_peak_needs_no_demand_price():
    result = precool.schedule(PAPER.updated({"tariff.demand": 0}), "dp-printed")
    assert result.peak_kw == pytest.approx(8.0702, rel=1e-3)


def test_when_all_is_free_no_energy_is_wasted():
    scenario = at_prices(PAPER, 0, 0, 0)
    assert precool.schedule(scenario, "dp").energy_kwh == pytest.approx(precool.schedule(scenario).energy_kwh)


@pytest.mark.parametrize("method", ["dp", "dp-printed"])
@pytest.mark.parametrize("factor", [1e-3, 37.0])
def test_scaling_all_prices_changes_no_schedule(method, factor):
    scaled = at_prices(PAPER, *(factor * price for price in TABLE_IV[0]))
    assert precool.schedule(scaled, method).steps.equals(precool.schedule(PAPER, method).steps)


def test_the_grids_own_error_falls_as_it_grows():
    lowest = precool.schedule(PAPER).bill
    gaps = [precool.schedule(PAPER, "dp", grid_points=n, refine=False).bill / lowest - 1 for n in (2, 5, 21)]
    assert gaps[0] > gaps[1] > gaps[2] > -1e-9
    assert gaps[2] < 3e-3


@pytest.mark.parametrize("method", ["dp", "dp-printed"])
@pytest.mark.parametrize(
    ("scenario", "options", "reason"),
    [
        (
            PAPER.updated({"building.wall": "exact", "horizon": {"days": 200, "step_minutes": 5}}),
            {},
            "memory",
        ),
        (PAPER, {"grid_points": 10**6}, "memory limit of 1 GiB"),
        (on_rate(energy_periods=(EnergyPeriod((Tier(0.05, up_to=500), Tier(0.1))),)), {}, "energy tiers"),
        (on_rate({"household.base_load_kw": -1}), {}, "nets exports"),
        (on_rate({"horizon.step_minutes": 15}, demand_window_minutes=60), {}, "window"),
        (on_rate(demand_charges=(charge("c", 0, 24, Tier(9), ratchet=Ratchet((0.8,) * 12)),)), {}, "ratchet"),
        (on_rate(demand_charges=(charge("c", 0, 24, Tier(-2)),)), {}, "demand credit"),
    ],
)
def test_a_refusal_gives_its_reason_and_points_to_lp(method, scenario, options, reason):
    with pytest.raises(precool.InputError, match=f"{reason}.*method lp"):
        precool.schedule(scenario, method, **options)


@pytest.mark.parametrize("grid_points", [1, 0, -3, 2.5, "9", True])
def test_a_bad_grid_is_refused(grid_points):
    with pytest.raises(precool.InputError, match="at least 2"):
        precool.schedule(PAPER, "dp", grid_points=grid_points)
