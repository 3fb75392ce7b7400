"""One timed call of `precool.schedule`."""

import time
from typing import Any

import precool
from precool import Result, Scenario


def timed(scenario: Scenario, method: str, **options: Any) -> tuple[Result, float]:
    """The result, and the seconds on the clock from the scenario to its simulated bill."""
    started = time.perf_counter()
    result = precool.schedule(scenario, method, **options)
    return result, time.perf_counter() - started


def warm_up(method: str, **options: Any) -> None:
    """So that no later time includes loading or compiling."""
    precool.schedule(Scenario().updated({"horizon.days": 1}), method, **options)
