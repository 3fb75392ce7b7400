"""Houses as arrays, and their cheapest schedules at one set of prices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.devices.house.device import House
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.simulator import hold
from precool.models.tariffs.charges import Charges, Peak

#: A sweep's work grows with the square of the modes, and beyond this many a sparse solver does as well.
MOST_MODES = 24


@dataclass(frozen=True, eq=False)
class Houses:
    """Houses with as many modes and steps as each other. The last axis of every array is the house.

    With u counted from the middle of the band, the heat to remove is q = held_kw + Σ y + D u, and y⁺ = p y + r u.
    """

    poles: Floats  # p
    residues_kw_k: Floats  # r
    direct_kw_k: Floats  # D
    held_kw: Floats
    min_c: Floats
    max_c: Floats
    cooling_cop: Floats
    heating_cop: Floats
    cooling_capacity_kw: Floats
    heating_capacity_kw: Floats
    other_kw: Floats

    @classmethod
    def of(cls, houses: Sequence[House]) -> Self:
        def joined(parts: Sequence[Any], names: Iterable[str]) -> dict[str, Any]:
            return {name: stacked([getattr(part, name) for part in parts]) for name in names}

        system = LinearSystem(
            **joined([house.system for house in houses], (each.name for each in fields(LinearSystem)))
        )
        fleet = replace(
            houses[0], system=system, **joined(houses, [*_SHARED_FIELDS, "base_load_kw", "pv_kw"])
        )
        held_kw = [hold(house, (house.min_c + house.max_c) / 2).removed_kw for house in houses]
        return cls.of_fleet(fleet, stacked(held_kw))

    @classmethod
    def of_fleet(cls, fleet: House, held_kw: Floats) -> Self:
        """From a `House` each of whose numbers has a last axis for the house."""
        system = fleet.system
        poles, shapes = np.linalg.eig(np.moveaxis(system.state_from_state, -1, 0))
        to_heat = system.heat_from_state.T[:, None, :] @ shapes
        from_room = np.linalg.solve(shapes, system.state_from_room.T[:, :, None])
        return cls(
            poles=poles.real.T,
            residues_kw_k=(to_heat[:, 0] * from_room[:, :, 0]).real.T,
            direct_kw_k=np.asarray(system.heat_from_room),
            held_kw=np.ascontiguousarray(held_kw),
            other_kw=fleet.other_kw,
            **{name: getattr(fleet, name) for name in _SHARED_FIELDS},
        )

    def __len__(self) -> int:
        return len(self.direct_kw_k)

    def __getitem__(self, chosen: Ints | Mask) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[..., chosen] for each in fields(self)})

    @property
    def sensitivity_kw_k(self) -> Floats:
        """The most that q can move when the room's present and past each move by up to 1 K."""
        lasting_kw_k = np.abs(self.residues_kw_k) / np.maximum(1 - np.abs(self.poles), 1e-15)
        return np.asarray(lasting_kw_k.sum(axis=0) - self.direct_kw_k)


_SHARED_FIELDS = (
    "min_c",
    "max_c",
    "cooling_cop",
    "heating_cop",
    "cooling_capacity_kw",
    "heating_capacity_kw",
)


def stacked(values: Sequence[Any]) -> Floats:
    """Each house's number or array, with a last axis for the house."""
    return np.ascontiguousarray(np.moveaxis(np.array(values, dtype=float), 0, -1))


@dataclass(frozen=True, eq=False)
class Demand:
    """A price in $/kW on the highest load in these steps, or on `least_kw` if that is higher."""

    steps: Ints
    price: float
    least_kw: float = 0.0


@dataclass(frozen=True, eq=False)
class StepPrices:
    """$/kWh in each step, with exports earning `sell`. Each demand charge ends before the next begins.

    `typical` is a $/kWh by which all are divided, so that scaling all prices changes no schedule.
    """

    step_hours: float
    buy: Floats
    sell: Floats
    demands: tuple[Demand, ...]
    typical: float

    @classmethod
    def of(cls, charges: Charges) -> Self:
        """For charges that `are_stepwise`. Fixed charges are left out."""
        buy, sell = charges.buy_price[charges.group_of_step], charges.sell_price[charges.group_of_step]
        demands = tuple(
            Demand(peak.windows, peak.price, max(peak.so_far_kw, peak.floor_kw))
            for peak in _paid_peaks(charges)
        )
        return cls(charges.clock.step_hours, buy, sell, demands, charges.price_scale)


def are_stepwise(charges: Charges, lowest_grid_kw: Floats) -> bool:
    """Whether `StepPrices` state these charges, and convexly, for a load that is never below the one given."""
    peaks = _paid_peaks(charges)
    exporting = (lowest_grid_kw < 0) & (charges.sell_price != charges.buy_price)[charges.group_of_step]
    return not (
        charges.energy_tiers
        or charges.minimums
        or charges.sold_kw.any()
        or (exporting.any() and len(charges.buy_price) < len(charges.clock))
        or (exporting & (charges.sell_price > charges.buy_price)[charges.group_of_step]).any()
        or (peaks and charges.window_weights is not None)
        or any(peak.surcharges or peak.ratchet_peaks or peak.price < 0 for peak in charges.peaks)
        or any(one.windows[-1] >= other.windows[0] for one, other in pairwise(peaks))
    )


def _paid_peaks(charges: Charges) -> list[Peak]:
    paid = [peak for peak in charges.peaks if peak.price and len(peak.windows)]
    return sorted(paid, key=lambda peak: int(peak.windows[0]))
