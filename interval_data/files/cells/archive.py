"""Opens a data file that may be gzipped, zipped or a workbook, without ever unpacking more than the limit."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from interval_data.files.cells.rows import MAX_LINES, RowReader
from interval_data.files.cells.workbook import sheets_as_csv
from interval_data.files.text import check_file, reading, text_blocks
from interval_data.problems import InputError

MAX_DATA_BYTES = 100_000_000
MAX_ARCHIVE_FILES = 1000
_CHUNK_BYTES = 1 << 16
_NOT_DATA = (".pdf", ".html", ".htm", ".md", ".png", ".jpg", ".xsl", ".xslt")
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"


@dataclass(frozen=True)
class Document:
    """A file, a member of an archive or a sheet of a workbook. It is streamed, so its size costs no memory."""

    name: str
    open: Callable[[], IO[bytes]]
    size_bytes: int

    def blocks(self, *, whole_lines: bool = True) -> Iterator[str]:
        with reading(), self.open() as stream:
            yield from text_blocks(stream, whole_lines=whole_lines)

    def rows(self) -> RowReader:
        return RowReader(self.blocks())


def read_documents(path: Path) -> list[Document]:
    check_file(path, MAX_DATA_BYTES)
    with reading(), path.open("rb") as file:
        if file.read(4).startswith((_GZIP, _ZIP)):
            return documents_in(path.read_bytes(), path.name)
        return [_measured(path.name, lambda: path.open("rb"))]


def documents_in(content: bytes, name: str) -> list[Document]:
    try:
        if content.startswith(_ZIP):
            return _unzip(content)
        if content.startswith(_GZIP):
            return [_measured(name, partial(_gunzip, content))]
    except (OSError, EOFError, ValueError, NotImplementedError, zlib.error, zipfile.BadZipFile):
        raise InputError("the archive is damaged or cut short; download it again") from None
    return [_measured(name, partial(io.BytesIO, content))]


def _gunzip(content: bytes) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(io.BytesIO(content)))


def _measured(name: str, opener: Callable[[], IO[bytes]]) -> Document:
    """Reads it through and keeps nothing, so that damage or too great a size shows before any parsing."""
    size_bytes, feeds, returns = 0, 0, 0
    with opener() as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            size_bytes += len(chunk)
            _check_size(size_bytes)
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
    if max(feeds, returns) > MAX_LINES:
        raise InputError(f"the file has more than the {MAX_LINES:,} lines allowed")
    return Document(name, opener, size_bytes)


def _check_size(unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_DATA_BYTES:
        raise InputError(f"the file unpacks to more than the {MAX_DATA_BYTES / 1e6:g} MB allowed")


def _unzip(content: bytes) -> list[Document]:
    if content.count(b"PK\x01\x02") > MAX_ARCHIVE_FILES:  # counted before zipfile builds an object for each
        raise InputError(f"the archive holds more than the {MAX_ARCHIVE_FILES} files allowed")
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "mimetype" in archive.namelist():
        raise InputError("this is an OpenDocument file; save it as .xlsx or CSV")
    is_workbook = "[Content_Types].xml" in archive.namelist()
    members = [member for member in archive.infolist() if is_workbook or _is_data(member)]
    if not members:
        raise InputError("the archive holds no data file")
    _check_size(sum(member.file_size for member in members))  # zipfile never gives more than is declared
    for member in members:
        if member.flag_bits & 1:
            raise InputError("the archive has a password; unpack it first")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others have no bound
            raise InputError("the archive uses an unusual compression; unpack it first")
    if is_workbook:
        sheets = sheets_as_csv(archive, content, MAX_DATA_BYTES)
        return [_measured(name, partial(_gunzip, packed)) for name, packed in sheets.items()]
    return [_measured(member.filename, partial(archive.open, member)) for member in members]


def _is_data(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename)
    hidden = name.name.startswith(".") or "__MACOSX" in name.parts
    is_folder = member.filename.endswith("/")
    return not (is_folder or hidden or name.suffix.lower() in _NOT_DATA or name.stem.lower() == "readme")
