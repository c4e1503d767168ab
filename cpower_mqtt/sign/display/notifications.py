"""The queue of a sign's notifications."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from cpower_mqtt.errors import CPowerError, LimitError
from cpower_mqtt.sign.commands import MAX_WAITING
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.ticket import Ticket
from cpower_mqtt.timing import Deadline, Stopwatch

DEFAULT_WAIT = 300.0  # seconds that a notification without a `lifetime` may wait for its turn


@dataclass(slots=True, eq=False)
class QueuedNotification:
    """A notification that is ready to show. Its time runs only while the card shows it."""

    page: RenderedPage
    ticket: Ticket
    deadline: Deadline  # ends waiting and holding, but does not cut a normal showing short
    id: str | None = None
    priority: int = 0
    hold: bool = False
    wakeup: bool = False
    repeat: int = 1
    arrival: int = 0  # the number of its command among all of the sign's commands
    revision: int = 0  # the value of `Display.revision` when it was queued
    # Unlike the page's stopwatch, this one also counts the time of the notifications that it has replaced.
    turn: Stopwatch = field(default_factory=Stopwatch)
    # The reading of the page's stopwatch at which it first showed. None until then, if it shares that
    # stopwatch with the notification that it has replaced.
    began: float | None = 0.0

    @property
    def is_showing(self) -> bool:
        return self.began is not None and self.page.stopwatch.is_running

    @property
    def text(self) -> str:
        return " ".join(item.text for item in self.page.items.values())


class NotificationQueue:
    """Notifications by priority, and among equals by arrival. The first is the one to show."""

    def __init__(self, context: SignContext) -> None:
        self.queue: list[QueuedNotification] = []
        self._clock = context.clock
        self._report_error = context.report_error
        self._default_duration = context.config.notification_duration

    @property
    def front(self) -> QueuedNotification | None:
        return self.queue[0] if self.queue else None

    def front_before(self, arrival: int) -> QueuedNotification | None:
        """The notification that would be in front without those that came after this command."""
        return next((each for each in self.queue if each.arrival <= arrival), None)

    def with_id(self, wanted: str | None) -> QueuedNotification | None:
        """The notification that a new one with this id would replace."""
        if wanted is not None:
            for notification in self.queue:
                if notification.id == wanted:
                    return notification
        return None

    def add(self, notification: QueuedNotification, now: float) -> None:
        """Queue a notification, in place of an older one with the same id."""
        older = self.with_id(notification.id)
        if older is None and len(self.queue) > MAX_WAITING:
            self._make_room_for(notification)
        place = None
        if older:
            if any(item.reading_seconds for item in older.page.items.values()):
                notification.page.continue_from(older.page)  # keeps the place in a list or a long text
                notification.began = None
            if self._inherits_place(notification, older, now):
                place = self.queue.index(older)
                notification.turn = older.turn
            self.remove(lambda other: other is older)
        if place is None:
            place = sum(1 for other in self.queue if other.priority >= notification.priority)
        self.queue.insert(place, notification)
        if place > 0:
            notification.ticket.queued()
        elif len(self.queue) > 1:
            self.queue[1].ticket.queued()  # it may have lost the front before it was shown

    def _make_room_for(self, notification: QueuedNotification) -> None:
        """Drop the last of the queue if its priority is lower, and otherwise refuse the new notification."""
        is_full = f"the sign is at its limit of {MAX_WAITING} waiting notifications"
        if self.queue[-1].priority >= notification.priority:
            raise LimitError(is_full)
        displaced = self.queue.pop()
        error = LimitError(f"{is_full}, and dropped the last of them for one of a higher priority")
        if displaced.ticket.is_closed:
            self._report_error(error)  # it was interrupted, so its sender has had `ok` already
        else:
            displaced.ticket.fail(error)

    def _inherits_place(self, newer: QueuedNotification, older: QueuedNotification, now: float) -> bool:
        """A stream of updates keeps its place for the length of one showing, and then lets others through."""
        if newer.priority != older.priority:
            return False
        return newer.hold or older.turn.reading(now) < self.length_of(newer)

    def remove(self, is_unwanted: Callable[[QueuedNotification], bool]) -> None:
        for notification in list(filter(is_unwanted, self.queue)):
            self.queue.remove(notification)
            notification.ticket.superseded()  # does nothing if it has been shown, and so reported `ok`

    def advance(self, now: float) -> bool:
        """Remove what has ended or expired, and return whether there was any."""
        for waiting in self.queue[1:]:
            waiting.page.stopwatch.stop(now)
            waiting.turn.stop(now)
        has_expired = False
        for notification in list(self.queue):
            has_expired |= notification.page.expire(now, self._clock)
            if self.end_of(notification) <= now or not notification.page.items:
                has_expired = True
                self.queue.remove(notification)
                error = CPowerError("the notification expired before it could be shown", code="expired")
                notification.ticket.fail(error)  # does nothing if it has been shown
        return has_expired

    def next_change(self) -> float:
        """The next moment at which `advance` will have something to do."""
        moment = math.inf
        for notification in self.queue:
            moment = min(moment, self.end_of(notification), notification.page.next_expiry(self._clock))
        return moment

    def end_of(self, notification: QueuedNotification) -> float:
        """The moment at which the notification leaves the queue, if it goes on showing or waiting."""
        if notification.hold:
            return notification.deadline.moment(self._clock)
        stopwatch = notification.page.stopwatch
        if notification.began is None:
            return notification.deadline.moment(self._clock)
        if stopwatch.is_running:
            return stopwatch.moment_of(notification.began + self.length_of(notification))
        # Time on the sign before an interruption does not count as waiting.
        return notification.deadline.moment(self._clock) + stopwatch.counted - notification.began

    def length_of(self, notification: QueuedNotification) -> float:
        """The seconds that the notification shows, with all its repeats."""
        return notification.repeat * notification.page.showing_time(self._default_duration)
