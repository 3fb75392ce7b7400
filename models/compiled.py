"""Numba, imported only when a loop is worth compiling."""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as machine code, kept on disk where a folder can be written."""
    import numba

    machine_code: Callable[..., Any]
    try:
        machine_code = numba.njit(cache=True)(function)
    except RuntimeError:
        machine_code = numba.njit(function)
    return machine_code
