"""Sets up the daemon's log, which has one line for each event and never shows a secret."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial

from cpower_mqtt.config.yaml.document import MASK, SHORTEST_SECRET

_SYSLOG_LEVELS = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}
_SYSLOG_ERROR = 3
_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f]")  # all but the line break


def secret_masker(secrets: Iterable[str]) -> Callable[[str], str]:
    """Return a function that masks these secrets in a text."""
    maskable = [secret for secret in secrets if len(secret) >= SHORTEST_SECRET]
    if not maskable:
        return lambda text: text
    maskable.sort(key=len, reverse=True)  # a secret that begins with another must be masked whole
    pattern = re.compile("|".join(map(re.escape, maskable)))
    return partial(pattern.sub, MASK)


class _LogFormatter(logging.Formatter):
    """Masks secrets, and formats a record for systemd's journal or for a terminal."""

    def __init__(self, secrets: Iterable[str]) -> None:
        super().__init__()
        self._mask_secrets = secret_masker(secrets)
        self._to_journal = _stderr_is_journal()

    def format(self, record: logging.LogRecord) -> str:
        # Messages quote what users sent, which must not be able to forge a log line or control a terminal.
        text = record.getMessage().replace("\n", "\n  ")
        text = _CONTROL_CHARACTER.sub("?", text)
        if record.exc_info:
            text += "\n" + self.formatException(record.exc_info)
        text = self._mask_secrets(text)
        if record.name.startswith("cpower_mqtt.signs."):
            sign_name = record.name.rpartition(".")[2]
            text = f"{sign_name}: {text}"
        if self._to_journal:
            # The journal adds the time itself, and reads the level from this prefix.
            return f"<{_SYSLOG_LEVELS.get(record.levelno, _SYSLOG_ERROR)}>{text}"
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname:<7} {text}"


def _stderr_is_journal() -> bool:
    try:
        status = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def set_up_logging(level: str, secrets: Iterable[str] = (), *, trace: bool = False) -> None:
    """Log to standard error, replacing any earlier setup. Libraries log only warnings and errors."""
    handler = logging.StreamHandler()
    handler.setFormatter(_LogFormatter(secrets))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    # Pillow warns about a picture's metadata, which the sender can do nothing about.
    warnings.filterwarnings("ignore", module="PIL")
    logging.getLogger("cpower_mqtt").setLevel(level.upper())
    logging.getLogger("cpower_mqtt.trace").setLevel(logging.DEBUG if trace else logging.INFO)
