"""A real thermostat, reached through the REST API of Home Assistant."""
