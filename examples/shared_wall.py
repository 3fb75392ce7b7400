"""Two rooms on one meter that share a wall. The heat that crosses it is a gain to one, and a loss to the other."""

import matplotlib.pyplot as plt
import pyomo.environ as pyo

import precool
from precool.models import bill_block, house_block, house_frame

day = precool.Scenario(horizon={"days": 1})
bedroom = day.updated(
    {"building": {"envelope_resistance_k_w": 0.003, "wall_conductance_wm_k": 45}, "comfort.max_c": 26}
)
hall = day.updated(
    {"building": {"envelope_resistance_k_w": 0.002, "wall_conductance_wm_k": 25}, "comfort.max_c": 28}
)

m = pyo.ConcreteModel()
m.hours = pyo.RangeSet(0, 23)
m.wall_kw_k = pyo.Param(initialize=0.0, mutable=True)
m.crossing_kw = pyo.Var(m.hours)  # from the hall into the bedroom
gain = "building.internal_gain_kw"
m.bedroom = house_block(bedroom, formulation="compact", inputs={gain: m.crossing_kw})
m.hall = house_block(hall, formulation="compact", inputs={gain: [-m.crossing_kw[k] for k in m.hours]})
m.wall = pyo.Constraint(
    m.hours, rule=lambda m, k: m.crossing_kw[k] == m.wall_kw_k * (m.hall.room_c[k] - m.bedroom.room_c[k])
)
m.meter = bill_block(day, [m.bedroom.grid_kw[k] + m.hall.grid_kw[k] for k in m.hours])
m.cost = pyo.Objective(expr=m.meter.total)

for wall_kw_k in (0, 0.3):
    m.wall_kw_k = wall_kw_k
    pyo.SolverFactory("highs").solve(m)
    print(f"With {wall_kw_k} kW/K between the rooms, the day costs ${pyo.value(m.cost):.2f}.")

figure, (rooms, wall) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
for room in (m.bedroom, m.hall):
    rooms.stairs(house_frame(room)["room_c"], baseline=None, label=room.name)
wall.stairs([m.crossing_kw[k].value for k in m.hours], baseline=None, color="black")
rooms.set(ylabel="Room (°C)")
rooms.legend()
wall.set(ylabel="Heat into the bedroom (kW)", xlabel="Hour", xticks=range(0, 25, 3))
figure.savefig("shared_wall.png")
