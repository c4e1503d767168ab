"""Renders clocks and countdowns again as time passes, and notices steps of the host's clock."""

import math
from contextlib import suppress
from dataclasses import replace

from cpower_mqtt.errors import CPowerError
from cpower_mqtt.render import render
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.host_time import HostTime
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.timing import StepDetector, is_step

# An alarm may ring a little early, and the rendering would then still show the old time.
_EARLY_ALARM_MARGIN = 0.002


class Timekeeper:
    """Keeps the page in front up to date. Other pages catch up when they come to the front or are viewed."""

    def __init__(self, context: SignContext, display: Display) -> None:
        self._context = context
        self._display = display
        self._host_time = HostTime(context.zone, context.clock)
        self._steps = StepDetector(context.clock)

    def follow_host_clock(self) -> bool:
        """If the host's clock has been stepped, render again all that tells the time, and return True."""
        if not self._steps.has_stepped(self._context.clock.monotonic()):
            return False
        notification_pages = [notification.page for notification in self._display.notifications.queue]
        for page in self._display.rotation.all_pages + notification_pages:
            for item in page.pieces:
                if item.anchor:
                    self._render_again(item)
        return True

    def update_front_page(self, now: float) -> bool:
        """Bring the page in front up to date, and return whether it looks different."""
        page = self._display.front
        return page is not None and self._update([item.on_sign for item in page.items.values()], now)

    def update_hidden_page(self, page: RenderedPage, now: float) -> None:
        """Bring a page up to date for a preview.

        The page in front is left to the sign's tick, which must see its changes in order to wake the driver.
        """
        if page is not self._display.front:
            self._update(page.pieces, now)

    def next_update(self) -> float:
        """The next moment at which the page in front, or the host's clock, needs a look."""
        moment = math.inf
        if self._step_would_matter():
            moment = self._steps.next_check
        page = self._display.front
        if page:
            for item in page.items.values():
                moment = min(moment, _stale_at(item.on_sign))
        return moment

    def _step_would_matter(self) -> bool:
        """Whether a step could change what shows, or a Unix time that is saved."""
        if self._display.notifications.queue:
            return True
        return any(page.depends_on_time for page in self._display.rotation.pages.values())

    def _update(self, items: list[WindowItem], now: float) -> bool:
        has_changed = False
        for item in items:
            if item.anchor is None:
                continue
            if now >= _stale_at(item) or is_step(item.anchor.offset, self._steps.offset):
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
