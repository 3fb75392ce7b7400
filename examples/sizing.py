"""Size a battery, PV and an air conditioner on three typical days, each of which stands for many."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

import precool
from precool.models import bill_block, site_block, site_frame

DAYS_BY_MEAN_C = {30: 12, 35: 15, 40: 3}
#: What each unit of a size costs for a month, in dollars.
RENT = {"battery.capacity_kwh": 4, "battery.power_kw": 4, "pv_kw": 11, "hvac.cooling_capacity_kw": 4}
hour = np.arange(24)
sun = 0.75 * np.maximum(0, np.sin(np.pi * (hour - 5.5) / 13))


def typical_day(mean_c):
    times = pd.date_range("2015-06-01", periods=24, freq="h")
    return precool.Scenario(
        horizon={"start": times[0], "days": 1},
        weather={"temperature_c": pd.Series(mean_c + 8 * np.cos(2 * np.pi * (hour - 16) / 24), times)},
        hvac={"cooling_cop": 3},
        household={"base_load_kw": 0.7},
        tariff={"export_price": 0.02},
        battery={},
    )


m = pyo.ConcreteModel()
m.size = pyo.Var(list(RENT), within=pyo.NonNegativeReals)
inputs = {key: m.size[key] for key in RENT if key != "pv_kw"}
inputs["household.pv_kw"] = [share * m.size["pv_kw"] for share in sun]

scenarios = [typical_day(mean_c) for mean_c in DAYS_BY_MEAN_C]
m.day = pyo.Block(list(DAYS_BY_MEAN_C))
for day, scenario in zip(m.day.values(), scenarios, strict=True):
    day.home = site_block(scenario, formulation="compact", ends="periodic", inputs=inputs)
m.meter = bill_block(
    scenarios, [day.home.grid_kw for day in m.day.values()], weights=list(DAYS_BY_MEAN_C.values())
)
m.cost = pyo.Objective(expr=m.meter.total + sum(RENT[key] * m.size[key] for key in RENT))
pyo.SolverFactory("highs").solve(m)

print(f"${pyo.value(m.cost):.2f} a month, of which the bill is ${pyo.value(m.meter.total):.2f}")
for key in RENT:
    print(f"{key:25} {m.size[key].value:6.3f}")

figure, panels = plt.subplots(1, 3, sharey=True, figsize=(10, 3.6), layout="constrained")
for panel, (mean_c, days) in zip(panels, DAYS_BY_MEAN_C.items(), strict=True):
    steps = site_frame(m.day[mean_c].home)
    for column, label in (
        ("hvac_kw", "air conditioner"),
        ("battery_kw", "battery, charging"),
        ("grid_kw", "meter"),
    ):
        panel.stairs(steps[column], baseline=None, label=label)
    panel.axvspan(12, 19, color="0.93", zorder=0, label="on-peak")
    panel.set(title=f"{days} days at a mean of {mean_c} °C", xlabel="Hour", xticks=range(0, 25, 6))
panels[0].set(ylabel="Power (kW)")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
figure.savefig("sizing.png")
