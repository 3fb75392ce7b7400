"""Work in a child process, for a solver that has no clock and does not let Python see Ctrl-C."""

import os
import signal
import subprocess
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import IO, TypeVar

#: `poll` cannot wait much longer than this, so a longer limit counts as none.
_LONGEST_WAIT_S = 1e6

Outcome = TypeVar("Outcome")


def in_child(work: Callable[[], Outcome], seconds: float) -> Outcome | None:
    """What the work returns, or None if the time is up first or the child dies.

    The child never outlives this call or this process. Where there is no `fork`, as on Windows, the work runs
    here, to its end.
    """
    if not hasattr(os, "fork"):
        return work()
    from multiprocessing import Pipe

    ours, theirs = Pipe(duplex=False)
    with ours, theirs, ExitStack() as clean_up:
        to_watcher = _start_watcher(clean_up)
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # it uses no threads
                child = os.fork()
        except OSError:  # no more processes, or no memory for a copy
            return work()
        if not child:
            try:
                if to_watcher:
                    to_watcher.write(b"%d\n" % os.getpid())
                    to_watcher.close()
                theirs.send((work(), None))
            except Exception as error:
                theirs.send((None, error))
            finally:
                os._exit(0)
        clean_up.callback(_end, child)
        theirs.close()
        try:
            if not ours.poll(seconds if seconds < _LONGEST_WAIT_S else None):
                return None
            outcome, failure = ours.recv()
        except (EOFError, OSError):
            return None
    if failure:
        raise failure
    return outcome  # type: ignore[no-any-return]


def _end(child: int) -> None:
    with suppress(
        ProcessLookupError, ChildProcessError
    ):  # a program that ignores SIGCHLD has none to wait for
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _start_watcher(clean_up: ExitStack) -> IO[bytes] | None:
    """The child is too busy to watch its parent, so a shell does. Gives the shell's input.

    The shell reads the child's id, and ends that child once its input closes, which it does when this process dies.
    """
    try:
        watcher = subprocess.Popen(
            ["/bin/sh", "-c", 'read child; read line; kill -9 "$child"'],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None
    clean_up.enter_context(watcher)
    clean_up.callback(watcher.kill)
    return watcher.stdin
