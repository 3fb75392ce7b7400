# The public names. `__init__.py` reads this file, and loads each name when it is first used.
from .blocks.bill import bill_block as bill_block
from .blocks.devices import battery_block as battery_block
from .blocks.devices import ev_block as ev_block
from .blocks.devices import water_heater_block as water_heater_block
from .blocks.frames import house_frame as house_frame
from .blocks.frames import site_frame as site_frame
from .blocks.house import house_block as house_block
from .blocks.site import site_block as site_block
from .devices.house.device import House as House
from .devices.house.forms import LinearSystem as LinearSystem
from .problem import house_arrays as house_arrays
