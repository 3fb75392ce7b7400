"""Numba, imported only when a loop is worth compiling."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

#: Interpreting this many multiplications takes about as long as loading Numba and a compiled loop.
_WORTH_COMPILING = 1_500_000
_work_so_far = 0


def run_loop(loop: Callable[..., Any], work: int, numbers: Sequence[Any], arrays: Sequence[Any]) -> list[Any]:
    """Run a loop on lists as it is, or on arrays once the process has done enough `work` to pay for Numba.

    Both ways do the same arithmetic in the same order, so the choice never shows in a result.
    """
    global _work_so_far
    _work_so_far += work
    if _work_so_far > _WORTH_COMPILING:
        return list(compiled(loop)(*numbers, *map(np.ascontiguousarray, arrays)))
    return [np.asarray(each) for each in loop(*numbers, *(array.tolist() for array in arrays))]


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as machine code that other threads can run beside, kept on disk where that is possible."""
    import numba

    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder can be written
        dispatcher = numba.njit(nogil=True)(function)
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _ForgivingCache(dispatcher._cache)
    machine_code: Callable[..., Any] = dispatcher
    return machine_code


class _ForgivingCache:
    """Numba's cache raises whatever unpickling does when a crash or a full disk has damaged its files."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)
