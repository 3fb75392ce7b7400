"""The command line: its table of commands, and how errors and warnings reach the user."""

import atexit
import gc
import importlib
import logging
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn

import typer

from precool import __version__
from precool.commands.options import with_shared_options
from precool.files import guarding_files
from precool.models.base.errors import ComfortError, InputError, PrecoolWarning, SolverError
from precool.views.streams import discard, safe_streams

COMMANDS = ("schedule", "compare", "init", "plans", "bill", "fit", "next", "run", "log", "prices")
EXIT_STATUS = {SolverError: 1, InputError: 2, ComfortError: 3}


def command_line(names: Iterable[str] = COMMANDS) -> typer.Typer:
    line = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    line.callback()(_precool)
    for name in names:
        line.command(name)(with_shared_options(importlib.import_module(f"precool.commands.{name}").command))
    return line


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command, for tools that document them. A run builds only its own."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return command_line()


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"precool {__version__}")
        raise typer.Exit


def _precool(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The cheapest comfortable thermostat schedule, and the prices that bring it about.

    Start with `precool schedule` for the built-in house, or `precool init` for your own.
    """


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run one command, by default that of `sys.argv`, and exit with its status."""
    if arguments is None:
        # Start-up makes many objects and no garbage, so collecting it is a good part of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")
    on_interrupt = signal.signal(signal.SIGINT, _interrupt_once)
    try:
        with safe_streams() as messages, _showing_notes(), warnings.catch_warnings(), guarding_files():
            _show_each_warning_once()
            status = _run(arguments)
    finally:
        if signal.getsignal(signal.SIGINT) is _interrupt_once:
            signal.signal(signal.SIGINT, on_interrupt)
    sys.exit(status or int(messages.has_failed))


def _interrupt_once(*_: object) -> NoReturn:
    """A second Ctrl-C would cut short the clean-up that the first began."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _run(arguments: list[str] | None) -> int | str | None:
    """The exit status, once any error has been told."""
    if sys.stdout is None:
        return _failure("Standard output is closed. To discard the result, send it to /dev/null.", 1)
    named = [word for word in (sys.argv[1:] if arguments is None else arguments)[:1] if word in COMMANDS]
    try:
        try:
            command_line(named or COMMANDS)(arguments, prog_name="precool")
        finally:
            sys.stdout.flush()
    except SystemExit as ended:
        return ended.code
    except (SolverError, InputError, ComfortError) as error:
        return _failure(
            str(error), next(status for kind, status in EXIT_STATUS.items() if isinstance(error, kind))
        )
    except MemoryError:
        return _failure("Out of memory. Try a shorter horizon or a longer step.", 1)
    except OSError as error:
        discard(sys.stdout)
        return 1 if isinstance(error, BrokenPipeError) else _failure(str(error), 1)
    return 0


def _failure(message: str, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status


@contextmanager
def _showing_notes() -> Iterator[None]:
    logger = logging.getLogger("precool")
    notes = logging.StreamHandler(sys.stderr)
    notes.setFormatter(logging.Formatter("Note: %(message)s"))
    notes.addFilter(_each_once())
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    try:
        yield
    finally:
        logger.removeHandler(notes)


def _each_once() -> Callable[[logging.LogRecord], bool]:
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        before = len(seen)
        seen.add(record.getMessage())
        return len(seen) > before

    return is_new


def _show_each_warning_once() -> None:
    seen = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.simplefilter("always", PrecoolWarning)
    warnings.showwarning = show
