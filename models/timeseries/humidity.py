"""Whether the weather is humid enough to make cooling dearer than a house's heat explains."""

import numpy as np

from precool.models.base.arrays import Floats

#: Above this, the outdoor air is much moister than a cooled room's.
_HUMID_DEW_POINT_C = 19.0
#: Moist air keeps the nights warm and the days mild. Dry air lets the temperature swing by more than this.
_HUMID_SWING_K = 9.0


def is_high_dew_point(dew_point_c: Floats) -> bool:
    """Whether the air is humid for most of the time."""
    return bool(np.median(dew_point_c) > _HUMID_DEW_POINT_C)


def has_muggy_days(outdoor_c: Floats, steps_a_day: int) -> bool:
    """Whether most days have the warm night and the small swing that humid air gives."""
    days = outdoor_c[: len(outdoor_c) // steps_a_day * steps_a_day].reshape(-1, steps_a_day)
    humid = (days.min(axis=1) > _HUMID_DEW_POINT_C + 1) & (np.ptp(days, axis=1) < _HUMID_SWING_K)
    return bool(2 * humid.sum() > len(days))
