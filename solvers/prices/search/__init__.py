"""The searches over prices."""
