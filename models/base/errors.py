"""How the package reports trouble."""

import difflib
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the file, line or key, and the cure."""


class SolverError(RuntimeError):
    """A solver failed on a problem that has a solution."""


class ComfortError(RuntimeError):
    """The comfort band is not held, and the caller asked for `strict`."""


class PrecoolWarning(UserWarning):
    """A result was returned, but with something that its user should know."""


def warn(message: str) -> None:
    warnings.warn(message, PrecoolWarning, stacklevel=3)


@contextmanager
def collected_warnings(*, shown: bool = False, drop_notes: bool = False) -> Iterator[list[str]]:
    """The distinct messages of the package's own warnings, which are held back unless they are to be `shown` too."""
    messages: list[str] = []
    with warnings.catch_warnings(), _without_notes() if drop_notes else nullcontext():
        show = warnings.showwarning

        def collect(message: Warning | str, *details: Any, **more: Any) -> None:
            is_ours = isinstance(message, PrecoolWarning)
            if is_ours and str(message) not in messages:
                messages.append(str(message))
            if shown or not is_ours:
                show(message, *details, **more)

        warnings.showwarning = collect
        if not shown:
            warnings.simplefilter("always", PrecoolWarning)
        yield messages


@contextmanager
def _without_notes() -> Iterator[None]:
    logger = logging.getLogger("precool")
    silence = logging.Filter("no logger")
    logger.addFilter(silence)
    try:
        yield
    finally:
        logger.removeFilter(silence)


def note(message: str) -> None:
    """Say what was assumed. The command line shows it on standard error."""
    logging.getLogger("precool").info(message)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(choices)}."


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def one_line(value: object, longest: int = 200) -> str:
    """Text from a file or a server, safe and short enough for a message."""
    text = " ".join(printable(str(value)).split())
    return text if len(text) <= longest else text[: longest - 3] + "..."
