"""The building in continuous time, which lives beside the building."""

from precool.models.devices.house.building import thermal_network as thermal_network
from precool.models.devices.house.forms import Network as Network
