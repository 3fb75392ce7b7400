"""A home and its meter in a Pyomo model, as a caller would build and solve them."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import precool
from precool.models import bill_block, site_block

FORMULATIONS = ["states", "compact"]


def solve(m):
    """The optimum, by HiGHS with no options but an exact gap."""
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-8})
    return pyo.value(m.cost)


def metered(scenario, m=None, **options):
    """Limits may be missed, at a price, so that any random home has an optimum."""
    m = pyo.ConcreteModel() if m is None else m
    m.home = site_block(scenario, allow_shortfall=True, **options)
    m.meter = bill_block(scenario, m.home.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total + off_the_bill(m.home))
    return m


def off_the_bill(home):
    return home.device_cost + 5 * sum(home.shortfall.values())


def cosine_days(mean_c, days=1, start="2015-06-01"):
    """The changes that give a scenario these days, each of them mean + 8 cos(2π(hour − 16)/24) °C."""
    times = pd.date_range(start, periods=24 * days, freq="h")
    outdoor_c = pd.Series(mean_c + 8 * np.cos(2 * np.pi * (times.hour - 16) / 24), times)
    return {"weather": precool.Weather(temperature_c=outdoor_c), "horizon": {"start": start, "days": days}}
