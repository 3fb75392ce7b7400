"""The paper's problem as a competent user would write it without this package.

There is one version in Pyomo and one in CVXPY. Both cover only the paper's wall and three prices.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import precool
from precool.models import House, house_arrays


@dataclass(frozen=True)
class Inputs:
    """A scenario as arrays. Making them is no part of a rival's time."""

    scenario: precool.Scenario
    house: House
    price: np.ndarray  # $/kWh
    peak_steps: list[np.ndarray]  # each month's on-peak steps
    peak_prices: list[float]  # $/kW, with the month's share

    @classmethod
    def of(cls, scenario: precool.Scenario) -> "Inputs":
        house = house_arrays(scenario)
        tariff = scenario.tariff
        times = pd.date_range(
            scenario.horizon.start, periods=house.steps, freq=f"{scenario.horizon.step_minutes}min"
        )
        on_peak = (times.hour >= tariff.on_peak_hours[0]) & (times.hour < tariff.on_peak_hours[1])
        months = [np.flatnonzero(times.month == month) for month in times.month.unique()]
        days = [len(steps) * house.step_hours / 24 for steps in months]
        shares = [
            1 if n == times[steps[0]].days_in_month else n / 30 for n, steps in zip(days, months, strict=True)
        ]
        price = np.where(on_peak, tariff.on_peak, tariff.off_peak)
        peak_steps = [steps[on_peak[steps]] for steps in months]
        return cls(scenario, house, price, peak_steps, [tariff.demand * share for share in shares])

    @property
    def wall(self) -> tuple[int, float, float, float]:
        """Nodes, αΔt/Δx², and the wall's and the envelope's conductance in kW/K."""
        building = self.scenario.building
        spacing_m = building.wall_thickness_m / (building.nodes + 1)
        fourier = building.diffusivity_m2_s * 3600 * self.house.step_hours / spacing_m**2
        wall_kw_k = 2e-3 * building.wall_conductance_wm_k / spacing_m
        return building.nodes, fourier, wall_kw_k, 1e-3 / building.envelope_resistance_k_w


def pyomo_bill(inputs: Inputs) -> float:
    """The paper's equations, one rule each, solved by HiGHS at its defaults."""
    import pyomo.environ as pyo

    house = inputs.house
    nodes, fourier, wall_kw_k, envelope_kw_k = inputs.wall
    outdoor_c = house.outdoor_c.tolist()
    price = inputs.price.tolist()
    m = pyo.ConcreteModel()
    m.steps = pyo.RangeSet(0, house.steps - 1)
    m.nodes = pyo.RangeSet(nodes)
    m.room = pyo.Var(m.steps, bounds=(house.min_c[0], house.max_c[0]))
    m.wall = pyo.Var(m.steps, m.nodes)
    m.power = pyo.Var(m.steps, within=pyo.NonNegativeReals)
    m.peak = pyo.Var(range(len(inputs.peak_steps)), within=pyo.NonNegativeReals)

    def conduction(m: Any, k: int, i: int) -> Any:
        if k == 0:
            return m.wall[0, i] == house.initial_state_c[0]
        left, right = (m.wall[k - 1, j] if j in m.nodes else m.room[k - 1] for j in (i - 1, i + 1))
        return m.wall[k, i] == m.wall[k - 1, i] + fourier * (left - 2 * m.wall[k - 1, i] + right)

    def balance(m: Any, k: int) -> Any:
        return m.power[k] == envelope_kw_k * (outdoor_c[k] - m.room[k]) + wall_kw_k * (
            m.wall[k, 1] - m.room[k]
        )

    m.conduction = pyo.Constraint(m.steps, m.nodes, rule=conduction)
    m.balance = pyo.Constraint(m.steps, rule=balance)
    capped = [(month, k) for month, steps in enumerate(inputs.peak_steps) for k in steps.tolist()]
    m.cap = pyo.Constraint(capped, rule=lambda m, month, k: m.power[k] <= m.peak[month])
    energy = sum(price[k] * house.step_hours * m.power[k] for k in m.steps)
    m.bill = pyo.Objective(
        expr=energy + sum(each * m.peak[month] for month, each in enumerate(inputs.peak_prices))
    )
    pyo.SolverFactory("highs").solve(m)
    return float(pyo.value(m.bill))


def cvxpy_bill(inputs: Inputs) -> float:
    """The same in whole vectors and with a heater, solved by Clarabel at its defaults."""
    import cvxpy as cp

    house = inputs.house
    nodes, fourier, wall_kw_k, envelope_kw_k = inputs.wall
    room = cp.Variable(house.steps, bounds=[house.min_c, house.max_c])
    cool = cp.Variable(house.steps, nonneg=True)
    heat = cp.Variable(house.steps, bounds=[0, house.heating_capacity_kw])
    wall = [room, *(cp.Variable(house.steps) for _ in range(nodes)), room]
    peaks = cp.Variable(len(inputs.peak_steps), nonneg=True)

    constraints = [cool - heat == envelope_kw_k * (house.outdoor_c - room) + wall_kw_k * (wall[1] - room)]
    for left, node, right in zip(wall, wall[1:], wall[2:], strict=False):
        constraints += [node[0] == house.initial_state_c[0]]
        constraints += [node[1:] == (node + fourier * (left - 2 * node + right))[:-1]]
    constraints += [
        cool[steps] + heat[steps] <= peaks[month] for month, steps in enumerate(inputs.peak_steps)
    ]
    bill = house.step_hours * inputs.price @ (cool + heat) + np.array(inputs.peak_prices) @ peaks
    return float(cp.Problem(cp.Minimize(bill), constraints).solve(solver="CLARABEL"))
