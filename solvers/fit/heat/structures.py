"""The structures of building that a fit tries, each as three numbers that do not depend on its size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from precool.models.base.arrays import Floats
from precool.models.devices.house.building import Building

Model = Literal["exact", "envelope"]

#: A log tells only L²/α of a wall, so α stays at that of concrete.
DIFFUSIVITY_M2_S = 8.3e-7
#: The air's time constant enters as log(1 + hours / this), which can reach zero.
_SHORT_HOURS = 0.1


@dataclass(frozen=True)
class Axis:
    """One number of a shape: its limits, where searches start, and its prior, centred on the middle start."""

    lowest: float
    highest: float
    starts: tuple[float, ...]
    spread: float

    @property
    def likely(self) -> float:
        return self.starts[len(self.starts) // 2]


def _axis(scale: Callable[[float], float], *values: float, spread: float) -> Axis:
    lowest, *starts, highest = map(scale, values)
    return Axis(lowest, highest, tuple(starts), spread)


# A time constant is a capacity over the heat loss.
_MASS_HOURS = _axis(math.log, 0.2, 8, 50, 300, 3000, spread=1.5)
_AIR_HOURS = _axis(lambda hours: math.log1p(hours / _SHORT_HOURS), 0, 0.3, 3, 20, 500, spread=2.5)
_THICKNESS_M = _axis(math.log, 0.02, 0.08, 0.25, 0.6, 1.2, spread=1)
_INNER_SHARE = _axis(lambda share: math.log(share / (1 - share)), 0.002, 0.04, 0.2, 0.6, 0.98, spread=2)

AXES: dict[Model, tuple[Axis, ...]] = {
    "exact": (_MASS_HOURS, _AIR_HOURS, _THICKNESS_M),
    "envelope": (_MASS_HOURS, _AIR_HOURS, _INNER_SHARE),
}


def parameters_of(model: Model, shape: Floats, loss_kw_k: float) -> dict[str, float]:
    """The heat loss, the capacity of the mass, and the keys of `Building` that follow from a shape."""
    mass_kwh_k, resistance_k_w = math.exp(shape[0]) * loss_kw_k, 1e-3 / loss_kw_k
    if model == "exact":
        thickness_m = math.exp(shape[2])
        conductance_wm_k = 3.6e6 * mass_kwh_k * DIFFUSIVITY_M2_S / thickness_m
        own = {"wall_thickness_m": thickness_m, "wall_conductance_wm_k": conductance_wm_k}
    else:
        inner_k_w = resistance_k_w / (1 + math.exp(-shape[2]))
        own = {"inner_resistance_k_w": inner_k_w, "envelope_capacity_kwh_k": mass_kwh_k}
    air_kwh_k = _SHORT_HOURS * math.expm1(shape[1]) * loss_kw_k
    return {
        "heat_loss_w_k": 1e3 * loss_kw_k,
        "capacity_kwh_k": mass_kwh_k + air_kwh_k,
        "envelope_resistance_k_w": resistance_k_w,
        **own,
        "air_capacity_kwh_k": air_kwh_k,
    }


def building_of(model: Model, parameters: dict[str, float]) -> Building:
    keys: dict[str, Any] = {key: value for key, value in parameters.items() if key in Building.model_fields}
    if model == "exact":
        keys["diffusivity_m2_s"] = DIFFUSIVITY_M2_S
    return Building(wall=model, **keys)
