"""The utility's problem: a search over prices around a population of customers."""
