"""A log of electricity and temperatures, as owners have them."""

from dataclasses import dataclass

from precool.solvers.fit.steps import Channel


@dataclass(frozen=True, eq=False)
class PowerLog:
    """Seconds are on the wall clock, which a household and its tariff follow.

    Temperatures and humidity are readings at their times, and the others hold from theirs. There is
    `electric_kw`, the HVAC's own, or `meter_kw`, the whole house's, or both.
    """

    name: str
    indoor_c: Channel
    outdoor_c: Channel
    sun_w_m2: Channel | None = None
    electric_kw: Channel | None = None
    meter_kw: Channel | None = None
    running: Channel | None = None  # the share of full power: positive when it heats
    indoor_rh: Channel | None = None  # from 0 to 1
    dew_point_c: Channel | None = None
