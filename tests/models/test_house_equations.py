import runpy
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block, house_block, house_frame


def metered_house(scenario, **options):
    m = pyo.ConcreteModel()
    m.house = house_block(scenario, **options)
    m.meter = bill_block(scenario, m.house.grid_kw)
    return m


def test_the_callers_model_gives_the_bill_the_frame_and_the_duals():
    scenario = precool.paper_scenario()
    m = metered_house(scenario)
    m.cost = pyo.Objective(expr=m.meter.total)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.raises(precool.InputError, match="no solution yet"):
        house_frame(m.house)
    pyo.SolverFactory("highs").solve(m)

    result = precool.schedule(scenario)
    assert pyo.value(m.meter.total) == pytest.approx(result.bill)
    assert m.meter.peak_kw["2015-07", "on_peak"].value == pytest.approx(result.peak_kw)
    pd.testing.assert_frame_equal(house_frame(m.house), result.steps, atol=1e-6)
    assert -sum(m.dual[row] for row in m.meter.under_peak.values()) == pytest.approx(13.5 * 3 / 30)


def test_the_caller_may_allow_discomfort_and_price_it():
    scenario = precool.Scenario(hvac={"cooling_capacity_kw": 6})
    m = metered_house(scenario, allow_discomfort=True)
    m.cost = pyo.Objective(expr=m.meter.total + 1e4 * m.house.discomfort_kh)
    pyo.SolverFactory("highs").solve(m)
    with pytest.warns(precool.PrecoolWarning):
        assert pyo.value(m.house.discomfort_kh) == pytest.approx(
            precool.schedule(scenario).discomfort_kh, rel=1e-4
        )


@pytest.mark.parametrize(
    "script", sorted((Path(__file__).parents[2] / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_each_example_beats_the_case_that_it_compares_with(script):
    names = runpy.run_path(str(script))
    assert names["together"] < names["alone"] - 0.01
