"""A building from a log of the heat that it was given."""
