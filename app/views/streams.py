"""Standard output and standard error, made safe for whatever a command writes and wherever they lead."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

#: Every control character but the tab and the line feed.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class PlainStream:
    """A stream that writes a space for each control character, so that a file's name cannot command the terminal."""

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)

    def write(self, text: str) -> int:
        return self.unfiltered.write(_CONTROLS.sub(" ", text))


class MessageStream(PlainStream):
    """Standard error. A message that cannot be written sets `has_failed`, and does not stop the result."""

    has_failed = False

    def write(self, text: str) -> int:
        try:
            super().write(text)
            self.unfiltered.flush()
        except OSError:
            self.has_failed = True
            discard(self.unfiltered)
        return len(text)


def unfiltered(stream: TextIO) -> TextIO:
    """The stream for our own escape codes, such as those of a progress bar."""
    return stream.unfiltered if isinstance(stream, PlainStream) else stream


def discard(stream: TextIO) -> None:
    """Send a broken stream nowhere, since Python flushes it once more as it exits."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, stream.fileno())
    os.close(nowhere)


@contextmanager
def safe_streams() -> Iterator[MessageStream]:
    """Replace both streams for the time of a command. Where standard error is closed, messages go nowhere."""
    with open(os.devnull, "w", encoding="utf-8") as nowhere:  # noqa: PTH123
        messages = MessageStream(sys.stderr or nowhere)
        results = sys.stdout and PlainStream(sys.stdout)
        with redirect_stderr(cast(TextIO, messages)), redirect_stdout(cast(TextIO, results)):
            yield messages
