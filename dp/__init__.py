"""The dynamic programme of Kamyar and Peet: its value function and its feedback policy."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
