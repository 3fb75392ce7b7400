"""The load that a caller puts on a meter: its checks, and the range that the bill's binaries need."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.fbbt.expression_bounds_walker import ExpressionBoundsVisitor
from pyomo.core.expr import SumExpression, identify_mutable_parameters, identify_variables
from pyomo.repn import generate_standard_repn

from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError, warn
from precool.models.blocks.units import in_unit
from precool.models.tariffs.tariff import Tariff
from precool.models.timeseries.clock import Clock

#: A Pyomo expression or a number for each step.
StepLoads = Mapping[int, Any] | Sequence[Any]
Side = Literal["lower", "upper"]


def checked_load(grid_kw: StepLoads, clock: Clock, tariff: Tariff, what: str) -> tuple[list[Any], Mask]:
    """The load in kW, and the steps in which a device in it could waste energy if it were paid to."""
    steps = len(clock)
    try:
        loads = [grid_kw[k] for k in range(steps)] if len(grid_kw) == steps else None
    except (KeyError, TypeError):
        loads = None
    if loads is None:
        raise InputError(
            f"{what} must hold one expression for each of the scenario's steps, 0 to {steps - 1}."
        )
    if any(isinstance(load, float) and not math.isfinite(load) for load in loads):
        raise InputError(f"{what} holds a NaN or an infinity. Give a number for every step.")
    if tariff.sells_all_pv and any(
        "household.pv_kw" in getattr(b, "_inputs", ()) for b in _our_blocks(loads[0])
    ):
        raise InputError(
            "This tariff buys all and sells all, and the bill takes the PV from the scenario, so household.pv_kw "
            "cannot be an input. Bill the load without PV, and add what the PV earns to your objective."
        )
    return [in_unit(load, "kW", what) for load in loads], _unguarded_steps(loads, clock, what)


def _unguarded_steps(loads: Sequence[Any], clock: Clock, what: str) -> Mask:
    """Also checks that our blocks lie on the meter's steps. Linked blocks may each cover a part of them."""
    unguarded = np.zeros(len(clock), dtype=bool)
    step = 0
    last = len(clock) - 1
    while True:
        ends = [last]
        for block in _our_blocks(loads[step]):
            steps = _steps_of(block, clock, step, what)
            unguarded[steps] |= getattr(block, "_unguarded", False)
            ends.append(steps.stop)
        if step == last:
            return unguarded
        step = min(ends)


def _our_blocks(load: Any) -> list[Any]:
    """The blocks of houses and devices whose variables are in this load."""
    blocks = dict.fromkeys(variable.parent_block() for variable in identify_variables(load))
    return [
        block
        for block in blocks
        if isinstance(getattr(block, "times", None), pd.DatetimeIndex) and hasattr(block, "step_hours")
    ]


def _steps_of(block: Any, clock: Clock, step: int, what: str) -> slice:
    """The meter's steps that a block covers. They must hold `step`, whose load has its variables."""
    times = block.times
    first = 0.0 if times is clock.times else _seconds_between(clock.times, times) / clock.step_seconds
    end = first + len(times)
    if block.step_hours != clock.step_hours or not (
        first.is_integer() and 0 <= first <= step < end <= len(clock)
    ):
        raise InputError(
            f"{what} has other steps than the meter: {_steps_text(times, block.step_hours)} against "
            f"{_steps_text(clock.times, clock.step_hours)}. Give both scenarios the same horizon."
        )
    return slice(int(first), int(end))


def _seconds_between(earlier: pd.DatetimeIndex, later: pd.DatetimeIndex) -> float:
    """From the start of one to the start of the other; by the wall clock, if only one has a time zone."""
    if (earlier.tz is None) != (later.tz is None):
        earlier = earlier[:1].tz_localize(None)
        later = later[:1].tz_localize(None)
    return float((later.values[0] - earlier.values[0]) / np.timedelta64(1, "s"))


def _steps_text(times: pd.DatetimeIndex, step_hours: float) -> str:
    return f"{len(times)} of {60 * step_hours:g} minutes from {times[0]:%Y-%m-%d %H:%M}"


class LoadRange:
    """The least and the most that a load can be in each step. It is worked out only when it is asked for."""

    def __init__(self, loads: Sequence[Any]) -> None:
        self._loads = loads
        self._has_warned = False

    @cached_property
    def parameter(self) -> Any:
        """A mutable Param in the load, or None. The range holds only for its present value."""
        found = identify_mutable_parameters(SumExpression(list(self._loads)))
        return next((each for each in found if each.is_component_type()), None)

    @cached_property
    def _bounds(self) -> Any:
        variables = identify_variables(SumExpression(list(self._loads)))
        return ComponentMap((variable, _bounds_of(variable)) for variable in variables)

    @cached_property
    def kw(self) -> dict[Side, Floats]:
        """Infinite where a variable lacks a bound."""
        visitor = ExpressionBoundsVisitor(leaf_bounds=self._bounds)
        ranges = [visitor.walk_expression(load) for load in self._loads]
        lowest, highest = np.array(ranges, dtype=float).T
        return {
            "lower": np.where(np.isnan(lowest), -np.inf, lowest),
            "upper": np.where(np.isnan(highest), np.inf, highest),
        }

    def require(self, side: Side, steps: Mask, reason: str) -> None:
        """Refuse a load that lacks this bound in one of these steps. `reason` is what the tariff does."""
        if len(unbounded := np.flatnonzero(steps & np.isinf(self.kw[side]))):
            step = int(unbounded[0])
            raise InputError(
                f"This tariff {reason}, so bill_block needs binaries, and they need a bound on grid_kw[{step}]. "
                f"{self._lacking(self._loads[step], side)} Give bounds to the variables in grid_kw."
            )

    def rely_on(self) -> None:
        """Warn, once, if the range is about to be built into a block although a Param may move it."""
        if self.parameter is not None and not self._has_warned:
            self._has_warned = True
            warn(
                f"bill_block sized its binaries by the present value of {self.parameter.parent_component().name}. "
                "After changing that, build the block again. Or use a Var with bounds, and fix it."
            )

    def _lacking(self, load: Any, side: Side) -> str:
        """Names a variable that leaves the load unbounded on this side."""
        linear = generate_standard_repn(load, quadratic=False)
        weights = ComponentMap(zip(linear.linear_vars, linear.linear_coefs, strict=True))
        for variable in identify_variables(load):
            for own_side, bound in zip(("lower", "upper"), self._bounds[variable], strict=True):
                matters = variable not in weights or (weights[variable] > 0) == (own_side == side)
                if matters and math.isinf(bound):
                    return f"{variable.name} has no {own_side} bound."
        return f"It has no {side} bound."


def _bounds_of(variable: Any) -> tuple[float, float]:
    """Its own bounds. For one that it lacks, what its block's constraints imply, if it is a block of ours."""
    lower, upper = variable.bounds
    if lower is not None and upper is not None:
        return lower, upper
    known = getattr(variable.parent_block(), "_implied_bounds", {}).get(
        variable.parent_component().local_name
    )
    implied = (-math.inf, math.inf) if known is None else [float(each[variable.index()]) for each in known]
    return implied[0] if lower is None else lower, implied[1] if upper is None else upper


def numbers_in(loads: Sequence[Any]) -> Floats | None:
    """The load's values, if nothing in the model can change them."""
    return np.array([pyo.value(load) for load in loads]) if all(map(pyo.is_constant, loads)) else None
