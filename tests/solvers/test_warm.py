import pytest

import precool
from precool.solvers.lp import method as lp
from tests import samples

PRICES = [(0.007, 0.01, 13.6), (0.1, 0.02, 0), (0, 0.3, 50), (0.065, 0.095, 13.5)]


def cold_bill(scenario, off_peak, on_peak, demand):
    prices = {"tariff.off_peak": off_peak, "tariff.on_peak": on_peak, "tariff.demand": demand}
    return precool.schedule(scenario.updated(prices)).bill


@pytest.mark.filterwarnings("ignore:.*comfort band")
@pytest.mark.parametrize("seed", range(8))
def test_new_prices_give_the_bills_of_a_cold_solve(seed):
    scenario = samples.house(seed).updated({"tariff.export_price": 0} if seed % 2 else {})
    planner = precool.Planner(scenario)
    for prices in PRICES:
        assert planner.at_prices(*prices).bill == pytest.approx(
            cold_bill(scenario, *prices), rel=1e-5, abs=1e-5
        )


def test_new_weather_start_and_prices_need_no_cold_solve(monkeypatch):
    first = precool.Scenario(weather=samples.weather(0))
    second = first.updated({"weather": samples.weather(1), "building.initial_c": 24})
    expected = [precool.schedule(first).bill, precool.schedule(second).bill, cold_bill(second, *PRICES[0])]
    monkeypatch.delattr(lp, "solve")
    planner = precool.Planner(first)
    results = [planner.schedule(), planner.schedule(second), planner.at_prices(*PRICES[0])]
    assert [result.bill for result in results] == pytest.approx(expected)


def test_prices_are_checked_and_need_a_three_price_tariff():
    with pytest.raises(precool.InputError, match=r"tariff\.demand"):
        precool.Planner(precool.paper_scenario()).at_prices(0.1, 0.1, -1)
    with pytest.raises(precool.InputError, match="three prices"):
        precool.Planner(precool.Scenario(tariff=samples.tariff(0))).at_prices(0.1, 0.1, 1)
