"""Keeps one sign's retained preview up to date, at a calm rate and off the path from message to card."""

import asyncio
import logging
from collections.abc import Callable

from cpower_mqtt.render.preview.view import View, preview_png
from cpower_mqtt.sign import Sign
from cpower_mqtt.timing import Clock, Throttle

log = logging.getLogger(__name__)


class Previews:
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
