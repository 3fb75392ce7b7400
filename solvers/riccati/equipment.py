"""Many houses' cooling and heating, as slices of capacity that each draw power in proportion to their heat."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.devices.house.arrays import HouseArrays, Slices
from precool.models.devices.house.hvac import RATED_HEATED_ROOM_C, RATED_ROOM_C


def stacked(values: Sequence[Any]) -> Floats:
    """Each house's number or array, with a last axis for the house."""
    return np.ascontiguousarray(np.moveaxis(np.array(values, dtype=float), 0, -1))


def slice_counts(house: HouseArrays) -> tuple[int, int]:
    """How many slices cool, and how many heat. Houses must agree in both to share an `Equipment`."""
    heating = len(house.heating_slices.width_kw) if house.heating_capacity_kw else 0
    return len(house.cooling_slices.width_kw), heating


@dataclass(frozen=True, eq=False)
class Equipment:
    """The cooling slices, cheapest first, and then the heating slices. Arrays are slices × steps × houses.

    A plain air conditioner is one slice. Power that is convex in the load takes several, and backup heat is a
    second heating slice. An axis along which nothing changes may have length 1.
    """

    cooling_slices: int
    width_kw: Floats  # of heat
    rated_draw: Floats  # kW of power for each kW of heat, in a room at the rated temperature
    draw_per_k: Floats  # the share by which the draw grows for each K that the room is warmer
    highest_draw: Floats  # a heat pump gives way to its backup rather than draw more

    @classmethod
    def of(cls, houses: Sequence[HouseArrays]) -> Self:
        cooling, heating = slice_counts(houses[0])
        modes: list[list[Slices]] = [[house.cooling_slices for house in houses]]
        if heating:
            modes.append([house.heating_slices for house in houses])
        width_kw = np.concatenate([stacked([each.width_kw for each in mode]) for mode in modes])
        rated_draw = np.concatenate([stacked([each.power_per_heat for each in mode]) for mode in modes])
        draw_per_k = np.zeros((cooling + heating, 1, len(houses)))
        highest_draw = np.full(draw_per_k.shape, np.inf)
        draw_per_k[:cooling] = [-house.cooling_cop_per_room_k for house in houses]
        if heating:
            draw_per_k[cooling] = [house.heating_cop_per_room_k for house in houses]
            highest_draw[cooling] = [1 if house.backup_capacity_kw else np.inf for house in houses]
        return cls(cooling, width_kw, rated_draw, draw_per_k, highest_draw)

    def __len__(self) -> int:
        return len(self.width_kw)

    def __getitem__(self, houses: Ints) -> Self:
        arrays = (each.name for each in fields(self)[1:])
        return replace(self, **{name: getattr(self, name)[..., houses] for name in arrays})

    @property
    def cools(self) -> Any:
        """Whether each slice does."""
        return (np.arange(len(self)) < self.cooling_slices)[:, None, None]

    @property
    def is_linear(self) -> bool:
        return not self.draw_per_k.any()

    def draw_at(self, room_c: Floats) -> Floats:
        """kW of power for each kW of heat."""
        if self.is_linear:
            return self.rated_draw
        warmer_k = room_c - np.where(self.cools, RATED_ROOM_C, RATED_HEATED_ROOM_C)
        return np.minimum(self.rated_draw * np.exp(self.draw_per_k * warmer_k), self.highest_draw)

    def fixed_at(self, room_c: Floats) -> Self:
        """The linear equipment whose COPs are those in this room."""
        return replace(self, rated_draw=self.draw_at(room_c), draw_per_k=np.zeros_like(self.draw_per_k))

    def slice_power_kw(self, removed_kw: Floats, room_c: Floats) -> Floats:
        """What each slice draws. They fill in order, and the last of each mode has no end."""
        heat_kw = np.maximum(np.where(self.cools, removed_kw, -removed_kw), 0)
        for lower in range(len(self) - 1):
            if lower + 1 != self.cooling_slices:
                heat_kw[lower + 1] = np.maximum(heat_kw[lower] - self.width_kw[lower], 0)
                heat_kw[lower] -= heat_kw[lower + 1]
        return np.asarray(heat_kw * self.draw_at(room_c))
