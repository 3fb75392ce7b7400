"""Rates, their charges on a grid of steps, and the bill."""
