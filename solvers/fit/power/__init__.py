"""A house from a log of its electricity."""
