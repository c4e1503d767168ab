"""The newest commands with their results, and the newest lines of the log, for the page's Activity view."""

import itertools
import logging
from collections import deque
from typing import Any, NamedTuple

from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.control.control import CommandRequest, Control
from cpower_mqtt.control.results import Result
from cpower_mqtt.timing import Clock
from cpower_mqtt.web.backend import Backend

_MOST_ENTRIES = 200  # of commands, and of log lines
# This is shorter than a request's excerpt. A secret that begins in the part that is shown is then still
# whole in the excerpt, where it can be found and masked.
_LONGEST_PAYLOAD = 120
_LONGEST_TARGET = 200
_LONGEST_LINE = 4000
_KEPT_RESULT_KEYS = ("command", "status", "error", "warnings")
_SOURCE_LABELS = {"mqtt": "MQTT", "http": "HTTP", "page": "This page"}


class _CommandRecord(NamedTuple):
    number: int  # unique among all entries, so that the page can key its rows
    time: float
    target: str
    source: str
    excerpt: bytes  # the beginning of the payload
    result: Result


class ActivityLog(logging.Handler):
    """Listens to `Control` and to the package's logger, and keeps the newest entries of both.

    Every command passes through here, so it is recorded as it is. Decoding it and masking its secrets
    waits until a browser asks.
    """

    def __init__(self, backend: Backend, clock: Clock) -> None:
        super().__init__()
        self._backend = backend
        self._clock = clock
        self._control: Control | None = None
        self._numbers = itertools.count()
        self._commands: deque[_CommandRecord] = deque(maxlen=_MOST_ENTRIES)
        self._lines: deque[dict[str, Any]] = deque(maxlen=_MOST_ENTRIES)

    def attach(self) -> None:
        """Start recording. Call this again after a reload, which may have started the daemon."""
        logging.getLogger("cpower_mqtt").addHandler(self)
        if self._control is None and self._backend.daemon:
            self._control = self._backend.daemon.control
            self._control.listeners.append(self._record)

    def close(self) -> None:
        logging.getLogger("cpower_mqtt").removeHandler(self)
        if self._control:
            self._control.listeners.remove(self._record)
            self._control = None
        super().close()

    def commands(self) -> list[dict[str, Any]]:
        """The commands as JSON objects with secrets masked, the newest first."""
        return [self._as_json(command) for command in self._commands]

    def lines(self) -> list[dict[str, Any]]:
        """The log lines as JSON objects with secrets masked, the newest first."""
        return list(self._lines)

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "cpower_mqtt.trace":  # traced frames contain the card's ID code, which is secret
            return
        text = self._backend.mask_secrets(self.format(record))[:_LONGEST_LINE]
        if record.name.startswith("cpower_mqtt.signs."):
            sign_name = record.name.rpartition(".")[2]
            text = f"{sign_name}: {text}"
        level = record.levelname.lower()
        line = {"number": next(self._numbers), "time": record.created, "level": level, "text": text}
        self._lines.appendleft(line)

    def _record(self, request: CommandRequest, result: Result) -> None:
        source = f"Route {request.route}" if request.route else request.source
        summary: Result = {key: result[key] for key in _KEPT_RESULT_KEYS if key in result}
        target = request.target[:_LONGEST_TARGET]
        command = _CommandRecord(
            next(self._numbers), self._clock.wall(), target, source, request.excerpt, summary
        )
        self._commands.appendleft(command)

    def _as_json(self, command: _CommandRecord) -> dict[str, Any]:
        hide = self._backend.mask_secrets
        result = command.result
        error = None
        if "error" in result:
            error = hide(result["error"]["message"])
        return {
            "number": command.number,
            "time": command.time,
            "target": hide(command.target),
            "source": _SOURCE_LABELS.get(command.source, hide(command.source)),
            "command": hide(result["command"]),
            "payload": self._payload_text(command.excerpt),
            "status": result["status"],
            "error": error,
            "warnings": [hide(warning["message"]) for warning in result.get("warnings", ())],
        }

    def _payload_text(self, excerpt: bytes) -> str:
        if is_picture(excerpt):
            return "A picture"
        text = self._backend.mask_secrets(excerpt.decode(errors="replace"))
        if len(text) > _LONGEST_PAYLOAD:
            return text[:_LONGEST_PAYLOAD] + "…"
        return text
