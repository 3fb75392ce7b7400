"""Closed-loop control, of the simulated house or of a real one."""
