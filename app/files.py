"""Write a file whole or not at all, and never over one that the command needs."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from precool.models.base.errors import InputError

#: Files that people write or download. A result of another kind never replaces one.
_PRECIOUS = {".toml": "a scenario", ".json": "JSON data", ".epw": "weather", ".py": "a program"}


@dataclass
class _Ledger:
    """The files that a command reads and writes, by name: a file that is replaced gives up its inode."""

    inputs: set[Path] = field(default_factory=set)
    outputs: dict[str, Path] = field(default_factory=dict)  # by the flag that names each


_ledgers: list[_Ledger] = []


@contextmanager
def guarding_files() -> Iterator[None]:
    """Within this block, refuse to write a file that is also read, whichever of the two comes first."""
    _ledgers.append(_Ledger())
    try:
        yield
    finally:
        _ledgers.pop()


def protect(path: Path) -> None:
    """Say that the command reads this file, or that its scenario names it."""
    for ledger in _ledgers:
        ledger.inputs.add(path)
        for output in ledger.outputs.values():
            _refuse_if_read(output, [path])


def reserve(path: Path, flag: str, suffixes: Collection[str] = ()) -> None:
    """Say that the command will write this file. It may replace an earlier result with one of `suffixes`."""
    target = Path(os.path.realpath(path))
    for suffix in sorted({path.suffix.lower(), target.suffix.lower()} & _PRECIOUS.keys() - set(suffixes)):
        if target.is_file():
            raise InputError(
                f"{flag} would write over {path}, which by its name holds {_PRECIOUS[suffix]}. It is left as it "
                f"is. Give {flag} another file."
            )
    for ledger in _ledgers:
        _refuse_if_read(path, ledger.inputs)
        for other_flag, other in ledger.outputs.items():
            if other_flag != flag and _same_file(path, other):
                raise InputError(f"{other_flag} and {flag} both name {path}. Give each a file of its own.")
        ledger.outputs[flag] = path


def _refuse_if_read(output: Path, inputs: Collection[Path]) -> None:
    for path in inputs:
        if _same_file(output, path):
            alias = "" if path == output else f", as {path},"
            raise InputError(
                f"Cannot write {output}: it is{alias} an input of this command, and is left as it is. "
                "Name another file for the result."
            )


def _same_file(one: Path, other: Path) -> bool:
    """Whether two paths are one file, under any name or link. A terminal or a pipe may be both read and written."""
    try:
        return one.samefile(other) and one.is_file()
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))
    except ValueError:  # no file can have such a name
        return False


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def check_writable(path: Path) -> None:
    with _explained(path):
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


def write_file(path: Path, content: str | bytes, *, overwrite: bool = True, is_update: bool = False) -> None:
    """Text is written as UTF-8. A reader, or a crash, sees either the old file or the new one.

    `is_update` is for the one kind of file that is read in order to be written back: a state file.
    """
    for ledger in () if is_update else _ledgers:
        _refuse_if_read(path, ledger.inputs)
    data = content.encode() if isinstance(content, str) else content
    with _explained(path):
        if not overwrite and os.path.lexists(path):
            raise InputError(f"{path} exists, and is left as it is. Name another file.")
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
