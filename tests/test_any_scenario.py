"""Whatever passes the checks gives a result or a clear refusal, out to the ends of every range."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import precool
from tests import samples

EXTREMES = {
    "horizon.start": [
        "1900-01-01",
        "2200-12-31T23:30",
        "2016-02-29",
        "2025-03-09T02:30",
        "2025-11-02T01:15:30+09:00",
    ],
    "horizon.step_minutes": [30, 12],
    "horizon.timezone": ["America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"],
    "building.wall": ["exact"],
    "building.nodes": [1, 4],
    "building.wall_thickness_m": [0.001, 0.05, 10],
    "building.diffusivity_m2_s": [1e-9, 1e-3],
    "building.wall_conductance_wm_k": [0, 1e-6, 1e7],
    "building.envelope_resistance_k_w": [1e-7, 10],
    "building.air_capacity_kwh_k": [1e-9, 1e6],
    "building.internal_gain_kw": [-1e5, -3, 1e5, [50, 0] * 12],
    "building.initial_c": [-50, 60],
    "hvac.cooling_cop": [0.01, 100, [[-100, 100], [100, 0.01]]],
    "hvac.cooling_capacity_kw": [0, 1e-9, 1, 1e30],
    "hvac.heating_cop": [0.01, 100],
    "hvac.heating_capacity_kw": [1e-9, 5, math.inf],
    "comfort.min_c": [-30, 28, [28, -30] * 12],
    "comfort.max_c": [22, 55],
    "household.base_load_kw": [-1e6, 1e6],
    "household.pv_kw": [1e6, 5],
    "tariff.off_peak": [0, 1e-12, 1e9, -0.01],
    "tariff.on_peak": [0, 1e9, -1e9],
    "tariff.demand": [0, 1e9],
    "tariff.on_peak_hours": [[0, 0], [0, 24], [24, 0], [23.99, 0.01]],
    "tariff.export_price": [0, -1, 1e9],
    "tariff.peak_so_far_kw": [0, 1e7],
    "control.forecast_hours": [0, 96_000],
}
changes = st.lists(
    st.sampled_from([(key, value) for key in EXTREMES for value in EXTREMES[key]]), max_size=5
).map(dict)


@pytest.mark.filterwarnings("ignore::precool.PrecoolWarning")
@settings(max_examples=150)
@given(changes, st.none() | st.integers(0, 1000))
def test_a_result_or_a_refusal(changes, tariff_seed):
    tariff = {} if tariff_seed is None else {"tariff": samples.tariff(tariff_seed, convex=False)}
    try:
        scenario = precool.Scenario(horizon={"days": 1}).updated(tariff | changes)
    except precool.InputError:
        return
    result = precool.schedule(scenario, time_limit_s=5)
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.discomfort_kh <= result.baseline_discomfort_kh * (1 + 1e-4) + 1e-4
    if not result.baseline_discomfort_kh:
        assert result.bill <= result.baseline_bill + 1e-5 * max(1, abs(result.baseline_bill))
