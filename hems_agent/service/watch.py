"""Notices that a file or folder has changed, without reading it."""

from pathlib import Path


class Watch:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen = self._version()

    def changed(self) -> bool:
        """Whether it differs from when this was last asked."""
        before, self._seen = self._seen, self._version()
        return before != self._seen

    def _version(self) -> tuple[int, int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size
