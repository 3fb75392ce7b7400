"""Pre-cool in the morning, before it is known how hot the afternoon will be."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

import precool
from precool.models import bill_block, house_block, house_frame

#: The chance of each afternoon, by how many K it is warmer than forecast. Their mean is 0.
CHANCES = {-4: 0.3, 0: 0.5, 6: 0.2}
DISCOMFORT_PRICE = 1.0  # $ for each K·h above the band
NOON = 12
times = pd.date_range("2015-07-01", periods=24, freq="h")
forecast_c = 35 + 7 * np.cos(2 * np.pi * (times.hour - 16) / 24)
keys = {
    "horizon": {"start": times[0], "days": 1},
    "hvac.cooling_capacity_kw": 6,
    "tariff.demand": 0,
    "tariff.on_peak": 0.055,
}
house = precool.example("house").updated(keys)


def solved(chances, morning_kw=None):
    """One house for each afternoon. All cool alike until noon, and as `morning_kw` says if that is given."""
    m = pyo.ConcreteModel()
    m.morning_kw = pyo.Var(range(NOON), initialize=morning_kw)
    if morning_kw:
        m.morning_kw.fix()
    m.case = pyo.Block(list(chances))
    for warmer_k, case in m.case.items():
        outdoor_c = pd.Series(forecast_c + warmer_k * (times.hour >= NOON), times)
        scenario = house.updated({"weather": {"temperature_c": outdoor_c}})
        case.house = house_block(scenario, formulation="compact", allow_discomfort=True)
        case.meter = bill_block(scenario, case.house.grid_kw)
        case.cost = case.meter.total + DISCOMFORT_PRICE * case.house.discomfort_kh
        case.alike = pyo.Constraint(range(NOON), rule=lambda b, k: b.house.cool_kw[k] == m.morning_kw[k])
    m.cost = pyo.Objective(expr=sum(chance * m.case[each].cost for each, chance in chances.items()))
    pyo.SolverFactory("highs").solve(m)
    return m


hedged = solved(CHANCES)
trusting = solved(CHANCES, solved({0: 1}).morning_kw.extract_values())
foreseen = sum(chance * pyo.value(solved({each: 1}).cost) for each, chance in CHANCES.items())
print(f"Expected cost, trusting the forecast:  ${pyo.value(trusting.cost):.2f}")
print(f"Expected cost, planned for all three:  ${pyo.value(hedged.cost):.2f}")
print(f"Expected cost, with perfect foresight: ${foreseen:.2f}")
print(f"Value of the stochastic solution:      ${pyo.value(trusting.cost - hedged.cost):.2f}")

figure, panels = plt.subplots(1, 2, sharey=True, figsize=(9, 3.6), layout="constrained")
for panel, m, title in zip(
    panels, (trusting, hedged), ("Trusting the forecast", "Planned for all three"), strict=True
):
    for warmer_k, case in m.case.items():
        panel.stairs(house_frame(case.house)["room_c"], baseline=None, label=f"afternoon {warmer_k:+} K")
    panel.axhline(house.comfort.max_c, color="0.5", linestyle=":", label="top of the band")
    panel.set(title=title, xlabel="Hour", xticks=range(0, 25, 6))
panels[0].set(ylabel="Room (°C)")
panels[0].legend()
figure.savefig("two_stage.png")
