"""Customers from what a utility has: whole-house meters, loads with appliances in them, and fitted houses."""

import numpy as np
import pandas as pd
import pytest

import precool
from precool import InputError, PrecoolWarning, Tariff, optimal_prices
from precool.readers.customers import read_customers
from tests.models.test_whole_meter import DAYS, HOURS, METER_KW, OTHERS_KW

pytestmark = pytest.mark.filterwarnings("ignore:.*a flat price does better")

STUDY = DAYS.updated({"utility.peak": "all-day", "design.responding": 0.5})
NEW = Tariff(off_peak=0.1, on_peak=0.4, demand=5)
ONLY_THE_HORIZON = pd.DataFrame({"weight": [1]})


def scored(scenario, count, **columns):
    kinds = pd.DataFrame([{"count": count, **columns}])
    return optimal_prices(scenario, kinds, cases=ONLY_THE_HORIZON, evaluate=NEW)


@pytest.mark.parametrize("solver", ["auto", "riccati"])
def test_a_kind_with_a_whole_meter_is_billed_as_schedule_bills_it(solver):
    cycling_kw = METER_KW * np.where(HOURS.hour % 2, 0.3, 1.5)
    scenario = STUDY.updated({"household.base_load_kw": cycling_kw, "household.load_includes_hvac": True})
    prices = optimal_prices(scenario, cases=ONLY_THE_HORIZON, evaluate=NEW, solver=solver)
    result = precool.schedule(scenario.updated({"tariff": NEW}))
    assert prices.groups["bill"].tolist() == pytest.approx([result.bill, result.baseline_bill], rel=1e-4)
    load_kw = (result.steps["grid_kw"] + cycling_kw[result.steps.index]) / 2
    assert prices.load_kw["best"].tolist() == pytest.approx(load_kw.tolist(), abs=1e-3)
    assert prices.lower_bound < prices.production_cost


@pytest.mark.parametrize(
    "columns",
    [
        {"household.base_load_kw": OTHERS_KW},
        {"household.base_load_kw": METER_KW, "household.load_includes_hvac": True},
    ],
    ids=["other loads", "whole meter"],
)
def test_one_homes_dryer_does_not_run_in_all_homes_at_once(columns, caplog):
    one = scored(STUDY, 1, **columns)
    with caplog.at_level("INFO", "precool"):
        many = scored(STUDY, 400, **columns)
    assert "are pooled" in caplog.text
    smooth = scored(STUDY, 400, **{"household.base_load_kw": OTHERS_KW.mean()})
    peaks_kw = [each.load_kw["flat"].max() for each in (smooth, many, one)]
    assert peaks_kw[0] * 0.9 < peaks_kw[1] < peaks_kw[0] + (400 * peaks_kw[2] - peaks_kw[0]) / 4
    assert many.customers["bill"][0] == pytest.approx(one.customers["bill"][0])
    assert many.load_kw["flat"].sum() == pytest.approx(400 * one.load_kw["flat"].sum(), rel=1e-6)
    assert many.lower_bound < many.alternatives["flat"]["production_cost"]


def test_a_shared_load_is_pooled_only_if_it_is_one_homes():
    def other_loads_kw(load_kw):
        scenario = STUDY.updated({"household.base_load_kw": load_kw, "design.responding": 0})
        total_kw = scored(scenario, 100, **{"household.pv_kw": 0}).load_kw["best"] / 100
        return total_kw - precool.schedule(STUDY, "constant").steps["hvac_kw"]

    assert other_loads_kw(OTHERS_KW).max() < OTHERS_KW.max() / 2
    mean_kw = 1 + OTHERS_KW / 20
    assert other_loads_kw(mean_kw).tolist() == pytest.approx(mean_kw["2015-06-10":"2015-06-12"].tolist())


def test_whole_meters_without_the_key_get_one_warning():
    kinds = pd.DataFrame({"count": 1, "household.base_load_kw": [METER_KW, OTHERS_KW, 1.1 * METER_KW]})
    with pytest.warns(
        PrecoolWarning, match="customers, row 0 and 1 more: household.load_file follows the weather"
    ):
        optimal_prices(STUDY, kinds, evaluate=NEW)


FITTED = """
[building]
envelope_resistance_k_w = 0.007
[hvac]
cooling_cop = 4.5
[household]
base_load_kw = 0.3
pv_kw = 9
[comfort]
max_c = 30
[tariff]
demand = 99
[fitted]
source = "meter"
doubts = ["Too few days."]
"""


def test_a_fitted_house_gives_its_row_the_building_the_hvac_and_the_other_load(tmp_path):
    (tmp_path / "house.toml").write_text(FITTED)
    (tmp_path / "kinds.csv").write_text(
        "count,scenario,hvac.cooling_capacity_kw\n2,house.toml,\n3,house.toml,20\n4,,\n"
    )
    household = {"base_load_kw": METER_KW, "load_includes_hvac": True, "pv_kw": 0.1}
    study = STUDY.updated({"building.wall_conductance_wm_k": 99, "household": household})
    first, second, plain = (kind.scenario for kind in read_customers(tmp_path / "kinds.csv", study))
    assert first.building == second.building == precool.Building(envelope_resistance_k_w=0.007)
    assert (first.hvac.cooling_cop, second.hvac.cooling_cop, second.hvac.cooling_capacity_kw) == (
        4.5,
        4.5,
        20,
    )
    assert first.household == precool.Household(base_load_kw=0.3, pv_kw=0.1)
    assert (first.comfort, first.tariff, plain) == (study.comfort, study.tariff, study)
    with pytest.warns(
        PrecoolWarning, match="line 2 and 1 more: The fit of this house left a doubt. Too few days"
    ):
        optimal_prices(STUDY, tmp_path / "kinds.csv", evaluate=NEW)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "house.toml"),
        ("[hvac]\ncooling_cop = 3", r"has no \[building\]"),
        ("[building]\nwal = 1", "building.wal"),
    ],
)
def test_a_house_that_cannot_be_read_names_its_row(text, message, tmp_path):
    if text:
        (tmp_path / "house.toml").write_text(text)
    (tmp_path / "kinds.csv").write_text("count,scenario\n2,house.toml\n")
    with pytest.raises(InputError, match=f"line 2, column scenario: .*{message}"):
        read_customers(tmp_path / "kinds.csv", STUDY)
