"""Numbers with either decimal mark, grouped thousands, or a word that stands for "no value"."""

import math
import re
import unicodedata
from collections.abc import Iterable

MAX_MAGNITUDE = 1e13
_MISSING = {"", "-", "--", "?", "na", "n/a", "n/e", "nan", "null", "none", "missing", "unavailable", "unknown"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|#+")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
# Cells that can be read with only one mark, and cells such as 1,234 that can be read with both.
_PROOF = {
    mark: re.compile(
        rf"^[-+−]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE]))[\d{other} \xa0\u202f]*[{mark}]\d+(?![\d.,:/-])", re.M
    )
    for mark, other in (".,", ",.")
}
_EITHER_WAY = {mark: re.compile(rf"^[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\d.,eE])", re.M) for mark in ".,"}
_WHOLE_HUNDREDS = re.compile(r"^-?[1-9]\d\d$", re.M)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def parse_number(cell: str, decimal_mark: str) -> float | None:
    """None if the cell is no number."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").removeprefix("'")
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # as accountants write a minus
        text = "-" + text[:-1].removeprefix("(")
    if grouped := _GROUPED[decimal_mark].fullmatch(text):
        text = text.replace(grouped[1][0], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    number = float(text)
    return number if math.fabs(number) < MAX_MAGNITUDE else None


def split_suffix(cell: str) -> tuple[str, str]:
    """("1.5", "kWh") of "1.5 kWh"."""
    match = re.fullmatch(r"(.*\d)\s*([^\d\s.,][^\d]*)", cell) if len(cell) < 50 else None
    return (match[1], match[2]) if match else (cell, "")


def decimal_mark_of(own: Iterable[str], others: Iterable[str], separator: str) -> str:
    """The decimal mark of the cells in `own`, one a line, which is gone through more than once.

    The rest of the file, `others`, is the second witness.
    Raises ValueError with the first cell that could be read either way, if nothing settles it.
    """
    if separator == "," and not any("," in block for block in own):
        return "."
    proven = _proven(own)
    if len(proven) == 1:
        return proven.pop()
    doubtful = {mark: found[0] for mark in ".," for block in own if (found := _EITHER_WAY[mark].search(block))}
    if doubtful and not proven:
        proven = _proven(others)
    if len(proven) == 1:
        return proven.pop()
    if not doubtful:
        return "."
    if not proven and set(doubtful) == {","} and separator == ";":
        return ","
    # Between semicolons, 987 beside 1.234 is how grouped watts look.
    if not proven and set(doubtful) == {"."} and not (separator == ";" and any(map(_WHOLE_HUNDREDS.search, own))):
        return "."
    raise ValueError(next(iter(doubtful.values())))


def _proven(blocks: Iterable[str]) -> set[str]:
    marks: set[str] = set()
    for block in blocks:
        marks |= {mark for mark in ".," if mark not in marks and mark in block and _PROOF[mark].search(block)}
    return marks
