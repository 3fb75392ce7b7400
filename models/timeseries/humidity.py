"""Whether the weather is humid enough to make cooling dearer than a house's heat explains."""

import numpy as np

from precool.models.base.arrays import Floats

#: Above this, the outdoor air is much moister than a cooled room's.
_HUMID_DEW_POINT_C = 19.0
#: Moist air keeps the nights warm and the days mild. Dry air lets the temperature swing by more than this.
_HUMID_SWING_K = 9.0


def is_humid_weather(outdoor_c: Floats, dew_point_c: Floats | None, steps_a_day: int) -> bool:
    """Whether most days are humid. With no dew point, a humid day is told by its warm night and its small swing."""
    if dew_point_c is not None:
        return bool(np.median(dew_point_c) > _HUMID_DEW_POINT_C)
    days = outdoor_c[: len(outdoor_c) // steps_a_day * steps_a_day].reshape(-1, steps_a_day)
    humid = (days.min(axis=1) > _HUMID_DEW_POINT_C + 1) & (np.ptp(days, axis=1) < _HUMID_SWING_K)
    return bool(2 * humid.sum() > len(days))
