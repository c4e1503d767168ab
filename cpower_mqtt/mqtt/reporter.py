"""Keeps one sign's retained topics up to date, at a calm rate and off the path from message to card."""

import asyncio
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cpower_mqtt.control.results import to_json
from cpower_mqtt.sign.report import View, counters_of, preview_png, state_of, view_of
from cpower_mqtt.sign.sign import Sign
from cpower_mqtt.timing import Throttle

COUNTER_INTERVAL = 30.0

_painter = ThreadPoolExecutor(1, "preview")  # one thread, so that many signs cannot crowd out the loop


def state_payload(sign: Sign, state: dict[str, Any]) -> bytes:
    return to_json(state | {"counters": counters_of(sign)})


class Reporter:
    def __init__(
        self,
        sign: Sign,
        retain: Callable[[str, bytes], None],
        on_state: Callable[[Sign, dict[str, Any]], None],
    ) -> None:
        self._sign = sign
        self._retain = retain
        self._on_state = on_state
        self._state: dict[str, Any] = {}
        self._published_at = -math.inf
        self._queries = sign.queries
        self._view: View | None = None
        self._drawing: asyncio.Task[None] | None = None
        self._reports = Throttle(sign.clock, self.report, delay=0.02, interval=0.25)
        self._previews = Throttle(sign.clock, self._draw_soon, delay=0.5, interval=1.0)
        sign.listeners.append(self._reports.request)
        if not sign.config.preview:
            retain("preview", b"")

    def close(self) -> None:
        self._sign.listeners.remove(self._reports.request)
        self._reports.cancel()
        self._previews.cancel()
        if self._drawing:
            self._drawing.cancel()

    def report(self) -> None:
        sign, now = self._sign, self._sign.clock.monotonic()
        state = state_of(sign)
        # Counters ride along with other changes, and are otherwise not worth a message of their own.
        was_asked = sign.queries != self._queries
        if was_asked or state != self._state or now - self._published_at >= COUNTER_INTERVAL:
            self._state, self._published_at, self._queries = state, now, sign.queries
            self._retain("state", state_payload(sign, state))
        self._retain("availability", b"online" if sign.driver.online else b"offline")
        self._on_state(sign, state)
        if sign.config.preview and view_of(sign) != self._view:
            self._previews.request()

    def _draw_soon(self) -> None:
        if self._drawing and not self._drawing.done():
            self._previews.request()
        else:
            self._view = view_of(self._sign)
            self._drawing = asyncio.create_task(self._draw(self._view))

    async def _draw(self, view: View) -> None:
        try:
            self._retain(
                "preview", await asyncio.get_running_loop().run_in_executor(_painter, preview_png, view)
            )
        except Exception:
            self._sign.log.exception("unexpected error while drawing the preview")
