"""The one place that opens a user's file and decodes it."""

import codecs
import re
from pathlib import Path

from precool.files import protect
from precool.models.base.errors import InputError

SIZE_LIMIT_MB = 256

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\xfd7zXZ": "an xz archive",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"%PDF-": "a PDF document",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b]")
_AROUND = re.compile(r"^(?:```\w*|//.*)$", re.MULTILINE)
_SAMPLE = 4096


def read_text(path: Path) -> str:
    """A file's text, with "\\n" ending its lines, from UTF-8, UTF-16, UTF-32 or the Windows code page."""
    return decode(read_bytes(path), path)


def without_wrapping(text: str) -> str:
    """Without the fences and comments that a page or a chat leaves round a document. Lines keep their numbers."""
    return _AROUND.sub("", text)


def read_bytes(path: Path) -> bytes:
    protect(path)
    limit = SIZE_LIMIT_MB * 10**6
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            size = path.stat().st_size
            # A pipe tells no size, so it is read up to the limit.
            content = b"" if size > limit else file.read(size + 1 if size else limit + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}. Check its name and permissions.") from None
    if max(size, len(content)) > limit:
        raise InputError(
            f"{path} is larger than the limit of {SIZE_LIMIT_MB} MB. Keep only the part you need."
        )
    return content


def decode(content: bytes, path: Path) -> str:
    for start, kind in _PACKED.items():
        if content.startswith(start):
            raise InputError(f"{path} is {kind}, not text. Unpack it, or save it as plain text.")
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is cut short or is not text. Save it again as UTF-8.") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # Loggers and DOS programs pad the end of a file with these.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text or len(_CONTROL.findall(text[:_SAMPLE])) > _SAMPLE // 100:
        raise InputError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Check that it was saved or downloaded in full.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte.
    sample = content[:_SAMPLE]
    even = sample[::2].count(0)
    odd = sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
