"""A battery between the house and its meter."""

import pyomo.environ as pyo

import precool
from precool.models import bill_block, house_block

CAPACITY_KWH, POWER_KW, EFFICIENCY = 13.5, 5.0, 0.95

scenario = precool.paper_scenario()
m = pyo.ConcreteModel()
m.house = house_block(scenario)
steps = m.house.steps

m.charge_kw = pyo.Var(steps, bounds=(0, POWER_KW))
m.discharge_kw = pyo.Var(steps, bounds=(0, POWER_KW))
m.stored_kwh = pyo.Var(steps, bounds=(0, CAPACITY_KWH))


@m.Constraint(steps)
def storage(m, k):
    net_kw = EFFICIENCY * m.charge_kw[k] - m.discharge_kw[k] / EFFICIENCY
    return m.stored_kwh[k] == (m.stored_kwh[k - 1] if k else 0) + net_kw * m.house.step_hours


m.meter = bill_block(scenario, {k: m.house.grid_kw[k] + m.charge_kw[k] - m.discharge_kw[k] for k in steps})
m.cost = pyo.Objective(expr=m.meter.total)
pyo.SolverFactory("highs").solve(m, options={"presolve": "off"})

alone, together = precool.schedule(scenario).bill, pyo.value(m.meter.total)
print(f"Bill ${together:.2f} with the battery, ${alone:.2f} without.")
