"""A thousand houses inside a PyPSA network, which takes them as a matrix. It needs `pypsa`."""

import logging

import matplotlib.pyplot as plt
import numpy as np
import pypsa
import xarray as xr

import precool

for name in ("pypsa", "linopy"):
    logging.getLogger(name).setLevel(logging.WARNING)

HOUSES = 1000
day = precool.example("house").updated({"horizon.days": 1})
lp = precool.linear_program(day)
other_mw = 6 + 2 * np.cos(2 * np.pi * (np.arange(24) - 17) / 24)

network = pypsa.Network(snapshots=range(24))
network.add("Carrier", "AC")
network.add("Bus", "town", carrier="AC")
network.add("Load", "other", bus="town", p_set=other_mw)
network.add("Generator", ["base", "peaker"], bus="town", p_nom=[9.5, 5], marginal_cost=[30, 150])
network.add("Generator", "houses", bus="town", p_nom=100, sign=-1)  # a load whose power is a variable

model = network.optimize.create_model(include_objective_constant=False)
x = model.add_variables(lp.lower, lp.upper, coords={"column": range(len(lp.cost))}, name="house")


def times_x(matrix, dimension):
    coordinates = {dimension: range(matrix.shape[0]), "column": range(matrix.shape[1])}
    return (xr.DataArray(matrix.toarray(), coordinates) * x).sum("column")


is_equation = lp.row_lower == lp.row_upper
signs = xr.DataArray(np.where(is_equation, "=", "<="), {"row": range(len(is_equation))})
model.add_constraints(
    times_x(lp.matrix, "row"), signs, xr.DataArray(lp.row_upper, signs.coords), name="house_rows"
)
grid_kw = lp.outputs["grid_kw"]
drawn_kw = 1000 / HOUSES * model["Generator-p"].sel(name="houses", drop=True)
model.add_constraints(drawn_kw - times_x(grid_kw.matrix, "snapshot") == grid_kw.offset, name="house_meter")
network.optimize.solve_model(log_to_console=False)

planned_mw = network.generators_t.p["houses"]
constant_mw = HOUSES / 1000 * precool.schedule(day, "constant").steps["grid_kw"].to_numpy()
figure, axes = plt.subplots(figsize=(8, 3.6), layout="constrained")
for case, houses_mw in (("pre-cooled", planned_mw), ("constant set point", constant_mw)):
    print(f"{case}: the peaker gives {np.maximum(other_mw + houses_mw - 9.5, 0).sum():.2f} MWh")
    axes.stairs(other_mw + houses_mw, baseline=None, label=case)
axes.axhline(9.5, color="0.5", linestyle=":", label="the peaker starts")
axes.set(xlabel="Hour", ylabel="The town's load (MW)", xticks=range(0, 25, 3))
axes.legend()
figure.savefig("in_pypsa.png")
