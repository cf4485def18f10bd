"""What an import tells its user: what it dropped or changed, and what it doubts."""

from collections import defaultdict
from collections.abc import Collection

from interval_data.files.text import printable


class Notes:
    """Each remark with the elements that it concerns."""

    def __init__(self) -> None:
        self._elements: dict[str, dict[str, None]] = defaultdict(dict)
        self._causes: set[str] = set()
        self._warnings: set[str] = set()

    def add(self, remark: str, *elements: str, moves_flow: bool = False) -> None:
        self._elements[remark].update(dict.fromkeys(elements))
        if moves_flow:
            self._causes.add(remark)

    def warn(self, remark: str, *elements: str) -> None:
        """For what could make a verdict on this feeder wrong."""
        self.add(remark, *elements)
        self._warnings.add(remark)

    def forget(self, elements: Collection[str]) -> None:
        for remark, named in list(self._elements.items()):
            self._elements[remark] = {name: None for name in named if name not in elements}
            if named and not self._elements[remark]:
                del self._elements[remark]

    def changes(self, most: int | None = None) -> list[str]:
        return [self._line(remark, most) for remark in self._elements if remark not in self._warnings]

    def warnings(self, most: int | None = None) -> list[str]:
        return [self._line(remark, most) for remark in self._elements if remark in self._warnings]

    def causes(self, most: int | None = None) -> list[str]:
        """The remarks that can explain a difference in voltage or current."""
        return [self._line(remark, most) for remark in self._elements if remark in self._causes]

    def _line(self, remark: str, most: int | None) -> str:
        elements = list(self._elements[remark])
        shown = elements[:most]
        more = f" and {len(elements) - len(shown)} more" if len(elements) > len(shown) else ""
        return printable(f"{remark}: {', '.join(shown)}{more}" if elements else remark)
