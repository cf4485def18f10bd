"""Splits delimited text into rows, whatever its separator and line ends."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

from interval_data.problems import InputError

MAX_LINES = 2_000_000
MAX_COLUMNS = 20_000
_SAMPLE_LINES = 100

Row = tuple[int, list[str]]  # the line number, and the trimmed cells


@dataclass(frozen=True)
class Batch:
    """Consecutive rows as the file has them, so that a tidy file needs no work row by row."""

    first_line: int
    cells: list[list[str]]
    line_count: int  # more than the rows, if a quoted cell holds a line break
    separator: str

    def rows(self) -> Iterator[Row]:
        """The rows that are not empty, trimmed."""
        line = self.first_line
        for cells in self.cells:
            breaks = 0 if self.line_count == len(self.cells) else sum(cell.count("\n") for cell in cells)
            if breaks:
                if any(cell.count(self.separator) + 1 >= cell.count("\n") > 2 for cell in cells):  # it swallowed rows
                    raise InputError(f"line {line}: a quotation mark is not closed")
                cells = [cell.replace("\n", " ") for cell in cells]
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"line {line} has more than the {MAX_COLUMNS:,} columns allowed")
            cells = list(map(str.strip, cells))
            if any(cells) and not cells[0].startswith("```"):
                yield line, cells
            line += 1 + breaks


class RowReader:
    def __init__(self, blocks: Iterable[str]) -> None:
        """Each block is of whole lines."""
        blocks = iter(blocks)
        text = next(blocks, "")
        lines = chain.from_iterable(io.StringIO(block, newline=None) for block in chain([text], blocks))
        declared = re.match(r'"?sep=([,;\t|])"?[,;\t ]*[\r\n]', text, re.IGNORECASE)
        if declared:
            lines = chain([""], islice(lines, 1, None))
        self.separator = declared[1] if declared else _separator(text)
        self._reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)

    def take(self, count: int) -> Batch:
        """The next `count` rows, empty ones included. None are left when the batch has no cells."""
        before = self._reader.line_num
        try:
            cells = list(islice(self._reader, count))
        except csv.Error:
            cause = "a cell is far too long, or a quotation mark above is not closed"
            raise InputError(f"line {self._reader.line_num}: {cause}") from None
        if self._reader.line_num > MAX_LINES:
            raise InputError(f"the file has more than the {MAX_LINES:,} lines allowed")
        return Batch(before + 1, cells, self._reader.line_num - before, self.separator)

    def __iter__(self) -> Iterator[Row]:
        while (batch := self.take(1)).cells:
            yield from batch.rows()


def _separator(text: str) -> str:
    lines = islice(filter(str.strip, io.StringIO(text, newline=None)), _SAMPLE_LINES)
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines]
    counts = {mark: sum(mark in line for line in sample) for mark in ";\t|,"}
    # The comma comes last because it may be a decimal mark.
    return next((mark for mark in ";\t|" if counts[mark] > 0.6 * max(counts.values())), ",")


def check_width(row: Row, width: int) -> None:
    """Refuse a row that spills past the header: its cells would be read under the wrong names."""
    line, cells = row
    if any(cells[width:]):
        raise InputError(
            f"line {line} has {len(cells)} cells, but the header has {width}; "
            "a number with a comma in it needs quotation marks"
        )


def words(name: str) -> str:
    """A name without its case and punctuation: "Home-1_Load " is "home 1 load"."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


@lru_cache(maxsize=4096)
def plain_words(name: str) -> str:
    """As `words`, for matching a vocabulary: without accents, and "HourUTC" is "hour utc"."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{3})(?=\d)", " ", name[:200])
    letters = unicodedata.normalize("NFKD", apart.casefold().replace("ł", "l").replace("ø", "o").replace("æ", "ae"))
    return words("".join(letter for letter in letters if not unicodedata.combining(letter)))


def any_word(vocabulary: str) -> re.Pattern[str]:
    """Matches any of some patterns, set apart by white space, as whole words. An underscore stands for a space."""
    return re.compile(rf"\b(?:{'|'.join(vocabulary.split()).replace('_', ' ')})\b")
