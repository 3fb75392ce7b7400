"""What the problem is. Its public names serve a Pyomo study, or a method of your own."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
