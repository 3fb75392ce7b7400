"""`Controller` in a closed loop with a whole home, and what it makes of readings and missed calls."""

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models.problem import build_problem

pytestmark = pytest.mark.filterwarnings("ignore:The scenario has no weather.file")

#: A house with no cooling, so that the other devices can be followed by hand.
STILL = precool.Scenario(
    comfort={"min_c": 0, "max_c": 50},
    hvac={"cooling_capacity_kw": 0},
    household={"base_load_kw": 1},
    tariff={"off_peak": 0.1, "on_peak": 0.3, "demand": 5},
)


def lived(scenario):
    """The steps of a home that obeys the controller."""
    problem, controller, rows = build_problem(scenario), precool.Controller(scenario), []
    states, readings, meter_kw = {}, {"room_c": 26}, None
    for k, now in enumerate(problem.times):
        command = controller.step(now, meter_kw=meter_kw, **readings)
        told = {"heat_c": command.heat_c, "cool_c": command.cool_c, **command.devices}
        run = problem.site.during(slice(k, k + 1), states).simulate(
            {key: np.array([told[key]]) for key in told}
        )
        states, meter_kw = {name: own.final_state for name, own in run.devices.items()}, run.grid_kw[0]
        row = {key: values[0] for own in run.devices.values() for key, values in own.outputs.items()}
        readings = {key: row[key] for key in ("room_c", "battery_kwh", "water_c")}
        assert command.devices == pytest.approx({key: row[key] for key in command.devices}, abs=1e-6)
        rows.append(row | {"grid_kw": meter_kw})
    return pd.DataFrame(rows, problem.times)


@pytest.mark.parametrize(
    ("start", "billing_day"),
    [("2025-06-30", 1), ("2025-06-14", 15), ("2025-03-08", 9), ("2025-11-01", 1)],
    ids=["a month's end", "a billing day", "a billing day of 23 hours", "the repeated hour"],
)
def test_every_device_keeps_its_limits_across(start, billing_day):
    home = {
        "horizon": {"start": f"{start}T08:00", "days": 1, "timezone": "America/Denver"},
        "tariff.billing_day": billing_day,
        "household.import_limit_kw": 6,
        "battery": {"reserve_kwh": 2, "initial_kwh": 10},
        "water_heater": {},
        "ev": {"daily_kwh": 27},
    }
    steps = lived(STILL.updated(home))
    assert steps["ev_kw"].sum() == pytest.approx(27 / 0.9)
    assert steps["grid_kw"].max() <= 6 + 1e-6
    assert steps["grid_kw"].between_time("12:00", "18:00").max() <= 1e-6
    assert steps["battery_kwh"].between(2 - 1e-6, 13.5 + 1e-6).all()
    assert steps["water_c"].between(49 - 1e-6, 60 + 1e-6).all()
