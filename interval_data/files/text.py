"""Turns a file's bytes into text, whichever program saved it."""

import codecs
import stat
from pathlib import Path

from interval_data.problems import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SNIFF_BYTES = 4096


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text. An InputError gives the cause only: the caller names the file."""
    return decode(read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a device or a pipe, not a file")
        if status.st_size > max_bytes:
            raise InputError(f"the file is larger than the {max_bytes / 1e6:g} MB allowed")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("this cannot be the name of a file") from None


def decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or an archive, not text; save it as CSV or plain text")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"the file begins as {encoding.upper()} text, but is damaged or cut short") from None
        text = _not_quite_utf8(content)
    if "\0" in text:
        raise InputError("this is a binary file, not text")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _not_quite_utf8(content: bytes) -> str:
    """Digits and separators are the same in every legacy code page, so only accented names are at stake."""
    text = content.decode("utf-8", errors="replace")
    accented = len(text) - len(text.encode("ascii", errors="ignore"))
    return text if text.count("\ufffd") < accented / 4 else content.decode("cp1252", errors="replace")


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:_SNIFF_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a file cannot steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
