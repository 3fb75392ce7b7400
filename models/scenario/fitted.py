"""What a fit knows of its own errors. It travels with the scenario, so that every result can allow for them."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, StrictBool

from precool.models.base.errors import warn
from precool.models.base.section import Section, number_within, within

HUMID_WARNING = (
    "In humid weather a colder room costs more than this fit foresees, because the unit also dries the air. "
    "No saving is promised: fit a log of humid weather anew."
)
#: An air conditioner that runs flat out draws the same power in any room, and removes less heat from a colder one. A
#: scenario's capacity is the same in any room, so a fit gives that of a warm one, where it decides the discomfort.
FLAT_OUT_ROOM_C = 26.0
_MOST_DAYS = 366


def _checked_days(days: Any) -> tuple[tuple[float, ...], ...]:
    sequence = (list, tuple, np.ndarray)
    if (
        isinstance(days, sequence)
        and len(days) <= _MOST_DAYS
        and all(isinstance(day, sequence) for day in days)
    ):
        lengths = {len(day) for day in days}
        if lengths <= {24} or lengths <= {48} or lengths <= {96}:
            return tuple(tuple(number_within(kw, -1e6, 1e6) for kw in day) for day in days)
    raise ValueError(f"must be a list of up to {_MOST_DAYS} days, each a list of 24, 48 or 96 numbers alike")


class Fitted(Section):
    """The table that `fit` writes beside the house. A scenario without it was never fitted.

    =====================  =====================================================================================
    `source`               what the log had: "heat", the HVAC's "electric" power, or the whole house's "meter"
    `mode`                 what the HVAC did in a log of electricity: "cooling" or "heating"
    `doubts`               sentences that every result repeats as warnings
    `humid`                whether the unit had much moisture to remove
    `cycles`               whether the unit is on or off; left out where the log could not tell
    `mass_error`           the standard error of the logarithm of the heat that the house stores
    `load_error`           the same of the heat that comes in
    `room_error_per_k`     that of the share by which power changes when the room is held 1 K away
    `capacity_error`       that of the logarithm of the compressor's capacity
    `coldest_c`            the lowest outdoor temperature of the log
    `unforeseen_kw`        for each day of the log, from midnight: the power that the scenario does not explain
    =====================  =====================================================================================
    """

    source: Literal["heat", "electric", "meter"]
    mode: Literal["cooling", "heating"] = "cooling"
    doubts: tuple[str, ...] = ()
    humid: StrictBool = False
    cycles: StrictBool | None = None
    mass_error: Annotated[float, within(0, 3)] = 0
    load_error: Annotated[float, within(0, 3)] = 0
    room_error_per_k: Annotated[float, within(0, 0.5)] = 0
    capacity_error: Annotated[float, within(0, 3)] = 0
    coldest_c: Annotated[float, within(-100, 100)] | None = None
    unforeseen_kw: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_checked_days)] = ()

    @property
    def knows_equipment(self) -> bool:
        """Whether the fit looked for backup heat and convex power. Stored fits with no `coldest_c` did not.

        :meta private:
        """
        return self.coldest_c is not None

    def repeat_doubts(self) -> None:
        """Warn of each doubt.

        :meta private:
        """
        for doubt in self.doubts:
            # A scenario's text must not steer the terminal.
            warn("The fit of this house left a doubt. " + "".join(filter(str.isprintable, doubt)))
