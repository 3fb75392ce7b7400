"""`bill_block` on a load that cannot move must total the bill, whatever the tariff."""

import numpy as np
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block
from tests.rates import demand, energy, flat, random_load, rate, tariff_of, tiers

pytestmark = pytest.mark.filterwarnings("ignore:The rate gives no price for exports")

LINEAR = {
    "time of use": rate(energy(tiers(0.1), tiers(0.3)), fueladjustmentsmonthly=[0.01] * 12),
    "rising tiers": rate(energy(tiers(0.1, 100, 0.2, 300, 0.3, 9000, 0.4))),
    "falling tiers": rate(energy(tiers(0.3, 100, 0.2, 300, 0.1, 9000, 0.05))),
    "daily tiers, up then down": rate(energy(tiers(0.1, 2, 0.3, 5, 0.05, unit="kWh daily"))),
    "falling kWh/kW": rate(energy(tiers(0.2, 40, 0.1, 500, 0.05, unit="kWh/kW"))),
    "demand tiers": rate(demand(tiers(2, 1, 5), tiers(9, 1, 4, 50, 1)), flat(tiers(3, 2, 1))),
    "window": rate(flat(tiers(9)), demandwindow=120),
    "ratchet": rate(flat(tiers(9, 2, 5)), lookbackpercent=1, lookbackrange=1),
    "monthly minimum": rate(mincharge=100, fixedchargefirstmeter=1, fixedchargeunits="$/day"),
    "net metering": rate(energy(tiers(0.1, 100, 0.2, sell=0.03), tiers(0.3, 100, 0.4, sell=0.5))),
    "net billing": rate(energy(tiers(0.2, 100, 0.1, sell=0.03)), dgrules="Net Billing Hourly"),
    "dear exports": rate(energy(tiers(0.1, sell=0.3)), dgrules="Net Billing Instantaneous"),
    "negative price": rate(energy(tiers(0.1), tiers(-0.1))),
}
NOT_LINEAR = {
    "shared tiers": rate(energy(tiers(0.1, 100, 0.2), tiers(0.3, 200, 0.1))),
    "rising kWh/kW": rate(energy(tiers(0.1, 40, 0.2, unit="kWh/kW"))),
    "demand credit": rate(flat(tiers(-2)), mincharge=50),
}
LOAD_KW = random_load("2018-07-30", 4, minutes=30, pv_kw=9, seed=1)


def scenario_with(tariff):
    return precool.Scenario(horizon={"start": "2018-07-30", "days": 4, "step_minutes": 30}, tariff=tariff)


def solved_meter(tariff, model, grid_kw):
    model.meter = bill_block(scenario_with(tariff), grid_kw)
    model.spare = pyo.Var(bounds=(0, 0))  # HiGHS wants a variable
    model.cost = pyo.Objective(expr=model.meter.total + model.spare)
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0}))
    return model.meter


@pytest.mark.parametrize("name", LINEAR)
def test_variables_pinned_to_a_load(name):
    tariff, model = tariff_of(LINEAR[name]), pyo.ConcreteModel()
    model.kw = pyo.Var(range(len(LOAD_KW)), bounds=(-10, 20))
    model.pinned = pyo.Constraint(model.kw.index_set(), rule=lambda m, k: m.kw[k] == LOAD_KW.iloc[k])
    meter = solved_meter(tariff, model, model.kw)
    months = precool.bill(LOAD_KW, tariff).months
    assert pyo.value(meter.total) == pytest.approx(months["bill"].sum(), abs=1e-5)
    assert [pyo.value(meter.demand_charge[month]) for month in months.index] == pytest.approx(
        months["demand_charge"].tolist(), abs=1e-5
    )


@pytest.mark.parametrize("name", LINEAR | NOT_LINEAR)
def test_a_load_in_numbers(name):
    tariff = tariff_of((LINEAR | NOT_LINEAR)[name])
    meter = solved_meter(tariff, pyo.ConcreteModel(), LOAD_KW.to_numpy())
    assert pyo.value(meter.total) == pytest.approx(precool.bill(LOAD_KW, tariff).bill, abs=1e-5)


def unbounded_load():
    model = pyo.ConcreteModel()
    model.kw = pyo.Var(range(len(LOAD_KW)), within=pyo.NonNegativeReals)
    return model


@pytest.mark.parametrize("name", NOT_LINEAR)
def test_an_approximation_is_a_warning(name):
    model = unbounded_load()
    model.kw.setub(20)
    with pytest.warns(precool.PrecoolWarning, match="not linear"):
        bill_block(scenario_with(tariff_of(NOT_LINEAR[name])), model.kw)


def test_falling_tiers_need_bounds():
    model = unbounded_load()
    with pytest.raises(precool.InputError, match="Give bounds"):
        bill_block(scenario_with(tariff_of(LINEAR["falling tiers"])), model.kw)


@pytest.mark.parametrize("name", ["rising tiers", "window", "monthly minimum"])
def test_convex_tariffs_need_neither_bounds_nor_binaries(name):
    model = unbounded_load()
    meter = bill_block(scenario_with(tariff_of(LINEAR[name])), model.kw)
    assert not np.any([variable.is_integer() for variable in meter.component_data_objects(pyo.Var)])
