"""Clocks, and readings laid onto their steps."""
