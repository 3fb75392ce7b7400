"""Every method meets every feature, as the table in docs/methods.md says."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import precool
from precool.solvers.methods import METHODS
from tests import samples

HOURS = pd.date_range("2015-07-12", periods=48, freq="h")
AFTERNOONS = [[0] * 14 + [1] * 6 + [0] * 4] * 12
TIME_OF_USE = {
    "energyratestructure": [[{"rate": 0.05}], [{"rate": 0.2}]],
    "demandratestructure": [[{"rate": 0}], [{"rate": 12}]],
    "fixedchargefirstmeter": 10,
    "fixedchargeunits": "$/month",
    **{
        f"{kind}{days}schedule": AFTERNOONS
        for kind in ("energy", "demand")
        for days in ("weekday", "weekend")
    },
}
TWO_DEMAND_CHARGES = TIME_OF_USE | {"flatdemandstructure": [[{"rate": 4}]], "flatdemandmonths": [0] * 12}
FALLING = TIME_OF_USE | {
    "energyratestructure": [[{"rate": p, "max": 900}, {"rate": p - 0.02}] for p in (0.05, 0.2)]
}
RISING = TIME_OF_USE | {
    "energyratestructure": [[{"rate": p, "max": 900}, {"rate": p + 0.02}] for p in (0.05, 0.2)]
}
HEATED = {"hvac.heating_capacity_kw": 30, "hvac.heating_cop": [[-10, 2], [10, 3.5]]}
FEATURES = {
    "Heating": HEATED | {"weather": samples.weather(mean_c=2), "tariff.on_peak_hours": [6, 10]},
    "An hourly band": {"comfort.max_c": [25] * 8 + [28] * 10 + [25] * 6},
    "The exact wall": {"building.wall": "exact"},
    "An envelope with mass": {
        "building": {"wall": "envelope", "inner_resistance_k_w": 0.0003, "envelope_capacity_kwh_k": 8}
    },
    "Air capacity": {"building.air_capacity_kwh_k": 0.8},
    "PV": {"household.pv_kw": samples.solar_day(10)},
    "PV with an export price": {"household.pv_kw": samples.solar_day(10), "tariff.export_price": 0.02},
    "Exports paid above imports": {"household.pv_kw": samples.solar_day(10), "tariff.export_price": 0.06},
    "Prices by the hour": {"tariff.price": pd.Series(0.08 + 0.06 * np.sin((HOURS.hour - 10) / 4), HOURS)},
    "Negative prices, with a heater": HEATED | {"tariff.off_peak": -0.01},
    "A real tariff: time of use and demand": {"rate": TIME_OF_USE},
    "A real tariff: two demand charges": {"rate": TWO_DEMAND_CHARGES},
    "A real tariff: rising tiers": {"rate": RISING},
    "A real tariff: falling tiers": {"rate": FALLING},
    "A change of the clocks": {"horizon.start": "2025-03-09", "horizon.timezone": "America/Denver"},
    "Several months": {"horizon.start": "2015-07-31", "horizon.days": 2},
    "A month under way": {"tariff.peak_so_far_kw": 9.5},
    "A band that cannot be held": {"hvac.cooling_capacity_kw": 7},
}


def documented():
    page = (Path(__file__).parents[1] / "docs" / "methods.md").read_text()
    lines = page[page.index("| Feature |") :].split("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines)
    return {(row[0], method): cell for row in rows for method, cell in zip(header[1:], row[1:], strict=True)}


def scenario_with(feature, folder):
    changes = {"horizon.days": 1} | FEATURES[feature]
    if rate := changes.pop("rate", None):
        (folder / "rate.json").write_text(json.dumps(rate))
        changes["tariff"] = precool.load_tariff(folder / "rate.json")
    return precool.paper_scenario().updated(changes)


def test_the_table_is_whole():
    assert set(documented()) == {(feature, method) for feature in FEATURES for method in METHODS}


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("feature", FEATURES)
def test_each_pair_works_or_is_refused_with_the_reason(feature, method, tmp_path):
    scenario = scenario_with(feature, tmp_path)
    if documented()[feature, method] == "refused":
        with pytest.raises(precool.InputError, match=r"\blp\b"):
            precool.schedule(scenario, method)
        return
    quick = {"periods": 3 if feature == "An hourly band" else 2} if method == "programme" else {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        best, result = precool.schedule(scenario), precool.schedule(scenario, method, **quick)
        typed_in = precool.evaluate(scenario, heat_c=result.steps["heat_c"], cool_c=result.steps["cool_c"])
    assert typed_in.bill == pytest.approx(result.bill)
    if best.discomfort_kh:
        assert result.discomfort_kh >= best.discomfort_kh * (1 - 1e-4)
        assert sum("comfort band" in str(each.message) for each in caught) == 3
        return
    assert result.discomfort_kh == 0
    assert result.bill >= best.bill - 1e-5
    if method in ("dp", "mpc"):
        assert result.bill == pytest.approx(best.bill, rel=0.01)
    if method in ("dp", "mpc", "programme"):
        assert result.bill <= result.baseline_bill + 1e-5
