"""Tells whether files have been edited since they were read."""

from collections.abc import Iterable
from pathlib import Path

from cpower_mqtt.config.yaml.files import read_bytes
from cpower_mqtt.errors import InputError


class FileWatch:
    """Create it just before the files are read, so that no edit falls between the two."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = tuple(paths)
        self._stamps = list(map(_stamp, self._paths))
        self._contents = list(map(_content, self._paths))
        self._has_changed = False

    def has_changed(self) -> bool:
        """Whether any content differs. The files are read again only after a write, so this can be polled."""
        stamps = list(map(_stamp, self._paths))
        if stamps != self._stamps:
            self._stamps = stamps
            self._has_changed = list(map(_content, self._paths)) != self._contents
        return self._has_changed


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


def _content(path: Path) -> bytes | None:
    try:
        # A pipe can be read only once, and that read belongs to the loader.
        if path.is_file():
            return read_bytes(path)
    except (OSError, InputError):
        pass  # the loader reports why
    return None
