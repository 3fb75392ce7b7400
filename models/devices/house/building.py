"""The building's keys. `walls.py` turns them into equations."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from precool.models.base.errors import InputError
from precool.models.base.section import Daily, Section, daily, number_within, within
from precool.models.devices.house.forms import MAX_STATES


def _each_within(lowest: float, highest: float) -> BeforeValidator:
    def checked(values: Any) -> tuple[float, ...]:
        if not isinstance(values, list | tuple | np.ndarray) or len(values) > MAX_STATES:
            raise ValueError(
                f"must be a list with a number for each mass, of which there may be {MAX_STATES}"
            )
        return tuple(number_within(value, lowest, highest) for value in values)

    return BeforeValidator(checked)


class Building(Section):
    """One zone of air, its way to the outdoors, and the mass that stores heat.

    With lag_i a first-order filter of τ_i hours, a network's mass adds this to the heat that must be removed::

        C_i/τ_i (lag_i(room) − room) + a_i/R_e (lag_i(outdoor) − outdoor) + b_i (lag_i(gains) − gains)

    Args:
        wall: Where the mass is: in "paper" or "exact" interior walls, in an "envelope", or in a "network".
        nodes: M, the number of nodes in the paper's wall.
        wall_thickness_m: L, of the interior walls.
        diffusivity_m2_s: α, of the interior walls.
        wall_conductance_wm_k: C_in, their conductivity times their area, in W·m/K.
        envelope_resistance_k_w: R_e, from room to outdoors in all, in K/W.
        inner_resistance_k_w: R_i, the part of R_e between the room and an envelope's mass.
        envelope_capacity_kwh_k: C_e, the heat capacity of that mass.
        mass_hours: τ_i, the time constant of each of a network's masses.
        mass_capacity_kwh_k: C_i, the heat that each takes up when the room stays 1 K warmer.
        mass_outdoor_share: a_i, the share of 1/R_e that reaches the room through each; by default 0.
        mass_gain_share: b_i, the share of the gains that does so; by default 0.
        air_capacity_kwh_k: C_air, of air and furniture.
        internal_gain_kw: Heat from people and appliances: a number, or 24 hourly values.
        solar_aperture_m2: Times the irradiance, it is the sun's gain: a number, or 24 hourly values.
        initial_c: Of room and mass; by default the top of the first step's comfort band.
    """

    wall: Literal["paper", "exact", "envelope", "network"] = "paper"
    nodes: Annotated[int, within(1, MAX_STATES)] = 3
    wall_thickness_m: Annotated[float, within(1e-3, 10)] = 0.4
    diffusivity_m2_s: Annotated[float, within(1e-9, 1e-3)] = 8.3e-7
    wall_conductance_wm_k: Annotated[float, within(0, 1e7)] = 45
    envelope_resistance_k_w: Annotated[float, within(1e-7, 10)] = 0.0015
    inner_resistance_k_w: Annotated[float, within(1e-9, 10)] | None = None
    envelope_capacity_kwh_k: Annotated[float, within(1e-6, 1e6)] | None = None
    mass_hours: Annotated[tuple[float, ...], _each_within(0.01, 1e4)] = ()
    mass_capacity_kwh_k: Annotated[tuple[float, ...], _each_within(1e-6, 1e6)] = ()
    mass_outdoor_share: Annotated[tuple[float, ...], _each_within(0, 1)] = ()
    mass_gain_share: Annotated[tuple[float, ...], _each_within(0, 1)] = ()
    air_capacity_kwh_k: Annotated[float, within(0, 1e6)] = 0
    internal_gain_kw: Annotated[Daily, daily(-1e5, 1e5)] = 0.0
    solar_aperture_m2: Annotated[Daily, daily(0, 1e5)] = 0
    initial_c: Annotated[float, within(-50, 60)] | None = None

    @model_validator(mode="after")
    def _check_envelope(self) -> Self:
        for key in ("inner_resistance_k_w", "envelope_capacity_kwh_k"):
            if self.wall == "envelope" and getattr(self, key) is None:
                raise InputError(f'building.wall = "envelope" needs building.{key}.')
            if self.wall != "envelope" and getattr(self, key) is not None:
                raise InputError(f'building.{key} needs building.wall = "envelope".')
        if (self.inner_resistance_k_w or 0) >= self.envelope_resistance_k_w:
            raise InputError(
                "building.inner_resistance_k_w is a part of building.envelope_resistance_k_w: make it smaller."
            )
        return self

    @model_validator(mode="after")
    def _check_masses(self) -> Self:
        for key in ("mass_hours", "mass_capacity_kwh_k", "mass_outdoor_share", "mass_gain_share"):
            values = getattr(self, key)
            is_share = key.endswith("share")
            if values and self.wall != "network":
                raise InputError(f'building.{key} needs building.wall = "network".')
            if not values and not is_share and self.wall == "network":
                raise InputError(f'building.wall = "network" needs building.{key}.')
            if values and len(values) != len(self.mass_hours):
                raise InputError(
                    f"building.{key} needs a value for each of the {len(self.mass_hours)} masses in "
                    f"building.mass_hours, but has {len(values)}."
                )
            if is_share and sum(values) > 1 + 1e-9:
                raise InputError(f"building.{key} must add up to at most 1, but adds up to {sum(values):g}.")
        return self

    @property
    def lets_in_sun(self) -> bool:
        """Whether the weather's irradiance matters.

        :meta private:
        """
        return bool(np.any(self.solar_aperture_m2))
