"""A linear program as sparse arrays, and as a Pyomo block."""
