"""Opens a data file that may be gzipped or zipped, without ever unpacking more than the limit."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from interval_data.files.text import decode, read_bytes
from interval_data.problems import InputError

MAX_DATA_BYTES = 100_000_000
MAX_ARCHIVE_FILES = 1000
_NOT_DATA = (".pdf", ".html", ".htm", ".md", ".png", ".jpg")


def read_texts(path: Path) -> dict[str, str]:
    """The text of each data file at `path`, by name. Only a zip archive holds more than one."""
    content = read_bytes(path, MAX_DATA_BYTES)
    try:
        if content.startswith(b"\x1f\x8b"):
            return {path.name: decode(_gunzip(content))}
        if content.startswith(b"PK\x03\x04"):
            return _unzip(content)
    except (OSError, EOFError, ValueError, NotImplementedError, zlib.error, zipfile.BadZipFile):
        raise InputError("the archive is damaged or cut short; download it again") from None
    return {path.name: decode(content)}


def _check_size(unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_DATA_BYTES:
        raise InputError(f"the archive unpacks to more than the {MAX_DATA_BYTES / 1e6:g} MB allowed")


def _gunzip(content: bytes) -> bytes:
    with gzip.open(io.BytesIO(content)) as stream:
        # The size that gzip declares is only that of its last part, so measure, keeping nothing.
        _check_size(stream.seek(MAX_DATA_BYTES + 1))
        stream.seek(0)
        return stream.read()


def _unzip(content: bytes) -> dict[str, str]:
    if content.count(b"PK\x01\x02") > MAX_ARCHIVE_FILES:  # counted before zipfile builds an object for each
        raise InputError(f"the archive holds more than the {MAX_ARCHIVE_FILES} files allowed")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError("this is a workbook; save the sheet as CSV")
        members = [member for member in archive.infolist() if _is_data(member)]
        if not members:
            raise InputError("the archive holds no data file")
        _check_size(sum(member.file_size for member in members))
        texts = {}
        for member in members:
            if member.flag_bits & 1:
                raise InputError("the archive has a password; unpack it first")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others have no bound
                raise InputError("the archive uses an unusual compression; unpack it first")
            with archive.open(member) as stream:
                texts[member.filename] = decode(stream.read(member.file_size + 1))
        return texts


def _is_data(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename)
    hidden = name.name.startswith(".") or "__MACOSX" in name.parts
    return not (member.is_dir() or hidden or name.suffix.lower() in _NOT_DATA or name.stem.lower() == "readme")
