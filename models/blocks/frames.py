"""A solved block's variables as arrays and as a table. Nothing is simulated again, so a caller's edits show."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.blocks.options import HOUSE_INPUTS
from precool.models.devices.base import LIMIT_TOLERANCE, Columns
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import set_points


def house_frame(block: Any) -> pd.DataFrame:
    """The schedule of a solved house, read from its variables.

    It warns of a solution that no equipment can follow, such as one that heats and cools at once.

    Args:
        block: A `house_block`, or the `house` of a `site_block`, whose model has been solved.

    Returns:
        A DataFrame like `precool.Result.steps`: °C and kW, indexed by time.
    """
    if not hasattr(block, "_house"):
        raise InputError(
            "house_frame takes a house_block, or a site_block's house. For a whole site, use site_frame."
        )
    outputs = _house_outputs(block)
    house = _house_with_inputs(block)
    heat_c, cool_c = set_points(house, **outputs)
    columns = {"outdoor_c": house.outdoor_c, "heat_c": heat_c, "cool_c": cool_c}
    columns |= _columns(block, ["room_c", "hvac_kw", "grid_kw"])
    if house.backup_capacity_kw:
        columns |= _columns(block, ["backup_kw"])

    both_kw = _both_kw(block, ["cool_kw", "heat_kw"])
    _warn_of_waste(block, both_kw, "heats and cools at once")
    if house.has_slices:
        extra_kw = np.where(both_kw > LIMIT_TOLERANCE, 0, columns["hvac_kw"] - house.hvac_kw(**outputs))
        _warn_of_waste(block, extra_kw, "uses a dearer part of its capacity while a cheaper one is left")
    return pd.DataFrame(columns, block.times)


def site_frame(block: Any) -> pd.DataFrame:
    """The schedule of a solved site, read from its variables.

    It warns of a solution that no device can follow, such as a battery that charges and discharges at once.

    Args:
        block: A `site_block` whose model has been solved.

    Returns:
        A DataFrame like `precool.Result.steps`, with every device's columns, indexed by time.
    """
    if not hasattr(block, "_names"):
        raise InputError("site_frame takes a site_block. For a house_block, use house_frame.")
    frame = house_frame(block.house)
    columns = _columns(block, ["grid_kw"])
    for device in map(block.component, block._names):
        for first, second in device._opposites:
            _warn_of_waste(
                device, _both_kw(device, [first, second]), f"has both {first} and {second} above 0"
            )
        columns |= _columns(device, device._outputs)
    return frame.assign(**columns)


def solved_outputs(site: Any) -> dict[str, Columns]:
    """Each device's outputs in a solved site."""
    devices = ((name, site.component(name)) for name in site._names)
    return {"house": _house_outputs(site.house)} | {name: _columns(b, b._outputs) for name, b in devices}


def _house_outputs(house: Any) -> Columns:
    if any(room.value is None for room in house.room_c.values()):
        raise InputError(f"The block {house.name} has no solution yet. Solve its model first.")
    removed_kw = _values(house.cool_kw.values()) - _values(house.heat_kw.values())
    return {"room_c": _values(house.room_c.values()), "removed_kw": removed_kw}


def _house_with_inputs(block: Any) -> House:
    """The block's house, with the band and the heat pump that its inputs came to."""
    house: House = block._house
    solved = {key: _values(block._inputs[key]) for key in HOUSE_INPUTS if key in block._inputs}
    house = replace(
        house, min_c=solved.get("comfort.min_c", house.min_c), max_c=solved.get("comfort.max_c", house.max_c)
    )
    if (pump_kw := solved.get("hvac.heating_capacity_kw")) is not None:
        house = replace(house, heating_capacity_kw=pump_kw[0] + house.backup_capacity_kw)
    return house


def _columns(block: Any, names: Iterable[str]) -> dict[str, Floats]:
    return {name: _values(block.component(name).values()) for name in names}


def _values(elements: Iterable[Any]) -> Floats:
    return np.array([pyo.value(each) + 0.0 for each in elements])  # no −0


def _both_kw(block: Any, pair: Iterable[str]) -> Floats:
    return np.asarray(np.minimum(*_columns(block, pair).values()))


def _warn_of_waste(block: Any, wasted_kw: Floats, fault: str) -> None:
    (steps,) = np.nonzero(wasted_kw > LIMIT_TOLERANCE)
    if len(steps):
        warn(
            f"The block {block.name} {fault} in {len(steps)} of its steps, the first at "
            f"{block.times[steps[0]]:%Y-%m-%d %H:%M}. No equipment does that, and where consuming pays it makes the "
            "cost too low. Build the block with exclusive=True."
        )
