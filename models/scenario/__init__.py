"""The scenario, and those of its tables that belong to no device and no tariff."""
