"""Before the first start: print the tokens of an administrator and a user, and listen on loopback alone."""

import asyncio
import sys
from datetime import timedelta

from homeassistant import auth, config_entries, core
from homeassistant.helpers import device_registry, entity_registry


async def main(folder: str, port: str) -> None:
    hass = core.HomeAssistant(folder)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await hass.config_entries.async_initialize()
    device_registry.async_setup(hass)
    await asyncio.gather(device_registry.async_load(hass), entity_registry.async_load(hass))
    hass.auth = await auth.auth_manager_from_config(hass, [{"type": "homeassistant"}], [])
    for group in ("system-admin", "system-users"):
        user = await hass.auth.async_create_user(group, group_ids=[group])
        refresh_token = await hass.auth.async_create_refresh_token(
            user,
            client_name="trial",
            token_type="long_lived_access_token",
            access_token_expiration=timedelta(days=1),
        )
        print(hass.auth.async_create_access_token(refresh_token))

    from homeassistant.components.http.config import async_get_and_load_store

    # Given in YAML, the address would revert to all interfaces after five minutes.
    store = await async_get_and_load_store(hass)
    await store.async_migrate_yaml({"server_host": ["127.0.0.1"], "server_port": int(port)})
    await store.async_promote_pending()
    await hass.async_stop(force=True)


asyncio.run(main(*sys.argv[1:]))
