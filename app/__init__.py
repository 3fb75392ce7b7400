"""The cheapest comfortable thermostat schedule, and the prices that bring it about."""
