"""Twenty houses inside an oemof.solph model, whose model is a Pyomo model too. It needs `oemof.solph`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from oemof import solph

import precool
from precool.models import house_block, house_frame

HOUSES = 20
day = precool.example("house").updated({"horizon.days": 1})
pv_kw = 90 * np.maximum(0, np.sin(np.pi * (np.arange(24) - 6) / 12))

system = solph.EnergySystem(timeindex=pd.date_range("2015-07-12", periods=25, freq="h"))
bus = solph.Bus(label="village")
panels = solph.components.Source(label="pv", outputs={bus: solph.Flow(nominal_capacity=1, maximum=pv_kw)})
diesel = solph.components.Source(label="diesel", outputs={bus: solph.Flow(variable_costs=0.30)})
homes = solph.components.Sink(label="homes", inputs={bus: solph.Flow()})
system.add(bus, panels, diesel, homes)

m = solph.Model(system)
m.house = house_block(day, formulation="compact", ends="periodic")
m.served = pyo.Constraint(m.TIMESTEPS, rule=lambda m, k: m.flow[bus, homes, k] == HOUSES * m.house.grid_kw[k])
pyo.SolverFactory("highs").solve(m)
planned_kw, cost = HOUSES * house_frame(m.house)["grid_kw"], pyo.value(m.objective)

m.house.room_c.fix(day.comfort.max_c)
pyo.SolverFactory("highs").solve(m)
print(
    f"Diesel costs ${cost:.2f} a day with pre-cooling, and ${pyo.value(m.objective):.2f} at a constant set point."
)

figure, axes = plt.subplots(figsize=(8, 3.6), layout="constrained")
axes.stairs(pv_kw, fill=True, color="gold", alpha=0.4, label="PV available")
axes.stairs(planned_kw, baseline=None, label="houses, pre-cooled")
axes.stairs(HOUSES * house_frame(m.house)["grid_kw"], baseline=None, label="houses, constant set point")
axes.set(xlabel="Hour", ylabel="Power (kW)", xticks=range(0, 25, 3))
axes.legend()
figure.savefig("in_oemof.png")
