"""Set points and commands from outside the package, checked before they are simulated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, suggestion
from precool.models.problem import Plan, Problem


def plan_from_answer(problem: Problem, answer: Any, method: str) -> Plan:
    """From what a user's method returns: cooling set points, or a `Plan`."""
    try:
        if answer is None:
            raise InputError("it returned None. Return cooling set points, or a precool.Plan.")
        if not isinstance(answer, Plan):
            return plan_of(problem, None, answer, {})
        own = plan_of(problem, answer.heat_c, answer.cool_c, answer.devices)
    except InputError as error:
        raise InputError(f"The method {method}: {error}") from None
    return replace(
        own, solver=answer.solver, status=answer.status, details=answer.details, statistics=answer.statistics
    )


def plan_of(problem: Problem, heat_c: Any, cool_c: Any, commands: Mapping[str, Any]) -> Plan:
    """A set point that is None stays at the comfort band's edge, or as near as the other allows."""
    house = problem.house
    cool = _each_step(house.max_c if cool_c is None else cool_c, house.steps, "cool_c")
    heat = _each_step(np.minimum(house.min_c, cool) if heat_c is None else heat_c, house.steps, "heat_c")
    if cool_c is None:
        cool = np.maximum(cool, heat)
    for step in np.flatnonzero(heat > cool):
        raise InputError(f"heat_c is above cool_c at {problem.times[step]:%Y-%m-%d %H:%M}. Lower it.")
    known = [key for device in problem.devices[1:] for key in device.command_keys]
    for key in commands.keys() - known:
        cure = suggestion(key, known) if known else "It has only the house."
        raise InputError(f"No device of this scenario takes the command {key}. {cure}")
    return Plan(
        heat, cool, devices={key: _each_step(each, house.steps, key) for key, each in commands.items()}
    )


def _each_step(values: Any, steps: int, name: str) -> Floats:
    try:
        array = np.array(np.broadcast_to(np.asarray(values, dtype=float), steps))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or one for each of the {steps} steps.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a NaN or an infinity. Give a number for every step.")
    return array
