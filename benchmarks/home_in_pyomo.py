"""The whole home written plainly in Pyomo, as a rival and as a check of our bill."""

from typing import Any

import numpy as np

from benchmarks.rivals import Inputs


def plain_pyomo_bill(inputs: Inputs) -> float:
    """The equations of the docs, one rule each, for one month.

    HiGHS is given its interior-point method, with presolve off.
    """
    import pyomo.environ as pyo

    scenario, house, hours = inputs.scenario, inputs.house, inputs.house.step_hours
    system, battery, tank, ev = house.system, scenario.battery, scenario.water_heater, scenario.ev
    hour = np.arange(house.steps) * hours % 24
    m = pyo.ConcreteModel()
    m.steps, m.states = pyo.RangeSet(0, house.steps - 1), pyo.RangeSet(0, system.states - 1)
    m.room = pyo.Var(m.steps, bounds=(house.min_c[0], house.max_c[0]))
    m.state = pyo.Var(m.steps, m.states)
    m.cool = pyo.Var(m.steps, bounds=(0, house.cooling_capacity_kw))
    m.charge, m.discharge = (pyo.Var(m.steps, bounds=(0, battery.power_kw)) for _ in range(2))
    m.stored = pyo.Var(m.steps, bounds=(battery.reserve_kwh, battery.capacity_kwh))
    m.element, m.water = (
        pyo.Var(m.steps, bounds=(0, tank.power_kw)),
        pyo.Var(m.steps, bounds=(tank.min_c, tank.max_c)),
    )
    is_plugged = (hour >= ev.plugged_hours[0]) | (hour < ev.plugged_hours[1])
    m.car = pyo.Var(m.steps, bounds=lambda _, k: (0, ev.power_kw * is_plugged[k]))
    m.bought, m.sold = (pyo.Var(m.steps, within=pyo.NonNegativeReals) for _ in range(2))
    m.peak = pyo.Var(within=pyo.NonNegativeReals)

    @m.Constraint(m.steps, m.states)
    def wall(m: Any, k: int, i: int) -> Any:
        if k == 0:
            return m.state[0, i] == house.initial_state_c[i]
        kept = system.state_from_state[i, i] * m.state[k - 1, i]
        return m.state[k, i] == kept + system.state_from_room[i] * m.room[k - 1]

    @m.Constraint(m.steps)
    def heat(m: Any, k: int) -> Any:
        from_wall = sum(system.heat_from_state[i] * m.state[k, i] for i in m.states)
        return m.cool[k] == from_wall + system.heat_from_room * m.room[k] + house.heat_drive_kw[k]

    @m.Constraint(m.steps)
    def storage(m: Any, k: int) -> Any:
        one_way, before = battery.round_trip_efficiency**0.5, m.stored[k - 1] if k else battery.reserve_kwh
        return m.stored[k] == before + hours * (one_way * m.charge[k] - m.discharge[k] / one_way)

    @m.Constraint(m.steps)
    def hot_water(m: Any, k: int) -> Any:
        loss_kw_k, kwh_l_k = tank.loss_w_k / 1000, 4.186 / 3600
        kept = np.exp(-loss_kw_k * hours / (tank.volume_l * kwh_l_k))
        drawn_kw = tank.draw_l[int(hour[k])] * kwh_l_k * (tank.min_c - tank.inlet_c)
        steady_c = tank.ambient_c + (tank.cop * m.element[k] - drawn_kw) / loss_kw_k
        return m.water[k] == kept * (m.water[k - 1] if k else tank.min_c) + (1 - kept) * steady_c

    stay = np.cumsum(hour == ev.plugged_hours[0])

    @m.Constraint(np.unique(stay).tolist())
    def filled(m: Any, each: int) -> Any:
        steps = np.flatnonzero(is_plugged & (stay == each)).tolist()
        share = len(steps) * hours / (ev.plugged_hours[1] + 24 - ev.plugged_hours[0])
        return sum(m.car[k] for k in steps) * hours * ev.efficiency == ev.daily_kwh * share

    @m.Constraint(m.steps)
    def meter(m: Any, k: int) -> Any:
        devices_kw = m.cool[k] / house.cooling_cop[k] + m.element[k] + m.car[k] + m.charge[k] - m.discharge[k]
        return m.bought[k] - m.sold[k] == devices_kw + house.other_kw[k]

    m.cap = pyo.Constraint(inputs.peak_steps[0].tolist(), rule=lambda m, k: m.bought[k] <= m.peak)
    energy = sum(inputs.price[k] * m.bought[k] - scenario.tariff.export_price * m.sold[k] for k in m.steps)
    m.bill = pyo.Objective(expr=hours * energy + inputs.peak_prices[0] * m.peak)
    pyo.SolverFactory("highs").solve(m, options={"solver": "ipm", "presolve": "off"})
    return float(pyo.value(m.bill))
