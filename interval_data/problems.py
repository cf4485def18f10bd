"""Mistakes in what a user gave us, gathered so that all are reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """The user's input is wrong. Each problem is one line that names the file, the field and the cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = list(problems)

    def __reduce__(self) -> tuple[type["InputError"], tuple[str, ...]]:
        return InputError, tuple(self.problems)


class Problems:
    """Collects errors and warnings. `prefix` usually names the file."""

    def __init__(self, prefix: str = "") -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self._prefix = prefix

    def add(self, key: str, cause: str) -> None:
        self.errors.append(self._line(key, cause))

    def warn(self, key: str, cause: str) -> None:
        self.warnings.append(self._line(key, cause))

    @contextmanager
    def at(self, key: str = "") -> Iterator[None]:
        """Record an InputError from the block under `key`, and carry on after the block."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(key, problem)

    def raise_any(self) -> None:
        if self.errors:
            raise InputError(*dict.fromkeys(self.errors))

    def _line(self, key: str, cause: str) -> str:
        return ": ".join(part for part in (self._prefix, key, cause) if part)
