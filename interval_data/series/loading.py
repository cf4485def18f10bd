"""Loads the series that a `SeriesFile` names, and remembers parsed files until they change on disk."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from interval_data.files.cells.archive import read_documents
from interval_data.files.text import printable
from interval_data.problems import InputError
from interval_data.series.formats.choice import Choices
from interval_data.series.formats.recognise import recognise
from interval_data.series.formats.source import Source
from interval_data.series.readings.request import Findings, Request
from interval_data.series.readings.total import total_timeline
from interval_data.series.series_file import Quantity, SeriesFile, SolarFile
from interval_data.series.timeline import Timeline

MAX_CACHED_BYTES = 400_000_000
MAX_CACHED_FILES = 2048


@dataclass(frozen=True)
class Loaded:
    timeline: Timeline
    format: str
    description: str  # the channels that were added up
    findings: Findings


@dataclass
class _Parsed:
    version: tuple[int, int] | None
    source: Source
    choices: Choices
    problems: list[str]
    size_bytes: int
    series: dict[tuple[SeriesFile, str, Quantity | None], Loaded] = field(default_factory=dict)


_cache: OrderedDict[Path, _Parsed] = OrderedDict()  # least recently used first
_lock = threading.Lock()


def load(options: SeriesFile, folder: Path, default_zone: str, quantity: Quantity | None) -> Loaded:
    with _lock, _naming(options.file):
        parsed = _parse(folder / options.file)
        key = (options, default_zone, quantity)
        if key not in parsed.series:
            choice = parsed.choices.pick(options.column, quantity, solar=isinstance(options, SolarFile))
            findings = Findings(warnings=list(parsed.source.warnings))
            timeline = total_timeline(choice, Request(parsed.source, options, default_zone, quantity), findings)
            findings.warnings = [printable(f"{options.file}: {line}") for line in dict.fromkeys(findings.warnings)]
            parsed.series[key] = Loaded(timeline, parsed.source.format, choice.description, findings)
            parsed.size_bytes += timeline.edges_s.nbytes + timeline.values.nbytes
            _evict()
        return parsed.series[key]


def column_names(path: Path) -> list[str]:
    """The series that `column` can choose in a file: its meters if it has several, or else its columns."""
    with _lock, _naming(str(path)):
        return list(_parse(path).choices.names)


def meter_names(path: Path, file: str) -> list[str]:
    """The meters that a file names, even if it has only one, or else its columns."""
    with _lock, _naming(file):
        parsed = _parse(path)
        return list(dict.fromkeys(each.meter for each in parsed.source.channels if each.meter)) or parsed.choices.names


def forget(path: Path) -> None:
    """For a file that is read only once."""
    with _lock, suppress(OSError, ValueError, RuntimeError):
        _cache.pop(path.resolve(), None)


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(*(printable(f"{file}: {problem}") for problem in error.problems)) from None


def _parse(path: Path) -> _Parsed:
    try:
        real_path = path.resolve()
        status = real_path.stat()
        version = (status.st_mtime_ns, status.st_size)
    except (OSError, ValueError, RuntimeError):
        real_path, version = path, None  # reading it will name the cause
    if real_path not in _cache or _cache[real_path].version != version:
        _cache.pop(real_path, None)
        documents = read_documents(path)
        try:
            source, problems = recognise(documents), []
        except InputError as error:  # remembered too, or each of a thousand homes would parse it to fail again
            source, problems = Source("", []), error.problems
        size_bytes = 2 * sum(document.size_bytes for document in documents)
        _cache[real_path] = _Parsed(version, source, Choices(source.channels), problems, size_bytes)
        _evict()
    _cache.move_to_end(real_path)
    if _cache[real_path].problems:
        raise InputError(*_cache[real_path].problems)
    return _cache[real_path]


def _evict() -> None:
    """The file in use always stays."""
    total_bytes = sum(parsed.size_bytes for parsed in _cache.values())
    while len(_cache) > 1 and (total_bytes > MAX_CACHED_BYTES or len(_cache) > MAX_CACHED_FILES):
        total_bytes -= _cache.popitem(last=False)[1].size_bytes
