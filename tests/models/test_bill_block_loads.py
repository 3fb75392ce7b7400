"""What `bill_block` makes of the caller's load: its units, its bounds, and changes after the build."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block, house_block
from tests.rates import energy, rate, tariff_of, tiers

STEPS = range(24)
FLAT = {"off_peak": 0.1, "on_peak": 0.1, "demand": 0}
DEAR_EXPORTS = FLAT | {"export_price": 0.3}


def meter_on(m, load_of, tariff=FLAT, **options):
    scenario = precool.Scenario(horizon={"start": "2018-06-04", "days": 1}, tariff=tariff)
    m.meter = bill_block(scenario, [load_of(k) for k in STEPS], **options)
    m.cost = pyo.Objective(expr=m.meter.total)


def least_cost(m):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return pyo.value(m.cost)


@pytest.fixture
def powers():
    """Each is 2 kW."""
    pytest.importorskip("pint")
    m = pyo.ConcreteModel()
    for name, value in {"MW": 0.002, "kW": 2, "W": 2000, "kWh": 2}.items():
        m.add_component(name, pyo.Var(STEPS, bounds=(value, value), units=getattr(pyo.units, name)))
    m.plain = pyo.Var(STEPS, bounds=(2, 2))
    m.named = pyo.Expression(STEPS, rule=lambda m, k: m.MW[k] + m.W[k])
    return m


@pytest.mark.parametrize("tariff", [FLAT, DEAR_EXPORTS])
@pytest.mark.parametrize(
    ("load_of", "kw"),
    [
        (lambda m, k: m.MW[k], 2),
        (lambda m, k: 3 * m.W[k], 6),
        (lambda m, k: m.named[k] - m.kW[k], 2),
        (lambda m, k: m.kW[k] + m.plain[k] + 1, 5),
        (lambda m, k: pyo.units.convert(m.MW[k], pyo.units.kW) + m.plain[k], 4),
        (lambda m, k: m.MW[k] + 1 * pyo.units.kW, 3),
    ],
)
def test_units_are_converted(powers, load_of, kw, tariff):
    meter_on(powers, lambda k: load_of(powers, k), tariff)
    assert least_cost(powers) == pytest.approx(2.4 * kw)


@pytest.mark.parametrize(
    ("load_of", "message"),
    [(lambda m, k: m.kWh[k], "cannot be converted to kW"), (lambda m, k: m.MW[k] + m.plain[k], "unclear")],
)
def test_units_that_are_no_power_or_unclear_are_refused(powers, load_of, message):
    with pytest.raises(precool.InputError, match=message):
        meter_on(powers, lambda k: load_of(powers, k))


@pytest.mark.parametrize("mutable", [False, True])
def test_a_param_may_turn_the_load_into_an_export_after_the_build(mutable):
    m = pyo.ConcreteModel()
    m.kw = pyo.Var(STEPS, bounds=(1, 2))
    m.pv_kw = pyo.Param(initialize=0, mutable=True)
    meter_on(m, lambda k: m.kw[k] - m.pv_kw, FLAT | {"export_price": 0.02}, mutable=mutable)
    m.pv_kw = 3
    assert least_cost(m) == pytest.approx(-48 * 0.02)


def test_a_sweep_may_take_the_price_of_a_load_that_cannot_export_below_the_export_price():
    m = pyo.ConcreteModel()
    m.kw = pyo.Var(STEPS, bounds=(1, 2))
    meter_on(m, m.kw.__getitem__, FLAT | {"export_price": 0.02}, mutable=True)
    m.meter.price[0] = -1
    assert least_cost(m) == pytest.approx(2.3 - 2)


def test_binaries_that_rest_on_a_param_are_a_warning():
    m = pyo.ConcreteModel()
    m.kw = pyo.Var(STEPS, bounds=(1, 2))
    m.pv_kw = pyo.Param(initialize=0, mutable=True)
    with pytest.warns(precool.PrecoolWarning, match="present value of pv_kw"):
        meter_on(m, lambda k: m.kw[k] - m.pv_kw, DEAR_EXPORTS)


def test_a_missing_bound_is_named():
    m = pyo.ConcreteModel()
    m.used_kw = pyo.Var(STEPS, bounds=(0, None))
    m.given_kw = pyo.Var(STEPS, bounds=lambda m, k: (0, None if k == 5 else 3))
    with pytest.raises(precool.InputError, match=r"grid_kw\[5\]\. given_kw\[5\] has no upper bound"):
        meter_on(m, lambda k: m.used_kw[k] - m.given_kw[k], DEAR_EXPORTS)


def test_implied_bounds_stand_in_for_missing_ones():
    m = pyo.ConcreteModel()
    m.kw = pyo.Var(STEPS, bounds=(10, None))
    m._implied_bounds = {"kw": (np.zeros(24), np.full(24, 20))}
    meter_on(m, m.kw.__getitem__, tariff_of(rate(energy(tiers(0.3, 9000, 0.1)))))
    assert least_cost(m) == pytest.approx(240 * 0.3)
    m.kw.setlb(20)
    assert least_cost(m) == pytest.approx(300 * 0.3 + 180 * 0.1)


def house_on(start, **options):
    """It can both heat and cool."""
    scenario = precool.Scenario(
        horizon={"start": start, "days": 1}, hvac={"heating_capacity_kw": 5}, tariff=FLAT
    )
    return house_block(scenario, formulation="compact", **options)


def test_a_negative_price_on_a_block_that_could_waste_is_a_warning():
    m = pyo.ConcreteModel()
    m.house = house_on("2018-06-04")
    with pytest.warns(precool.PrecoolWarning, match="exclusive=True"):
        meter_on(m, m.house.grid_kw.__getitem__, FLAT | {"on_peak": -0.1})


def test_so_is_a_mutable_price_that_is_set_below_zero_later_on_linked_blocks():
    m = pyo.ConcreteModel()
    houses = [house_on(f"2018-06-0{day}", exclusive=day != 5) for day in (4, 5, 6)]
    for position, house in enumerate(houses):
        m.add_component(f"day_{position}", house)
    scenario = precool.Scenario(horizon={"start": "2018-06-04", "days": 3}, tariff=FLAT)
    m.meter = bill_block(scenario, [kw for house in houses for kw in house.grid_kw.values()], mutable=True)
    with pytest.raises(precool.InputError, match="other steps"):
        bill_block(scenario, [kw for day in (0, 2, 1) for kw in houses[day].grid_kw.values()])
    m = pickle.loads(pickle.dumps(m))
    m.meter.price[23] = m.meter.price[48] = -0.1
    m.meter.price[24] = 0
    with pytest.warns(precool.PrecoolWarning, match="exclusive=True"):
        m.meter.price[24] = -0.1


def test_pv_that_is_sold_whole_cannot_be_an_input():
    m = pyo.ConcreteModel()
    m.pv_kw = pyo.Var(bounds=(0, 5))
    m.house = house_on("2018-06-04", inputs={"household.pv_kw": m.pv_kw})
    with pytest.raises(precool.InputError, match="cannot be an input"):
        meter_on(m, m.house.grid_kw.__getitem__, tariff_of(rate(dgrules="Buy All Sell All")))


def test_houses_that_sell_all_their_pv_do_not_share_charges():
    tariff = tariff_of(rate(energy(tiers(0.1, sell=0.04)), dgrules="Buy All Sell All"))
    for pv_kw in (1, 2):
        m = pyo.ConcreteModel()
        home = precool.Scenario(horizon={"days": 1}, tariff=tariff, household={"pv_kw": pv_kw})
        m.meter = bill_block(home, [0] * 24)
        m.cost = pyo.Objective(expr=m.meter.total)
        assert least_cost(m) == pytest.approx(24 * pv_kw * 0.06)


def test_houses_share_charges_only_on_the_same_days():
    def july_or_august(weather):
        return list(bill_block(precool.Scenario(horizon={"days": 1}, weather=weather), [1] * 24).months)

    hot_c = precool.example("paper").weather.temperature_c
    assert july_or_august({"temperature_c": hot_c}) == ["2015-07"]
    assert july_or_august({"temperature_c": hot_c.shift(31, freq="D")}) == ["2015-08"]
