"""The newest commands with their results, and the newest lines of the log."""

import itertools
import logging
from collections import deque
from typing import Any, NamedTuple

from cpower_mqtt.content.picture import is_picture
from cpower_mqtt.control.control import CommandRequest, Control
from cpower_mqtt.control.results import Result
from cpower_mqtt.timing import Clock
from cpower_mqtt.web.backend import Backend

KEPT = 200
_SHOWN = 120  # characters: less than a request's excerpt, so that a secret is masked before it is cut
_LONGEST_LINE = 4000
_SOURCES = {"mqtt": "MQTT", "http": "HTTP", "page": "This page"}


class _CommandRecord(NamedTuple):
    number: int
    time: float
    target: str
    source: str
    beginning: bytes
    result: Result


class ActivityLog(logging.Handler):
    """Recording is on the path from message to card, so all wording waits until somebody looks."""

    def __init__(self, backend: Backend, clock: Clock) -> None:
        super().__init__()
        self._backend = backend
        self._clock = clock
        self._control: Control | None = None
        self._numbers = itertools.count()
        self._commands: deque[_CommandRecord] = deque(maxlen=KEPT)
        self._lines: deque[dict[str, Any]] = deque(maxlen=KEPT)

    def follow(self) -> None:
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
        return [self._in_words(command) for command in self._commands]

    def lines(self) -> list[dict[str, Any]]:
        return list(self._lines)

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "cpower_mqtt.trace":  # frames hold the ID code
            return
        text = self._backend.hide(self.format(record))[:_LONGEST_LINE]
        if record.name.startswith("cpower_mqtt.signs."):
            text = f"{record.name.rpartition('.')[2]}: {text}"
        level = record.levelname.lower()
        self._lines.appendleft(
            {"number": next(self._numbers), "time": record.created, "level": level, "text": text}
        )

    def _record(self, request: CommandRequest, result: Result) -> None:
        source = f"Route {request.route}" if request.route else request.source
        brief: Result = {
            key: result[key] for key in ("command", "status", "error", "warnings") if key in result
        }
        number, now = next(self._numbers), self._clock.wall()
        self._commands.appendleft(
            _CommandRecord(number, now, request.target[:200], source, request.excerpt, brief)
        )

    def _in_words(self, command: _CommandRecord) -> dict[str, Any]:
        hide, result = self._backend.hide, command.result
        if is_picture(command.beginning):
            payload = "A picture"
        else:
            payload = hide(command.beginning.decode(errors="replace"))
        return {
            "number": command.number,
            "time": command.time,
            "target": hide(command.target),
            "source": _SOURCES.get(command.source, hide(command.source)),
            "command": hide(result["command"]),
            "payload": payload[:_SHOWN] + "…" * (len(payload) > _SHOWN),
            "status": result["status"],
            "error": hide(result["error"]["message"]) if "error" in result else None,
            "warnings": [hide(warning["message"]) for warning in result.get("warnings", ())],
        }
