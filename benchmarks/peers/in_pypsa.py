"""`problems.battery` in PyPSA, solved by HiGHS in memory.

PyPSA has no demand charge, so each month's peak is a variable that is added to its model.
"""

import logging
from typing import Any

import pandas as pd
import pypsa
import xarray as xr
from serving import serve

#: By the number of steps.
_kept: dict[int, pypsa.Network] = {}


def _network(problem: dict[str, Any], net_load_kw: pd.Series) -> pypsa.Network:
    """Its megawatts stand for kilowatts."""
    battery, times = problem["battery"], net_load_kw.index
    one_way = battery["round_trip_efficiency"] ** 0.5
    network = pypsa.Network()
    network.set_snapshots(times)
    network.snapshot_weightings.loc[:, :] = problem["step_minutes"] / 60
    network.add("Carrier", "AC")
    network.add("Bus", "home")
    network.add("Load", "load less PV", bus="home", p_set=net_load_kw)
    network.add(
        "Generator", "import", bus="home", p_nom=1000, marginal_cost=pd.Series(problem["price"], times)
    )
    network.add(
        "Generator",
        "export",
        bus="home",
        p_nom=1000,
        p_min_pu=-1,
        p_max_pu=0,
        marginal_cost=problem["export_price"],
    )
    network.add(
        "StorageUnit",
        "battery",
        bus="home",
        p_nom=battery["power_kw"],
        max_hours=battery["capacity_kwh"] / battery["power_kw"],
        efficiency_store=one_way,
        efficiency_dispatch=one_way,
    )

    model = network.optimize.create_model(include_objective_constant=False)
    first_hour, last_hour = problem["on_peak_hours"]
    on_peak = times[(first_hour <= times.hour) & (times.hour < last_hour)].rename("snapshot")
    peak_kw = model.add_variables(0, coords=[on_peak.month.unique().rename("month")], name="peak")
    imported_kw = model["Generator-p"].sel(name="import", snapshot=on_peak)
    model.add_constraints(
        imported_kw <= peak_kw.sel(month=xr.DataArray(on_peak.month, [on_peak])), name="peak"
    )
    model.objective += problem["demand"] * peak_kw.sum()
    return network


def bill(problem: dict[str, Any]) -> float:
    steps = len(problem["price"])
    times = pd.date_range(problem["start"], periods=steps, freq=f"{problem['step_minutes']}min")
    net_load_kw = pd.Series(problem["load_kw"], times) - problem["pv_kw"]
    if problem["keeps_model"] and steps in _kept:
        balance = _kept[steps].model.constraints["Bus-nodal_balance"]
        balance.update(rhs=xr.DataArray(net_load_kw.rename_axis("snapshot")).broadcast_like(balance.rhs))
    else:
        _kept[steps] = _network(problem, net_load_kw)
    options = {"threads": 1, "output_flag": False}
    _, condition = _kept[steps].optimize.solve_model(
        solver_name="highs", solver_options=options, io_api="direct"
    )
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with the condition {condition}.")
    return float(_kept[steps].objective)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    pypsa.options.api.legacy_string_dtype = True
    serve("pypsa", bill)
