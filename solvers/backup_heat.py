"""Whether a plan would call backup heat that its scenario does not state.

Most heat pumps have resistance strips, which a thermostat switches on when its set point jumps. They draw two or
three times as much for the same heat, so a plan that does not know of them can cost more than it saves.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from precool.models.base.errors import warn
from precool.models.devices.house.device import House
from precool.models.problem import Plan, Problem
from precool.models.site import SiteRun

#: A set point that rises by more than this within an hour may call the strips.
_SAFE_RISE_K = 1.0
_ROUNDING_K = 1e-3


def is_heat_pump(house: House) -> bool:
    return house.heating_capacity_kw > 0 and house.heating_fuel_price is None and house.heating_cop.max() > 1


def has_jump(house: House, run: SiteRun) -> bool:
    """Whether the room is heated to above the band's bottom, and more than 1 K above what it was within the last hour.

    A rise of the band's own bottom does not count, as a constant set point has it too.
    """
    heat_c = run.commands["heat_c"]
    steps = max(round(1 / house.step_hours), 1)
    earlier_c = np.append(np.full(steps, run.room_c[0]), run.room_c[:-1])
    rise_k = heat_c - sliding_window_view(earlier_c, steps).min(axis=1)
    is_preheating = (heat_c > house.min_c + _ROUNDING_K) & (run.removed_kw < 0)
    return bool((is_preheating & (rise_k > _SAFE_RISE_K + _ROUNDING_K)).any())


def warn_of_unstated_backup(problem: Problem, plan: Plan) -> None:
    house = problem.house
    if is_heat_pump(house) and not house.backup_capacity_kw and has_jump(house, problem.simulated(plan)):
        warn(
            "This plan raises the heating set point by more than 1 K in an hour. Most heat pumps then switch on "
            "backup strips, which can cost more than the plan saves. If yours has them, set "
            "hvac.backup_capacity_kw, and hvac.heating_capacity_kw to the heat pump's own."
        )
