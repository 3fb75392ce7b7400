"""Houses on a radial feeder with voltage limits, and the price of power at each bus."""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import precool
from precool.models import house_block

BUSES, HOURS = range(5), range(24)
HOUSES_A_BUS = 10
DROP_PER_KW = 1.4e-4  # of the voltage along each line, per unit, as in the linearised branch flow model
WHOLESALE = [0.03] * 13 + [0.05] * 8 + [0.03] * 3  # $/kWh at the substation

day = precool.example("house").updated({"horizon.days": 1})
m = pyo.ConcreteModel()
m.bus = pyo.Block(BUSES)
for i, resistance_k_w in enumerate(np.linspace(0.0025, 0.004, len(BUSES))):
    own = day.updated({"building.envelope_resistance_k_w": resistance_k_w})
    m.bus[i].house = house_block(own, formulation="compact", ends="periodic")

m.line_kw = pyo.Var(BUSES, HOURS)  # line i feeds bus i, and through it every bus beyond


@m.Constraint(BUSES, HOURS)
def balance(m, i, k):
    onward_kw = m.line_kw[i + 1, k] if i + 1 in BUSES else 0
    return m.line_kw[i, k] - onward_kw - HOUSES_A_BUS * m.bus[i].house.grid_kw[k] == 0


m.voltage = pyo.Expression(
    BUSES, HOURS, rule=lambda m, i, k: 1 - DROP_PER_KW * sum(m.line_kw[j, k] for j in range(i + 1))
)
m.high_enough = pyo.Constraint(BUSES, HOURS, rule=lambda m, i, k: m.voltage[i, k] >= 0.95)
m.cost = pyo.Objective(expr=sum(WHOLESALE[k] * m.line_kw[0, k] for k in HOURS))
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

figure, (voltage, price) = plt.subplots(2, sharex=True, figsize=(8, 6), layout="constrained")
for case, set_limit in (("no limit", m.high_enough.deactivate), ("a limit of 0.95", m.high_enough.activate)):
    set_limit()
    pyo.SolverFactory("highs").solve(m)
    far_end = [pyo.value(m.voltage[BUSES[-1], k]) for k in HOURS]
    voltage.stairs(far_end, baseline=None, label=case)
    print(f"With {case}: ${pyo.value(m.cost):.2f}, and the far end falls to {min(far_end):.3f} per unit.")

prices = np.array([[m.dual[m.balance[i, k]] for k in HOURS] for i in BUSES])
print("Price at 12:00 by bus, in $/kWh:", prices[:, 12].round(4))
for i in BUSES:
    price.stairs(prices[i], baseline=None, label=f"bus {i}")
voltage.set(ylabel="Voltage at the far end (per unit)")
price.set(ylabel="Price ($/kWh)", xlabel="Hour", xticks=range(0, 25, 3))
voltage.legend()
price.legend()
figure.savefig("feeder.png")
