"""What the problem is. Its public names serve a Pyomo study, or a method of your own."""

from typing import TYPE_CHECKING

from precool.models.exports import lazy_names

if TYPE_CHECKING:
    from precool.models.blocks import battery_block, ev_block, site_block, water_heater_block
    from precool.models.devices.house.block import house_block, house_frame
    from precool.models.devices.house.device import House
    from precool.models.devices.house.forms import LinearSystem
    from precool.models.problem import house_arrays
    from precool.models.tariffs.block import bill_block
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "precool.models.blocks": "battery_block ev_block water_heater_block site_block",
            "precool.models.tariffs.block": "bill_block",
            "precool.models.devices.house.forms": "LinearSystem",
            "precool.models.devices.house.device": "House",
            "precool.models.devices.house.block": "house_block house_frame",
            "precool.models.problem": "house_arrays",
        },
    )

__all__ = [
    "House",
    "LinearSystem",
    "battery_block",
    "bill_block",
    "ev_block",
    "house_arrays",
    "house_block",
    "house_frame",
    "site_block",
    "water_heater_block",
]
