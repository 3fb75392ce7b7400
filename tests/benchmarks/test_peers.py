"""The part `peers`, with a stand-in for each peer that solves the problem by SciPy from the same plain numbers."""

import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import precool
from benchmarks import peers
from benchmarks.peers import problems
from benchmarks.report import Report


def lowest_bill(problem):
    """`problems.home`. The columns are import, export, charge, discharge, cooling and the car, for each step."""
    steps, hours = len(problem["price"]), problem["step_minutes"] / 60
    room, battery, car = problem["room"], problem["battery"], problem["car"]
    one, none, so_far = np.eye(steps), np.zeros((steps, steps)), hours * np.tri(steps)
    one_way = battery["round_trip_efficiency"] ** 0.5
    kept = 1 / (1 + hours * room["loss_kw_k"] / room["capacity_kwh_k"])
    lagged = np.tril(kept ** np.abs(np.subtract.outer(range(steps), range(steps)))) * (1 - kept)
    floating_c = room["max_c"] + lagged @ (np.array(problem["outdoor_c"]) - room["max_c"])
    net_kw = np.subtract(problem["load_kw"], problem["pv_kw"])
    hour = (pd.Timestamp(problem["start"]).hour + hours * np.arange(steps)) % 24
    is_plugged = (hour >= car["plugged_hours"][0]) | (hour < car["plugged_hours"][1])
    cooled_k = lagged * room["cop"] / room["loss_kw_k"]
    rows = [
        (np.hstack([one, -one, -one, one, -one, -one]), net_kw, net_kw),
        (
            np.hstack([none, none, so_far * one_way, -so_far / one_way, none, none]),
            0,
            battery["capacity_kwh"],
        ),
        (np.hstack([*[none] * 4, cooled_k, none]), floating_c - room["max_c"], floating_c - room["min_c"]),
        (np.append(np.zeros(5 * steps), hours * is_plugged), car["daily_kwh"], car["daily_kwh"]),
    ]
    most_kw = np.repeat([99, 99, *[battery["power_kw"]] * 2, room["power_kw"], car["power_kw"]], steps)
    cost = hours * np.concatenate([problem["price"], [-problem["export_price"]] * steps, [0] * 4 * steps])
    return optimize.milp(cost, constraints=rows, bounds=(0, most_kw)).fun


def run_against(monkeypatch, factor, cpu_s):
    def ask(problem):
        return {"bill": factor * lowest_bill(problem), "cpu_s": cpu_s, "version": "1"}

    monkeypatch.setattr(peers, "CASES", (peers.Case("EMHASS", problems.home, 1, 60, {"kept": 8}),))
    monkeypatch.setattr(peers, "_python", lambda peer: ["python"] if peer == "EMHASS" else None)
    monkeypatch.setattr(peers, "_started", lambda *_: nullcontext(ask))
    peers.run(report := Report(short=True))
    return report


def test_equal_bills_hold_and_an_absent_peer_is_skipped(monkeypatch):
    report = run_against(monkeypatch, factor=1, cpu_s=1000)
    assert (report.checks, report.failures, report.missed_aims) == (2, [], [])
    assert report.skipped == {"needs uv, or PRECOOL_PYPSA_PYTHON": ["PyPSA"]}


def test_another_bill_fails_and_a_quick_peer_is_a_missed_aim(monkeypatch):
    report = run_against(monkeypatch, factor=0.9999, cpu_s=1e-6)
    assert (len(report.failures), len(report.missed_aims)) == (2, 1)


def test_the_house_of_the_batterys_problem_draws_nothing():
    result = precool.schedule(problems.scenario(problems.battery(31, 60, 0)), "constant", strict=True)
    assert not result.steps["hvac_kw"].any()


def test_a_peers_own_output_is_not_taken_for_its_answer(tmp_path):
    script = "from serving import serve; serve('numpy', lambda problem: print('noise') or 1 / problem['x'])"
    python = [
        sys.executable,
        "-c",
        f"import sys; sys.path[0] = {str(Path(peers.__file__).parent)!r}; {script}",
    ]
    with peers._started("EMHASS", python) as ask:
        assert ask({"x": 4})["bill"] == 0.25
        with pytest.raises(RuntimeError, match="EMHASS ended without an answer"):
            ask({"x": 0})
