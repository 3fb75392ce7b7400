"""The whole home: its speed beside the house alone and beside plain Pyomo, and what a controller keeps."""

import importlib
from pathlib import Path
from typing import Any

import numpy as np

import precool
from benchmarks.cases import PHOENIX_FILE, july_house
from benchmarks.report import Report
from benchmarks.rivals import Inputs
from benchmarks.speed import check_bills, in_new_process, in_turn, ratio_row

#: The controller must keep this share of the LP's saving.
LEAST_SHARE = 0.85


def whole_home(weather_file: Path, days: int = 31, step_minutes: int = 15) -> precool.Scenario:
    """The present-day house in Phoenix, with the devices of the built-in example."""
    example = precool.example("whole-home")
    tables = {
        name: getattr(example, name) for name in ("household", "tariff", "battery", "water_heater", "ev")
    }
    return july_house(weather_file).updated(
        tables | {"horizon.days": days, "horizon.step_minutes": step_minutes}
    )


def run(report: Report) -> None:
    if not (weather_file := report.data_file(PHOENIX_FILE, "the whole home")):
        return
    importlib.import_module("pyomo.environ")  # so that no import is timed
    home = whole_home(weather_file)
    with_pv = home.updated(dict.fromkeys(("battery", "water_heater", "ev")))
    bare = july_house(weather_file).updated({"horizon.step_minutes": 15})
    # The solver is named, or `auto` would move the house alone to `riccati` after some twenty calls.
    (home_s, bill), (with_pv_s, _), (bare_s, _) = in_turn(
        5,
        *(
            (2, lambda each=each: precool.schedule(each, solver="piqp").bill)
            for each in (home, with_pv, bare)
        ),
    )
    ((pyomo_s, pyomo_bill),) = in_turn(1, (1, lambda: plain_pyomo_bill(Inputs.of(home))))
    check_bills(report, "the whole home", bill, pyomo_bill)
    work = "a month of the whole home in quarter hours"
    rows = [
        ratio_row(work, home_s, "the same without its three devices", with_pv_s, "< 4"),
        ratio_row(work, home_s, "the house without its PV too", bare_s, "< 4"),
        ratio_row(work, home_s, "Pyomo and HiGHS", pyomo_s, "≥ 15"),
    ]
    report.table("home_speed", "The whole home; each time is the best of its repeats", rows, {"ratio": ".2f"})

    horizons = report.progress([31, 92, 365] if report.full else [31, 92], "Growth")
    rows = [{"days": days, **in_new_process(_bill, weather_file, days)} for days in horizons]
    for row in rows:
        row |= {"ms a day": 1000 * row["s"] / row["days"], "MB a day": row["peak MB"] / row["days"]}
    report.table(
        "home_growth", "In quarter hours, in a new process", rows, {"peak MB": ".0f", "dollars": ".2f"}
    )

    hourly = whole_home(weather_file, step_minutes=60)
    best, controlled = precool.schedule(hourly), precool.schedule(hourly, "mpc")
    share = (best.baseline_bill - controlled.bill) / (best.baseline_bill - best.bill)
    row = {"constant $": best.baseline_bill, "lp $": best.bill, "mpc $": controlled.bill, "share kept": share}
    report.table(
        "home_control", "July in hourly steps", [row], dict.fromkeys(row, ".2f") | {"share kept": ".1%"}
    )
    report.check(share >= LEAST_SHARE, f"mpc keeps only {share:.0%} of the whole home's saving")


def _bill(weather_file: Path, days: int) -> float:
    return precool.schedule(whole_home(weather_file, days).updated({"hvac.heating_capacity_kw": 14})).bill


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
