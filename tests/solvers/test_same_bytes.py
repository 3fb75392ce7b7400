"""`auto` chooses from the problem alone, so no earlier call and no loaded module changes a result."""

import json
import subprocess
import sys

import precool

WORDS = ("schedule", "--example", "house", "--days", "14", "--step", "15", "--json")


def test_a_new_process_and_one_that_has_solved_much_print_the_same_bytes(run):
    command = [sys.executable, "-m", "precool", *WORDS]
    fresh = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert precool.schedule(precool.example("house"), solver="riccati").solver == "riccati"
    for days in (40, 90):
        precool.schedule(precool.example("house").updated({"horizon.days": days}))
    assert run(*WORDS).out == fresh
    assert json.loads(fresh)["status"] == "optimal"
