"""The customer's LP: its two routes, its solvers, and their fallbacks."""
