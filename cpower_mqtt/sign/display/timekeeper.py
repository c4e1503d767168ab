"""Renders clocks and countdowns again as time passes, and notices steps of the host's clock."""

import math
from contextlib import suppress
from dataclasses import replace

from cpower_mqtt.errors import CPowerError
from cpower_mqtt.render import render
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.host_time import HostTime, is_step
from cpower_mqtt.sign.display.page import RenderedPage, WindowItem

# Nothing announces a step of the host's clock, so look this often while a step would change the sign.
_STEP_CHECK_INTERVAL = 2.0
# An alarm may ring a little early, and the rendering would then still show the old time.
_EARLY_ALARM_MARGIN = 0.002


class Timekeeper:
    """Keeps the page in front up to date. Other pages catch up when they come to the front or are viewed."""

    def __init__(self, context: SignContext, display: Display) -> None:
        self._context = context
        self._display = display
        self._host_time = HostTime(context.zone, context.clock)
        self._offset = context.clock.offset()

    def follow_host_clock(self) -> bool:
        """If the host's clock has been stepped, render again all that tells the time, and return True."""
        offset = self._context.clock.offset()
        if not is_step(self._offset, offset):
            return False
        self._offset = offset
        notification_pages = [notification.page for notification in self._display.notifications.queue]
        for page in self._display.rotation.all_pages + notification_pages:
            for item in page.items.values():
                if item.anchor:
                    self._render_again(item)
        return True

    def update_front_page(self, now: float) -> bool:
        """Bring the page in front up to date, and return whether it looks different."""
        page = self._display.front
        return page is not None and self._update(page, now)

    def update_hidden_page(self, page: RenderedPage, now: float) -> None:
        """Bring a page up to date for a preview.

        The page in front is left to the sign's tick, which must see its changes in order to wake the driver.
        """
        if page is not self._display.front:
            self._update(page, now)

    def next_update(self, now: float) -> float:
        """The next moment at which the page in front needs a look."""
        page = self._display.front
        if page is None:
            return math.inf
        notification = self._display.notifications.front
        deadline = notification.deadline if notification else page.deadline
        follows_host_clock = deadline.is_restored
        moment = math.inf
        for item in page.items.values():
            if item.anchor or item.deadline.is_restored:
                follows_host_clock = True
                moment = min(moment, _stale_at(item))
        if follows_host_clock:
            moment = min(moment, now + _STEP_CHECK_INTERVAL)
        return moment

    def _update(self, page: RenderedPage, now: float) -> bool:
        has_changed = False
        for item in page.items.values():
            if item.anchor is None:
                continue
            if now >= _stale_at(item) or is_step(item.anchor.offset, self._offset):
                before = _appearance(item)
                self._render_again(item)
                has_changed |= _appearance(item) != before
        return has_changed

    def _render_again(self, item: WindowItem) -> None:
        """Render on the event loop. Time has no picture beside it, so this is at most one window of text."""
        self._host_time.update(item)
        item.slot = replace(item.slot, spare=len(item.rendering.parts), text_area=item.rendering.area)
        # Rendering fails if a font file has gone, for example. The old rendering stays until the next try.
        with suppress(CPowerError):
            item.rendering = render(item.styled, item.slot, self._context.panel)


def _stale_at(item: WindowItem) -> float:
    """The moment from which the item's rendering shows the wrong time."""
    if item.anchor is None:
        return math.inf
    return item.anchor.read_at + item.rendering.valid_seconds + _EARLY_ALARM_MARGIN


def _appearance(item: WindowItem) -> object:
    """Everything about an anchored item that reaches the card, for comparing."""
    assert item.anchor
    return item.rendering.frames, item.rendering.zone, item.anchor.ends
