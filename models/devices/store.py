"""What a battery, a tank and a car share: one level, which the power drawn raises."""

from typing import Any, NamedTuple

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.compiled import run_loop


class Store(NamedTuple):
    """level⁺ = kept · level + drift + power · (`gain` where it is drawn, and `drain` where it is given out)."""

    kept: Floats | float
    drift: Floats | float
    gain: float
    drain: float

    def follow(
        self,
        level: float,
        wanted_kw: Floats,
        power_range_kw: tuple[Floats | float, Floats | float],
        level_range: tuple[Floats | float, Floats | float],
        restores: bool,
    ) -> tuple[Floats, Floats]:
        """The power in each step, and the level at its end.

        The power is the wanted one, cut back where it would take the level out of its range. If the store
        `restores` its range, it also draws or gives what brings the level back into it.
        """
        given = np.broadcast_arrays(wanted_kw, self.kept, self.drift, *power_range_kw, *level_range)
        arrays = [np.array(each, dtype=float) for each in given]
        numbers = float(level), float(self.gain), float(self.drain), restores
        power_kw, levels = run_loop(store_loop, 12 * len(wanted_kw), numbers, arrays)
        return power_kw + 0.0, levels


def store_loop(
    level: float,
    gain: float,
    drain: float,
    restores: bool,
    power_kw: Any,
    kept: Any,
    drift: Any,
    least_kw: Any,
    most_kw: Any,
    floor: Any,
    ceiling: Any,
) -> tuple[Any, Any]:
    levels = floor.copy()
    for k in range(len(power_kw)):
        idle = kept[k] * level + drift[k]
        to_floor_kw = (floor[k] - idle) / (gain if floor[k] > idle else drain)
        to_ceiling_kw = (ceiling[k] - idle) / (gain if ceiling[k] > idle else drain)
        if not restores:
            to_floor_kw, to_ceiling_kw = min(to_floor_kw, 0.0), max(to_ceiling_kw, 0.0)
        power = min(max(power_kw[k], to_floor_kw), to_ceiling_kw)
        power_kw[k] = power = min(max(power, least_kw[k]), most_kw[k])
        levels[k] = level = idle + power * (gain if power > 0 else drain)
    return power_kw, levels
