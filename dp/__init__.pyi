# The public names. `__init__.py` reads this file, and loads each name when it is first used.
from .solution import Solution as Solution
from .solution import solve as solve
