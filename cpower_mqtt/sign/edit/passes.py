"""Decides what an update does to text that has not yet passed through its window once.

A card starts scrolling text anew whenever it is sent. So with `replace: after_pass` the older text stays on
the sign until its pass is over. The update is applied at once all the same: it is in the state and in the
state file, and only the card and the update's `ok` have to wait. With `replace: now` the update cuts the pass
short, and its sender is warned if that keeps happening.
"""

from typing import NamedTuple

from cpower_mqtt.finding import Finding
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.ticket import Outcome, Ticket
from cpower_mqtt.timing import Clock, Stopwatch

_CUTS_BEFORE_WARNING = 3
_NEVER_PASSES = Finding.warning(
    ("replace",),
    "the text keeps changing before it has passed once, so its end is never seen: use `replace: after_pass`",
    "cut_off",
)


class Passing(NamedTuple):
    """The texts that are on their way through the sign's windows."""

    stopwatch: Stopwatch  # of their page. An update of a page shares it, and so it identifies the page
    items: dict[str, WindowItem]  # by window


class _WaitingUpdate(NamedTuple):
    ticket: Ticket
    keys: list[str]  # those that no newer update has set
    stopwatch: Stopwatch
    windows: list[str]


class PassKeeper:
    """Lets texts finish their pass, and owns the tickets of the updates that wait for that."""

    def __init__(self, display: Display, driver: Driver, clock: Clock) -> None:
        self._display = display
        self._driver = driver
        self._clock = clock
        self._waiting: list[_WaitingUpdate] = []

    def passing(self) -> Passing | None:
        """Call this before a command is applied, and give the result to `keep_or_cut` afterwards."""
        page = self._display.front
        if page is None:
            return None
        items = {}
        for window, item in page.items.items():
            if item.on_sign.pass_began is not None:
                items[window] = item.on_sign
        if not items or not page.stopwatch.is_running:
            return None
        return Passing(page.stopwatch, items)

    def keep_or_cut(self, passing: Passing | None, ticket: Ticket) -> list[str]:
        """Let each passing text stay, or cut it short. Return the windows in which the command waits."""
        page = self._display.front
        if passing is None or page is None or page.stopwatch is not passing.stopwatch:
            return []
        reading = page.stopwatch.reading(self._clock.monotonic())
        waiting = []
        for window, older in passing.items.items():
            item = page.items.get(window)
            if item is None or item.on_sign is older or not _cuts_pass(item.current, older, reading):
                continue
            if item.current.styled.replace == "after_pass":
                item.outgoing = older
                waiting.append(window)
            else:
                _count_cut(item.current, older, ticket)
        if waiting:
            ticket.queued()
        return waiting

    def track_update(self, keys: list[str], ticket: Ticket, passing: Passing | None) -> None:
        """Close an applied update's ticket once the card has all of it, which may be after a pass."""
        if self._waiting:
            self._supersede_waiting(keys)
        windows = self.keep_or_cut(passing, ticket)
        if passing is None or not windows:
            self._driver.track_update(keys, ticket)
            return

        def report_failure(outcome: Outcome) -> None:
            if outcome.error:
                ticket.fail(outcome.error)

        # The update's other parts, such as a brightness, go to the card at once, and may be refused.
        self._driver.track_update(keys, Ticket(report_failure))
        self._waiting.append(_WaitingUpdate(ticket, keys, passing.stopwatch, windows))

    def _supersede_waiting(self, keys: list[str]) -> None:
        """A waiting update is superseded once newer ones have set all that it sets."""
        rest = [
            update._replace(keys=[key for key in update.keys if key not in keys]) for update in self._waiting
        ]
        self._waiting = [update for update in rest if update.keys]
        for update in rest:
            if not update.keys:
                update.ticket.superseded()

    def release_due(self) -> None:
        """Leave to the driver the tickets that no longer wait for a pass."""
        if self._waiting:
            self._release(self._display.front)

    def release_all(self) -> None:
        self._release(None)

    def _release(self, front: RenderedPage | None) -> None:
        updates, self._waiting = self._waiting, []
        for update in updates:
            if front and _still_waits(update, front):
                self._waiting.append(update)
            else:
                self._driver.track_update(update.keys, update.ticket)
                self._driver.wake()


def _still_waits(update: _WaitingUpdate, front: RenderedPage) -> bool:
    if front.stopwatch is not update.stopwatch:
        return False
    return any(item.outgoing for window, item in front.items.items() if window in update.windows)


def _cuts_pass(newer: WindowItem, older: WindowItem, reading: float) -> bool:
    """Whether showing the newer item now would end the older one's first pass early."""
    if (newer.slot.index, newer.slot.area) != (older.slot.index, older.slot.area):
        return False  # the page has another layout, so the older text has no window to stay in
    if newer.rendering.frames == older.rendering.frames:
        newer.continue_from(older)
        return False
    return reading < older.pass_ends


def _count_cut(newer: WindowItem, older: WindowItem, ticket: Ticket) -> None:
    """Warn of a text that is cut short again and again, unless its sender has asked for `replace: now`."""
    if not newer.has_pass or not newer.text:
        return
    newer.passes_cut = older.passes_cut + 1
    is_asked_for = "replace" in newer.styled.model_fields_set
    if newer.passes_cut >= _CUTS_BEFORE_WARNING and not is_asked_for and _NEVER_PASSES not in ticket.warnings:
        ticket.warnings += (_NEVER_PASSES,)
