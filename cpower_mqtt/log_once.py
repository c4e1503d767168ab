"""Warnings that are logged only the first time, so that a broken automation cannot fill the log."""

import logging
from collections.abc import Hashable

# Keys may come from users' topics, so their number needs a bound. Past it, nothing more is logged.
_MOST_KEYS = 1000


class LogOnce:
    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._logged: set[Hashable] = set()

    def warning(self, key: Hashable, message: str, *arguments: object) -> None:
        """Log the message unless one with the same key has been logged."""
        if key in self._logged or len(self._logged) >= _MOST_KEYS:
            return
        self._logged.add(key)
        self._log.warning(message, *arguments)

    def reset(self) -> None:
        self._logged.clear()
