"""Keeps one sign's retained state and availability up to date, at a calm rate."""

import asyncio
import logging
import math
from collections.abc import Callable
from typing import Any

from cpower_mqtt.control.results import to_json
from cpower_mqtt.render.preview.view import View, preview_png
from cpower_mqtt.sign import Sign
from cpower_mqtt.timing import Clock, Throttle

COUNTER_INTERVAL = 30.0


def state_payload(sign: Sign, state: dict[str, Any]) -> bytes:
    return to_json(state | {"counters": sign.counters()})


class StatePublisher:
    def __init__(
        self,
        sign: Sign,
        clock: Clock,
        retain: Callable[[str, bytes], None],
        on_report: Callable[[Sign, dict[str, Any]], None],
    ) -> None:
        self._sign = sign
        self._clock = clock
        self._retain = retain
        self._on_report = on_report
        self._state: dict[str, Any] = {}
        self._published_at = -math.inf
        self._queries = sign.queries
        self._reports = Throttle(clock, self.report, delay=0.02, interval=0.25)
        sign.listeners.append(self._reports.request)

    def close(self) -> None:
        self._sign.listeners.remove(self._reports.request)
        self._reports.cancel()

    def report(self) -> None:
        sign, now = self._sign, self._clock.monotonic()
        state = sign.state()
        # Counters ride along with other changes, and are otherwise not worth a message of their own.
        was_asked = sign.queries != self._queries
        if was_asked or state != self._state or now - self._published_at >= COUNTER_INTERVAL:
            self._state, self._published_at, self._queries = state, now, sign.queries
            self._retain("state", state_payload(sign, state))
        self._retain("availability", b"online" if sign.online else b"offline")
        self._on_report(sign, state)


log = logging.getLogger(__name__)


class PreviewPublisher:
    def __init__(self, sign: Sign, clock: Clock, retain: Callable[[str, bytes], None]) -> None:
        self._sign = sign
        self._retain = retain
        self._view: View | None = None
        self._drawing: asyncio.Task[None] | None = None
        self._throttle = Throttle(clock, self._draw_soon, delay=0.5, interval=1.0)
        if not sign.config.preview:
            retain("preview", b"")

    def close(self) -> None:
        self._throttle.cancel()
        if self._drawing:
            self._drawing.cancel()

    def update(self) -> None:
        if self._sign.config.preview and self._sign.view() != self._view:
            self._throttle.request()

    def _draw_soon(self) -> None:
        if self._drawing and not self._drawing.done():
            self._throttle.request()
        else:
            self._view = self._sign.view()
            self._drawing = asyncio.create_task(self._draw(self._view))

    async def _draw(self, view: View) -> None:
        try:
            self._retain("preview", await preview_png(view))
        except Exception:
            log.exception("unexpected error while drawing the preview of %s", self._sign.name)
