"""The queue of notifications. Pure."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from cpower_mqtt.errors import CPowerError, LimitError
from cpower_mqtt.sign.commands import MAX_WAITING
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.ticket import Ticket
from cpower_mqtt.timing import Stopwatch

DEFAULT_WAIT = 300.0


@dataclass(slots=True, eq=False)
class QueuedNotification:
    """A notification that is ready to show. Its time runs only while the card shows it."""

    page: RenderedPage
    ticket: Ticket
    expires: float  # bounds waiting and holding; it does not cut a showing short
    id: str | None = None
    priority: int = 0
    hold: bool = False
    wakeup: bool = False
    repeat: int = 1
    revision: int = 0
    turn: Stopwatch = field(default_factory=Stopwatch)  # goes on from those that it replaced

    @property
    def text(self) -> str:
        return " ".join(item.content.plain_text for item in self.page.items.values())


class NotificationQueue:
    """By priority, and among equals by arrival. The first is the one to show."""

    def __init__(self, duration: float) -> None:
        self.queue: list[QueuedNotification] = []
        self._duration = duration

    @property
    def front(self) -> QueuedNotification | None:
        return self.queue[0] if self.queue else None

    def add(self, notice: QueuedNotification, now: float) -> None:
        older = next((other for other in self.queue if notice.id is not None and other.id == notice.id), None)
        if older is None and len(self.queue) > MAX_WAITING:
            raise LimitError(f"the sign is at its limit of {MAX_WAITING} waiting notifications")
        place = None
        if older:
            place = self.queue.index(older)
            self.remove(lambda other: other is older)
            # A stream of updates keeps its place for one showing, and then lets the others through.
            had_its_turn = not notice.hold and older.turn.reading(now) >= self.length_of(notice)
            if had_its_turn or older.priority != notice.priority:
                place = None
            else:
                notice.turn = older.turn
        if place is None:
            place = sum(1 for other in self.queue if other.priority >= notice.priority)
        self.queue.insert(place, notice)
        if place > 0:
            notice.ticket.queued()

    def remove(self, unwanted: Callable[[QueuedNotification], bool]) -> None:
        for notice in [notice for notice in self.queue if unwanted(notice)]:
            self.queue.remove(notice)
            notice.ticket.superseded()  # says nothing if it has been shown

    def advance(self, now: float) -> None:
        for notice in self.queue[1:]:
            notice.page.stopwatch.stop(now)
            notice.turn.stop(now)
        for notice in list(self.queue):
            notice.page.expire(now)
            if self.end_of(notice) <= now or not notice.page.items:
                self.queue.remove(notice)
                notice.ticket.fail(
                    CPowerError("the notification expired before it could be shown", code="expired")
                )

    def next_change(self) -> float:
        moments = [min(self.end_of(notice), notice.page.next_expiry()) for notice in self.queue]
        return min(moments, default=math.inf)

    def end_of(self, notice: QueuedNotification) -> float:
        stopwatch = notice.page.stopwatch
        if notice.hold:
            return notice.expires
        if stopwatch.is_running:
            return stopwatch.when(self.length_of(notice))
        return notice.expires + stopwatch.counted  # its time on the sign was not spent waiting

    def length_of(self, notice: QueuedNotification) -> float:
        return notice.repeat * notice.page.showing_time(self._duration)
