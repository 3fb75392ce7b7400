"""A lower bound on the cost that any prices can reach."""
