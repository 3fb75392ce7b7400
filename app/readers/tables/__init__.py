"""The one tolerant reader of tables, with their numbers, units and times."""
