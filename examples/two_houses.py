"""Two houses on one meter share one demand peak."""

import pyomo.environ as pyo

import precool
from precool.models import bill_block, house_block, house_frame

home = precool.paper_scenario()
bakery = home.updated({"building.internal_gain_kw": [6] * 14 + [0] * 10, "comfort.max_c": 26})

m = pyo.ConcreteModel()
m.home = house_block(home)
m.bakery = house_block(bakery)
m.meter = bill_block(home, {k: m.home.grid_kw[k] + m.bakery.grid_kw[k] for k in m.home.steps})
m.cost = pyo.Objective(expr=m.meter.total)
pyo.SolverFactory("highs").solve(m)

alone, together = precool.schedule(home).bill + precool.schedule(bakery).bill, pyo.value(m.meter.total)
print(f"Bill ${together:.2f} on one meter, ${alone:.2f} on two.")
print(house_frame(m.bakery).loc["2015-07-12 09:00":"2015-07-12 18:00"].round(1))
