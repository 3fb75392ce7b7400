"""Many houses stacked into arrays, and the simulator's thermostat run on all of them in compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numba.extending import register_jitable

from precool.models.base.arrays import Floats
from precool.models.base.compiled import compiled
from precool.models.devices.house.arrays import HouseArrays
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.simulator import BAND_TOLERANCE_K, set_points, thermostat_loop
from precool.solvers.riccati.equipment import Equipment, stacked
from precool.solvers.riccati.houses import Houses

register_jitable(thermostat_loop)


class FleetRun(NamedTuple):
    """What the simulator finds, as steps × houses."""

    room_c: Floats
    removed_kw: Floats
    grid_kw: Floats
    discomfort_kh: Floats  # one for each house


@dataclass(frozen=True, eq=False)
class Fleet:
    """The fields of `House` that the simulator reads, each with a last axis for the house.

    The houses share their weather, their number of states and their `slice_counts`.
    """

    system: LinearSystem
    equipment: Equipment
    step_hours: float
    outdoor_c: Floats
    initial_state_c: Floats
    gain_kw: Floats
    other_kw: Floats
    min_c: Floats
    max_c: Floats

    @classmethod
    def of(cls, houses: Sequence[HouseArrays]) -> Self:
        def joined(parts: Sequence[Any], names: Sequence[str]) -> dict[str, Any]:
            return {name: _compact(stacked([getattr(part, name) for part in parts])) for name in names}

        matrices = joined([house.system for house in houses], [each.name for each in fields(LinearSystem)])
        return cls(
            LinearSystem(**matrices),
            Equipment.of(houses),
            houses[0].step_hours,
            houses[0].outdoor_c,
            **joined(houses, ("initial_state_c", "gain_kw", "other_kw", "min_c", "max_c")),
        )

    @property
    def most_cool_kw(self) -> Floats:
        return np.asarray(self.equipment.width_kw[: self.equipment.cooling_slices].sum(axis=0))

    @property
    def most_heat_kw(self) -> Floats:
        return np.asarray(self.equipment.width_kw[self.equipment.cooling_slices :].sum(axis=0))

    @cached_property
    def baseline(self) -> FleetRun:
        """With the set points at the band's edges."""
        return self._run(self.min_c, self.max_c)

    @cached_property
    def houses(self) -> Houses:
        """As the solver takes them."""
        system = self.system
        poles, shapes = np.linalg.eig(np.moveaxis(system.state_from_state, -1, 0))
        to_heat = system.heat_from_state.T[:, None, :] @ shapes
        from_room = np.linalg.solve(shapes, system.state_from_room.T[:, :, None])
        middle_c = (self.min_c + self.max_c) / 2
        unlimited_kw = np.full(middle_c.shape, np.inf)
        _, held_kw = self._thermostats(middle_c, middle_c, unlimited_kw, unlimited_kw)
        return Houses(
            poles=poles.real.T,
            residues_kw_k=(to_heat[:, 0] * from_room[:, :, 0]).real.T,
            direct_kw_k=np.asarray(system.heat_from_room),
            held_kw=held_kw,
            min_c=self.min_c,
            max_c=self.max_c,
            other_kw=self.other_kw,
            equipment=self.equipment,
        )

    def following(self, room_c: Floats, removed_kw: Floats) -> FleetRun:
        """Under the set points of a planned room temperature and heat flow."""
        return self._run(*set_points(cast(HouseArrays, self), room_c, removed_kw))

    def _run(self, heat_c: Floats, cool_c: Floats) -> FleetRun:
        room_c, removed_kw = self._thermostats(heat_c, cool_c, self.most_cool_kw, self.most_heat_kw)
        hvac_kw = self.equipment.slice_power_kw(removed_kw, room_c).sum(axis=0)
        outside_k = np.abs(room_c - np.clip(room_c, self.min_c, self.max_c))
        discomfort_kh = outside_k.sum(axis=0, where=outside_k > BAND_TOLERANCE_K) * self.step_hours
        return FleetRun(room_c, removed_kw, hvac_kw + self.other_kw, discomfort_kh)

    def _thermostats(
        self, heat_c: Floats, cool_c: Floats, most_cool_kw: Floats, most_heat_kw: Floats
    ) -> tuple[Floats, Floats]:
        """The room's temperature and the heat removed."""
        system = self.system
        rows, columns = map(np.ascontiguousarray, np.nonzero(system.state_from_state.any(axis=-1)))
        inputs = np.stack(np.broadcast_arrays(self.outdoor_c[:, None], self.gain_kw))
        model = (
            system.heat_from_room,
            system.state_from_state[rows, columns],
            system.state_from_room,
            system.heat_from_state,
            np.einsum("ish,skh->kih", system.state_from_inputs, inputs).reshape(-1, inputs.shape[2]),
            np.einsum("sh,skh->kh", system.heat_from_inputs, inputs),
        )
        controls = (most_cool_kw, most_heat_kw, heat_c, cool_c, self.initial_state_c)
        room_c, removed_kw = np.empty((2, *heat_c.shape[::-1]))
        compiled(_each_thermostat)(rows, columns, _by_house(model), _by_house(controls), room_c, removed_kw)
        return np.ascontiguousarray(room_c.T), np.ascontiguousarray(removed_kw.T)


def _compact(values: Floats) -> Floats:
    """The same array, held as one row if all its rows are equal, as a band's usually are."""
    return np.broadcast_to(values[0].copy(), values.shape) if (values == values[0]).all() else values


def _by_house(arrays: Sequence[Any]) -> tuple[Floats, ...]:
    """Copies in which each house's numbers lie together. The simulator's loop overwrites the state."""
    return tuple(np.array(np.transpose(each), order="C") for each in arrays)


def _each_thermostat(
    rows: Any, columns: Any, model: Any, controls: Any, room_c: Any, removed_kw: Any
) -> None:
    direct, weights, from_room, to_heat, state_drive, heat_drive = model
    most_cool_kw, most_heat_kw, heat_c, cool_c, state_c = controls
    for at in range(len(room_c)):
        thermostat_loop(
            direct[at], rows, columns, weights[at], from_room[at], to_heat[at], state_drive[at], heat_drive[at],
            most_cool_kw[at], most_heat_kw[at], heat_c[at], cool_c[at], state_c[at], room_c[at], removed_kw[at],
        )  # fmt: skip
