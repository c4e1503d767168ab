"""Keeps one sign's retained `state`, `availability` and `preview` up to date, at a limited rate."""

import asyncio
import math
from collections.abc import Callable
from typing import Any

from cpower_mqtt.control.results import to_json
from cpower_mqtt.render.preview.view import SignView, preview_png
from cpower_mqtt.sign import Sign
from cpower_mqtt.tasks import run_in_background
from cpower_mqtt.timing import Clock, Throttle

# All in seconds. A delay gathers a burst of changes into one message, and an interval limits their rate.
COUNTER_INTERVAL = 30.0  # between messages in which only the counters differ
_STATE_DELAY = 0.02
_STATE_INTERVAL = 0.25
_PREVIEW_DELAY = 0.5  # longer, because a preview takes time to draw
_PREVIEW_INTERVAL = 1.0

RetainOutput = Callable[[str, bytes], None]  # takes the name of an output, such as `state`, and its payload


def state_payload(sign: Sign, state: dict[str, Any]) -> bytes:
    return to_json(state | {"counters": sign.counters()})


class StatePublisher:
    """Publishes a sign's state and availability when the sign changes, and then calls `on_update`."""

    def __init__(
        self,
        sign: Sign,
        clock: Clock,
        retain: RetainOutput,
        on_update: Callable[[Sign, dict[str, Any]], None],
    ) -> None:
        self._sign = sign
        self._clock = clock
        self._retain = retain
        self._on_update = on_update
        self._published_state: dict[str, Any] = {}
        self._published_at = -math.inf
        self._answered_queries = sign.query_count
        self._throttle = Throttle(clock, self.publish, delay=_STATE_DELAY, interval=_STATE_INTERVAL)
        sign.listeners.append(self._throttle.request)

    def close(self) -> None:
        self._sign.listeners.remove(self._throttle.request)
        self._throttle.cancel()

    def publish(self) -> None:
        sign = self._sign
        now = self._clock.monotonic()
        state = sign.state()
        was_queried = sign.query_count != self._answered_queries
        # The counters change all the time, so they alone cause a message only now and then.
        are_counters_due = now - self._published_at >= COUNTER_INTERVAL
        if was_queried or are_counters_due or state != self._published_state:
            self._published_state = state
            self._published_at = now
            self._answered_queries = sign.query_count
            self._retain("state", state_payload(sign, state))
        self._retain("availability", b"online" if sign.online else b"offline")
        self._on_update(sign, state)


class PreviewPublisher:
    """Publishes a picture of what a sign shows, and draws only one at a time."""

    def __init__(self, sign: Sign, clock: Clock, retain: RetainOutput) -> None:
        self._sign = sign
        self._retain = retain
        self._drawn_view: SignView | None = None
        self._drawing: asyncio.Task[None] | None = None
        self._throttle = Throttle(
            clock, self._start_drawing, delay=_PREVIEW_DELAY, interval=_PREVIEW_INTERVAL
        )
        if not sign.config.preview:
            retain("preview", b"")  # an earlier configuration may have left one

    def close(self) -> None:
        self._throttle.cancel()
        if self._drawing:
            self._drawing.cancel()

    def update(self) -> None:
        """Publish a new preview soon, if the sign looks different from the last one."""
        if self._sign.config.preview and self._sign.view() != self._drawn_view:
            self._throttle.request()

    def _start_drawing(self) -> None:
        if self._drawing and not self._drawing.done():
            self._throttle.request()
            return
        self._drawn_view = self._sign.view()
        self._drawing = run_in_background(f"preview of {self._sign.name}", self._draw(self._drawn_view))

    async def _draw(self, view: SignView) -> None:
        self._retain("preview", await preview_png(view))
