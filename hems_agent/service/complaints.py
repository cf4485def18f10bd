"""Logs what is wrong when it begins, and not each time that it is met again."""

import logging
from collections.abc import Iterable


class Complaints:
    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._standing: dict[str, list[str]] = {}

    def only(self, subject: str, complaints: Iterable[str] = ()) -> None:
        """These are all that is wrong with the subject now."""
        before, self._standing[subject] = self._standing.get(subject, []), list(dict.fromkeys(complaints))
        for complaint in self._standing[subject]:
            if complaint not in before:
                self._log.warning("%s", complaint)
