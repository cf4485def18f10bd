"""Turns a file's bytes into text, whichever program saved it."""

import codecs
import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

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
_HEAD_BYTES = 1 << 18
_BLOCK_LENGTH = 1 << 16
MAX_LINE_LENGTH = 1_000_000


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text. An InputError gives the cause only: the caller names the file."""
    return decode(read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    check_file(path, max_bytes)
    with reading():
        return path.read_bytes()


def check_file(path: Path, max_bytes: int) -> None:
    with reading():
        try:
            status = path.stat()
        except ValueError:
            raise InputError("this cannot be the name of a file") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError("this is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is a device or a pipe, not a file")
    if status.st_size > max_bytes:
        raise InputError(f"the file is larger than the {max_bytes / 1e6:g} MB allowed")


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def decode(content: bytes) -> str:
    encoding, errors = _encoding(content)
    with _decoding(encoding):
        return _clean(content.decode(encoding, errors))


def text_blocks(stream: IO[bytes], *, whole_lines: bool = True) -> Iterator[str]:
    """The text a block at a time, with plain line ends. Its beginning settles the encoding."""
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    encoding, errors = _encoding(head if len(head) < _HEAD_BYTES else head.rstrip(bytes(range(128, 256))))
    with _decoding(encoding), io.TextIOWrapper(stream, encoding, errors) as text:
        while block := text.read(_BLOCK_LENGTH):
            rest = text.readline(MAX_LINE_LENGTH) if whole_lines else ""
            if len(rest) == MAX_LINE_LENGTH:
                raise InputError(f"a line is longer than the {MAX_LINE_LENGTH:,} characters allowed")
            yield _clean(block + rest)


def _encoding(content: bytes) -> tuple[str, str]:
    """Its name, and what to do with bytes that do not fit it."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or an archive that cannot be read here; save it as CSV or plain text")
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content):
        return marked, "strict"
    # Digits and separators are the same in every legacy code page, so only accented names are at stake.
    text = content.decode("utf-8", errors="replace")
    accented = len(text) - len(text.encode("ascii", errors="ignore"))
    return "cp1252" if accented and text.count("\ufffd") >= accented / 4 else "utf-8", "replace"


@contextmanager
def _decoding(encoding: str) -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        raise InputError(f"the file begins as {encoding.upper()} text, but is damaged or cut short") from None


def _clean(text: str) -> str:
    if "\0" in text:
        raise InputError("this is a binary file, not text")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:_SNIFF_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that a file cannot steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
