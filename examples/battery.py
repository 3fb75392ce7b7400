"""A battery between the house and its meter, and what it saves as the demand price rises."""

import pyomo.environ as pyo

import precool
from precool.models import battery_block, bill_block, house_block

scenario = precool.paper_scenario().updated({"battery.capacity_kwh": 13.5, "battery.wear_cost": 0.01})
m = pyo.ConcreteModel()
m.house = house_block(scenario)
m.store = battery_block(scenario)
m.meter = bill_block(
    scenario, [m.house.grid_kw[k] + m.store.power_kw[k] for k in m.house.steps], mutable=True
)
m.cost = pyo.Objective(expr=m.meter.total + m.store.wear_cost)

for demand in (0, 13.5, 27):
    m.meter.demand_price["2015-07", "on_peak"] = demand
    pyo.SolverFactory("highs").solve(m)
    together = pyo.value(m.cost)
    alone = precool.schedule(scenario.updated({"battery": None, "tariff.demand": demand})).bill
    print(f"At ${demand:5.2f}/kW: ${together:.2f} with the battery and its wear, ${alone:.2f} without.")
