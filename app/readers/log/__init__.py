"""Logs of a building, for fitting."""
