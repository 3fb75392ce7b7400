"""Houses in the form that the Riccati solver takes: their modes, counted from the middle of the band."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.solvers.riccati.equipment import Equipment


@dataclass(frozen=True, eq=False)
class Houses:
    """Houses with as many modes, slices and steps as each other. The last axis of every array is the house.

    With the room u counted from the middle of the band, the heat to remove is q = held_kw + Σ y + D u, and each mode
    follows y⁺ = p y + r u from 0. The heat that holds the middle, whatever the capacity, carries all the weather.
    """

    poles: Floats  # p
    residues_kw_k: Floats  # r
    direct_kw_k: Floats  # D
    held_kw: Floats
    min_c: Floats
    max_c: Floats
    other_kw: Floats
    equipment: Equipment

    def __len__(self) -> int:
        return len(self.direct_kw_k)

    def __getitem__(self, chosen: Ints) -> Self:
        arrays = {
            name: each[..., chosen] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, equipment=self.equipment[chosen], **arrays)

    @property
    def middle_c(self) -> Floats:
        return (self.min_c + self.max_c) / 2

    @property
    def sensitivity_kw_k(self) -> Floats:
        """The most that q can move when the room's present and past each move by up to 1 K."""
        lasting_kw_k = np.abs(self.residues_kw_k) / np.maximum(1 - np.abs(self.poles), 1e-15)
        return np.asarray(lasting_kw_k.sum(axis=0) - self.direct_kw_k)

    def grid_kw(self, room_c: Floats, removed_kw: Floats) -> Floats:
        """The load of a schedule, at the COPs of its own room."""
        return np.asarray(self.equipment.slice_power_kw(removed_kw, room_c).sum(axis=0) + self.other_kw)

    def discomfort_kh(self, room_c: Floats, step_hours: float) -> Floats:
        outside_k = np.abs(room_c - np.clip(room_c, self.min_c, self.max_c))
        return np.asarray(outside_k.sum(axis=0) * step_hours)

    def at_best_cop(self, beyond_k: Floats | float) -> Self:
        """Linear houses that never draw more than these, as long as the room is within `beyond_k` of its band."""
        best_c = np.where(self.equipment.cools, self.max_c + beyond_k, self.min_c - beyond_k)
        return replace(self, equipment=self.equipment.fixed_at(best_c))
