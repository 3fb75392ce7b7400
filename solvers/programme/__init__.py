"""The best daily programme that a real thermostat can run."""
