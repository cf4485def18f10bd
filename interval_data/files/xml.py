"""Streams XML from a stranger: no entity is ever expanded, nothing is fetched, and no tree is built."""

from collections.abc import Callable, Iterable
from xml.parsers import expat

from interval_data.problems import InputError

MAX_DEPTH = 100
_MAX_TAG_LENGTH = 1_000_000


class DamagedXml(InputError):
    pass


def walk_xml(
    chunks: Iterable[bytes] | Iterable[str],
    opened: Callable[[str, dict[str, str]], None],
    closed: Callable[[str, str, int], None] | None = None,
) -> None:
    """`opened` gets an element's name and attributes; `closed` its name, text and line. Names lose their prefix."""
    parser = expat.ParserCreate()
    depth, text = 0, ""

    def refuse(*_: object) -> None:
        raise InputError("the XML has a DOCTYPE, which no meter file needs and which is not allowed")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, text
        depth, text = depth + 1, ""
        if depth > MAX_DEPTH:
            raise InputError(f"the XML is nested deeper than the {MAX_DEPTH} levels allowed")
        opened(name.rpartition(":")[2], attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        if closed:
            closed(name.rpartition(":")[2], text.strip(), parser.CurrentLineNumber)

    def characters(more: str) -> None:
        nonlocal text
        text = (text + more)[:1000]

    parser.StartDoctypeDeclHandler, parser.StartElementHandler, parser.EndElementHandler = refuse, start, end
    parser.CharacterDataHandler, parser.buffer_text = characters, True
    length = 0
    try:
        for chunk in chunks:
            parser.Parse(chunk)
            length += len(chunk)
            if length - parser.CurrentByteIndex > _MAX_TAG_LENGTH:
                raise InputError(f"the XML has a tag longer than the {_MAX_TAG_LENGTH:,} characters allowed")
        parser.Parse(b"", True)
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two for an unknown encoding
        raise DamagedXml(f"the XML is damaged or cut short ({error}); download it again") from None
