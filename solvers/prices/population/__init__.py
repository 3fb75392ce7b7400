"""The customers: kinds of house, and how all of them answer a set of prices."""
