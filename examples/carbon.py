"""Cost against carbon: the cheapest plan under each of several caps on a whole home's emissions."""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import precool
from precool.models import bill_block, site_block

home = precool.example("whole-home").updated({"horizon.days": 1, "household.pv_kw": 0})
#: A made-up grid that is cleanest at midday, in kg of CO₂ for each kWh.
intensity_kg_kwh = 0.55 - 0.35 * np.maximum(0, np.sin(np.pi * (np.arange(24) - 7) / 11))

m = pyo.ConcreteModel()
m.home = site_block(home, formulation="compact", ends="periodic")
m.meter = bill_block(home, m.home.grid_kw)
m.dollars = pyo.Expression(expr=m.meter.total + m.home.device_cost)
m.drawn_kw = pyo.Var(m.home.steps, within=pyo.NonNegativeReals)  # an export earns no carbon credit
m.draws = pyo.Constraint(m.home.steps, rule=lambda m, k: m.drawn_kw[k] >= m.home.grid_kw[k])
m.carbon_kg = pyo.Expression(expr=sum(intensity_kg_kwh[k] * m.drawn_kw[k] for k in m.home.steps))
m.goal = pyo.Objective()

ends_kg = []
for goal in (m.dollars + 1e-6 * m.carbon_kg, m.carbon_kg):
    m.goal.expr = goal
    pyo.SolverFactory("highs").solve(m)
    ends_kg.append(pyo.value(m.carbon_kg))

m.cap_kg = pyo.Param(initialize=0.0, mutable=True)
m.capped = pyo.Constraint(expr=m.carbon_kg <= m.cap_kg)
m.goal.expr = m.dollars
caps_kg = np.linspace(ends_kg[0], 1.001 * ends_kg[1], 17)  # a cap of just the least might round to infeasible
dollars = []
for cap_kg in caps_kg:
    m.cap_kg = cap_kg
    pyo.SolverFactory("highs").solve(m)
    dollars.append(pyo.value(m.dollars))
for cap_kg, cost in list(zip(caps_kg, dollars, strict=True))[::4]:
    print(f"{cap_kg:.1f} kg a day costs ${cost:.2f}")

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
axes.plot(caps_kg, dollars, marker="o")
axes.set(xlabel="Carbon (kg of CO₂ a day)", ylabel="Cost ($ a day)")
figure.savefig("carbon.png")
