"""What a controller may ask of the HVAC: one mode at a time, or nothing while others have the thermostat."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from precool.models.base.arrays import Floats
from precool.models.devices.house.device import House
from precool.models.problem import Problem
from precool.models.site import Site

#: Set points that no room reaches.
NEVER_REACHED_C = {"heat_c": -100.0, "cool_c": 100.0}
#: The other mode may give this much more than a constant set point takes, so that rounding breaks no band.
_SLACK = 1.01


def in_one_mode(problem: Problem) -> Site:
    """The site, whose HVAC keeps to the mode that the weather asks for, from a day before a negative price.

    Paid to consume, a plan would cool the house in a frost so as to have more to heat. The other mode is left just
    what a constant set point would take of it, as on a cold night before a hot day.
    """
    site = problem.site
    house = problem.house
    if not (house.cooling_capacity_kw and house.heating_capacity_kw and problem.rewards_waste.any()):
        return site
    day = round(24 / house.step_hours)
    day_ahead = {"size": day, "mode": "nearest", "origin": -(day // 2)}
    is_limited = maximum_filter1d(problem.rewards_waste, **day_ahead)
    cools = uniform_filter1d(_steady_load_kw(house), **day_ahead) > 0
    needed_kw = _SLACK * problem.baseline.removed_kw
    cool_kw = np.where(is_limited & ~cools, np.maximum(needed_kw, 0), np.inf)
    heat_kw = np.where(is_limited & cools, np.maximum(-needed_kw, 0), np.inf)
    house = replace(
        house,
        cooling_curve_kw=np.minimum(house.most_cool_kw, cool_kw),
        heating_curve_kw=np.minimum(house.most_heat_kw, heat_kw) - house.backup_capacity_kw,
    )
    return replace(site, devices=(house, *site.other_devices))


def _steady_load_kw(house: House) -> Floats:
    """The heat to remove if each step's weather lasted, at the band's middle. No earlier plan affects it."""
    system = house.system
    lasting = np.linalg.solve((np.eye(system.states) - system.state_from_state).T, system.heat_from_state)
    kw_per_k = system.heat_from_room + lasting @ system.state_from_room
    return np.asarray(
        house.heat_drive_kw + house.state_drive_c @ lasting + kw_per_k * (house.min_c + house.max_c) / 2
    )


def at_fixed_set_points(site: Site, set_points_c: Mapping[str, float]) -> Site:
    """The site, with the HVAC's power at "heat_c" and "cool_c" as part of the base load, so that no plan moves it."""
    house = site.house
    run = house.simulate({key: np.full(house.steps, c) for key, c in set_points_c.items()}, site.bare_meter)
    idle = replace(
        house,
        base_load_kw=house.base_load_kw + run.power_kw,
        cooling_capacity_kw=0.0,
        heating_capacity_kw=0.0,
        backup_capacity_kw=0.0,
        cooling_cop_drop_per_kw=0.0,
        cooling_cop_per_room_k=0.0,
        heating_cop_per_room_k=0.0,
        min_c=np.full(house.steps, NEVER_REACHED_C["heat_c"]),
        max_c=np.full(house.steps, NEVER_REACHED_C["cool_c"]),
    )
    return replace(site, devices=(idle, *site.other_devices))
