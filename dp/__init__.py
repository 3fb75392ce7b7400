"""The dynamic programme of Kamyar and Peet: its value function and its feedback policy."""

from typing import TYPE_CHECKING

from precool.models.exports import lazy_names

if TYPE_CHECKING:
    from precool.dp.solution import Solution, solve
else:
    __getattr__, __dir__ = lazy_names(__name__, {"precool.dp.solution": "Solution solve"})

__all__ = ["Solution", "solve"]
