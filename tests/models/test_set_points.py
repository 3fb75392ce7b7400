"""From a planned room and heat flow to what a thermostat is told, in a band of 22 to 28 °C."""

import numpy as np
import pytest

import precool
from precool.models import house_arrays
from precool.models.devices.house.simulator import set_points


@pytest.mark.parametrize(
    ("room_c", "removed_kw", "told_c"),
    [
        (25, 0, (22, 28)),
        (25, 3, (22, 25)),
        (25, -3, (25, 28)),
        (28 - 1e-7, 3, (22, 28)),  # a solver's rounding does not show
        (22 + 1e-7, -3, (22, 28)),
        (30, 3, (22, 30)),  # under an import limit, say
        (20, -3, (20, 28)),
        (30, 10 - 1e-12, (22, 28)),  # at full power
        (20, -5 + 1e-12, (22, 28)),
        (20, 3, (20, 20)),
        (30, -3, (30, 30)),
    ],
)
def test_by_hand(room_c, removed_kw, told_c):
    house = house_arrays(precool.Scenario(hvac={"cooling_capacity_kw": 10, "heating_capacity_kw": 5}))
    heat_c, cool_c = set_points(house, *(np.full(house.steps, float(each)) for each in (room_c, removed_kw)))
    assert (heat_c[0], cool_c[0]) == told_c
