"""The action `past.replay`, which gives the real recorder days of history. The REST API cannot date a state."""

from homeassistant.components.recorder import get_instance
from homeassistant.core import HomeAssistant, ServiceCall


async def async_setup(hass: HomeAssistant, config: dict) -> bool:
    async def replay(call: ServiceCall) -> None:
        for seconds, entity_id, state, attributes in call.data["states"]:
            hass.states.async_set(entity_id, state, attributes, timestamp=seconds)
        await get_instance(hass).async_block_till_done()

    hass.services.async_register("past", "replay", replay)
    return True
