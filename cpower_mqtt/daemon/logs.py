"""The log: one line for each event, and never a secret."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial

from cpower_mqtt.config.yaml.document import MASK, SHORTEST_SECRET

_SYSLOG_LEVELS = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}


def secret_masker(secrets: Iterable[str]) -> Callable[[str], str]:
    """A function that masks these secrets in a text."""
    longest_first = sorted(
        (secret for secret in secrets if len(secret) >= SHORTEST_SECRET), key=len, reverse=True
    )
    return partial(re.compile("|".join(map(re.escape, longest_first))).sub, MASK) if longest_first else str


class _LogFormatter(logging.Formatter):
    def __init__(self, secrets: Iterable[str]) -> None:
        super().__init__()
        self._hide = secret_masker(secrets)
        self._to_journal = _is_journal()

    def format(self, record: logging.LogRecord) -> str:
        # Messages quote what users sent, which must not be able to forge a line or drive a terminal.
        text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", "?", record.getMessage().replace("\n", "\n  "))
        if record.exc_info:
            text += "\n" + self.formatException(record.exc_info)
        text = self._hide(text)
        if record.name.startswith("cpower_mqtt.signs."):
            text = f"{record.name.rpartition('.')[2]}: {text}"
        if self._to_journal:  # which adds the time itself, and reads the level from the prefix
            return f"<{_SYSLOG_LEVELS.get(record.levelno, 3)}>{text}"
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname:<7} {text}"


def _is_journal() -> bool:
    try:
        status = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def set_up_logging(level: str, secrets: Iterable[str] = (), *, trace: bool = False) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_LogFormatter(secrets))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    warnings.filterwarnings("ignore", module="PIL")  # about a picture's metadata, which senders cannot mend
    logging.getLogger("cpower_mqtt").setLevel(level.upper())
    logging.getLogger("cpower_mqtt.trace").setLevel(logging.DEBUG if trace else logging.INFO)
