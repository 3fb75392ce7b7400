"""What a caller may ask of a block: its formulation, its ends and its inputs, checked once."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from precool.models.algebra.program import Ends
from precool.models.base.arrays import Mask
from precool.models.base.errors import InputError, warn
from precool.models.blocks.units import in_unit
from precool.models.blocks.writer import Inputs
from precool.models.problem import Problem

Formulation = Literal["states", "compact"]

METER_INPUTS = ("household.pv_kw", "household.base_load_kw")
#: These take one expression, or one for each step. Every other key takes just one.
STEPWISE_INPUTS = (*METER_INPUTS, "building.internal_gain_kw", "comfort.min_c", "comfort.max_c")
HOUSE_INPUTS = ("hvac.cooling_capacity_kw", "hvac.heating_capacity_kw", *STEPWISE_INPUTS)


@dataclass(frozen=True, eq=False)
class BlockOptions:
    """How to write a problem's blocks. The defaults are for a model that a caller may edit and then solves."""

    #: The steps in which binaries keep a device from heating and cooling, or charging and discharging, at once.
    exclusive: Mask
    formulation: Formulation = "states"
    ends: Ends = "given"
    #: By scenario key, an expression for each step.
    inputs: Inputs = field(default_factory=dict)
    #: False in the model that `precool.schedule` solves: nobody edits it, and the solver's settings are ours.
    is_for_caller: bool = True


def checked_options(
    problem: Problem,
    keys: Collection[str],
    formulation: Formulation,
    ends: Ends,
    inputs: Mapping[str, Any] | None,
    exclusive: bool,
) -> BlockOptions:
    """The options of a block that takes these `keys` as inputs."""
    for name, value, choices in (("formulation", formulation, Formulation), ("ends", ends, Ends)):
        if value not in get_args(choices):
            listed = " or ".join(f'"{each}"' for each in get_args(choices))
            raise InputError(f"{name} must be {listed}, but is {value!r}.")
    for key in checked_inputs(inputs):
        if key not in keys:
            raise InputError(f"This block has no input {key}. Its inputs are {', '.join(keys)}.")
    stepwise = {key: _for_each_step(key, value, problem.house.steps) for key, value in (inputs or {}).items()}

    rate = problem.scenario.tariff.rate
    if "household.pv_kw" in stepwise and rate is not None and rate.netting == "none":
        raise InputError(
            "household.pv_kw cannot be an input under a rate that buys all consumption and sells all PV, since the "
            "bill then pays for the scenario's own PV. Leave PV out of the scenario, and subtract its earnings."
        )
    household = problem.scenario.household
    may_have_surplus = (
        household.export_limit_kw < np.inf and not household.pv_curtailable and "household.pv_kw" in stepwise
    )
    return BlockOptions(
        problem.rewards_waste | bool(exclusive or may_have_surplus), formulation, ends, stepwise
    )


def checked_inputs(inputs: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if inputs is not None and not isinstance(inputs, Mapping):
        raise InputError('inputs must map scenario keys to expressions, as in {"battery.power_kw": m.kw}.')
    return inputs or {}


def _for_each_step(key: str, value: Any, steps: int) -> Sequence[Any]:
    if _is_one(value):
        return _checked(key, [value]) * steps
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return _checked(key, [value])
    if key not in STEPWISE_INPUTS:
        raise InputError(f'inputs["{key}"] must be one expression for the whole horizon.')
    is_indexed = isinstance(value, Mapping) or hasattr(value, "is_indexed")
    if len(value) != steps or (is_indexed and any(k not in value for k in range(steps))):
        raise InputError(
            f'inputs["{key}"] must be one expression, or one for each of the steps 0 to {steps - 1}. '
            f"It has {len(value)}."
        )
    return _checked(key, [value[k] for k in range(steps)] if is_indexed else list(value))


def _is_one(value: Any) -> bool:
    return isinstance(value, Real) or (hasattr(value, "is_expression_type") and not value.is_indexed())


def _checked(key: str, values: list[Any]) -> list[Any]:
    for value in values:
        if not _is_one(value) or (isinstance(value, Real) and not math.isfinite(value)):
            raise InputError(
                f'inputs["{key}"] holds {value!r}. Give Pyomo variables, Params, linear expressions or finite numbers.'
            )
    values = [float(each) if isinstance(each, Real) else each for each in values]
    unit = {"kw": "kW", "kwh": "kWh"}.get(key.rpartition("_")[2])
    return [in_unit(each, unit, f'inputs["{key}"]') for each in values] if unit else values


def linear_problem(problem: Problem, inputs: Inputs) -> Problem:
    """The problem that the blocks state: without the capacities that are inputs, and with a linear COP."""
    house = problem.house
    if "hvac.cooling_capacity_kw" in inputs:
        if house.cooling_cop_drop_per_kw:
            raise InputError(
                "hvac.cooling_capacity_kw cannot be an input beside hvac.cooling_cop_drop_per_kw, whose slices are "
                "parts of the capacity. Set hvac.cooling_cop_drop_per_kw to 0."
            )
        house = replace(house, cooling_capacity_kw=np.inf, cooling_curve_kw=None)
    if "hvac.heating_capacity_kw" in inputs:
        house = replace(house, heating_capacity_kw=np.inf, heating_curve_kw=None)
    site = problem.site
    if house is not problem.house:
        site = replace(site, devices=(house, *site.other_devices))
    if not site.is_linear:
        warn(
            "A COP that follows the room (hvac.cooling_cop_per_room_k, hvac.heating_cop_per_room_k) is not linear, "
            "so the block follows it only near a constant set point. Run the solved set points through "
            "precool.evaluate."
        )
    return problem.with_site(site.linearised())
