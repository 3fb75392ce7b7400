"""The files in a zip or gzip archive."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from precool.models.base.errors import InputError
from precool.readers.tables.formats.workbook import is_workbook
from precool.readers.text import SIZE_LIMIT_MB, read_bytes

MEMBER_LIMIT = 2000
ARCHIVE_DEPTH_LIMIT = 2

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP = b"\x1f\x8b"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


def unpacked(path: Path) -> list[tuple[Path, bytes]]:
    """A file's content, or that of each file in it, named as if the archive were a folder."""
    files = []
    room = SIZE_LIMIT_MB * 10**6
    waiting = [(path, read_bytes(path), 0)]
    while waiting:
        name, content, depth = waiting.pop(0)
        if not content.startswith((*_ZIP, _GZIP)) or is_workbook(content):
            files.append((name, content))
            continue
        if depth == ARCHIVE_DEPTH_LIMIT:
            raise InputError(f"{path} nests archives deeper than the limit of {depth}. Unpack it first.")
        try:
            for member, stream in _members(name, content):
                # The sizes that an archive declares may be false, so what comes out is counted.
                inner = stream.read(room + 1)
                room -= len(inner) + (_declared_size(inner) if is_workbook(inner) else 0)
                waiting.append((member, inner, depth + 1))
                if room < 0 or len(files) + len(waiting) > MEMBER_LIMIT:
                    raise InputError(
                        f"{path} unpacks to more than the limit of {SIZE_LIMIT_MB} MB or {MEMBER_LIMIT:,} "
                        "files. Unpack it, and name the file that you need."
                    )
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                f"{name} is a damaged or password-protected archive. Download it again, or unpack it."
            ) from None
    if not files:
        raise InputError(f"{path} is an empty archive. Download it again.")
    return files


def _members(path: Path, content: bytes) -> Iterator[tuple[Path, IO[bytes] | gzip.GzipFile]]:
    if content.startswith(_GZIP):
        yield path, gzip.GzipFile(fileobj=io.BytesIO(content))
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        parts = PurePosixPath("".join(filter(str.isprintable, member.filename)).lstrip("/")).parts
        if not parts or member.is_dir() or parts[-1].startswith(".") or "__MACOSX" in parts:
            continue
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python unpacks the other methods in pieces of unbounded size.
            raise InputError(f"{path} is compressed by an unusual method. Unpack it first.")
        yield path.joinpath(*parts), archive.open(member)


def _declared_size(workbook: bytes) -> int:
    return sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(workbook)).infolist())
