"""The house: its building, its HVAC, its comfort band and its thermostat."""
