"""Messages on their way to the broker: in order, within its limits, and with a word if it refuses one."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from cpower_mqtt.mqtt.connection import BrokerError, Connection, SilenceError
from cpower_mqtt.mqtt.offer import LARGEST_PACKET
from cpower_mqtt.mqtt.shrink import Shrink
from cpower_mqtt.timing import Alarm, Clock

log = logging.getLogger(__name__)

_MOST_WAITING = 2000  # behind the broker's window; past that they go at QoS 0 rather than pile up
_MOST_KEPT = 50_000  # results kept while the broker is away
_MOST_TOPICS = 256  # that are checked for a denial, and that are named in the log
_CHECK_SECONDS = 3.0
_HEADERS = 16  # bytes of a packet beside its topic, payload and correlation data, at most
_SAFE_SIZE = 256


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    shrink: Shrink
    qos: int = 0
    retain: bool = False
    correlation: bytes | None = None


class PacketLimit:
    """MQTT 3.1.1 announces none: a broker just hangs up on a packet that is too large.

    So each packet that is the largest yet is a trial, behind which the others wait.
    """

    def __init__(self) -> None:
        self.learnt = LARGEST_PACKET
        self.proven = _SAFE_SIZE
        self._suspect = ""

    def passed(self, topic: str, size: int) -> None:
        self.proven = max(self.proven, size)
        if topic == self._suspect:
            self._suspect = ""

    def failed(self, topic: str, size: int) -> None:
        """Once may be chance. Later steps are larger, since each costs a connection."""
        if self.learnt < LARGEST_PACKET:
            self.learnt = max(self.proven, size // 2)
        elif topic == self._suspect:
            self.learnt = max(self.proven, size * 3 // 4)
        else:
            self._suspect = topic
            return
        log.warning(
            "the broker hangs up on %d bytes for %s, so packets are kept to %d; "
            "raise its packet limit, or see that it allows this topic",
            *(size, topic, self.learnt),
        )


class Outbox:
    def __init__(self, clock: Clock, is_subscribed: Callable[[str], bool]) -> None:
        self._clock = clock
        self._is_subscribed = is_subscribed
        self.waiting: deque[Outgoing] = deque(maxlen=_MOST_KEPT)
        self.limit = PacketLimit()
        self.unechoed: set[str] = set()  # topics that MQTT 3.1.1 has yet to send back to us
        self._connection: Connection | None = None
        self._unconfirmed: dict[object, Outgoing] = {}
        self._trial: tuple[str, int] | None = None
        self._checked: dict[str, float] = {}  # by topic, until when
        self._echoes_due = Alarm(clock, self._ask_for_echoes)
        self._said: set[tuple[str, str]] = set()

    def attach(self, connection: Connection) -> None:
        self._connection = connection
        self.limit.proven = _SAFE_SIZE

    def detach(self, cause: BrokerError | None) -> None:
        """Results that may be lost wait for the next connection. The caller renews retained topics."""
        if self._trial and cause and not isinstance(cause, SilenceError):
            self.limit.failed(*self._trial)
        owed = [each for each in (*self._unconfirmed.values(), *self.waiting) if not each.retain]
        self.waiting = deque(owed, maxlen=_MOST_KEPT)
        self._connection = self._trial = None
        self._unconfirmed.clear()
        self._checked.clear()
        self.unechoed.clear()
        self._echoes_due.cancel()

    async def drain(self, connection: Connection) -> None:
        """Wait until the broker has it all. If that takes too long, the rest goes at QoS 0."""
        traffic = asyncio.Event()
        connection.on_traffic = traffic.set
        for most_waiting in (_MOST_WAITING, 0):
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    self.send(most_waiting)
                    while self._connection and (self.waiting or self._unconfirmed):
                        await traffic.wait()
                        traffic.clear()
                        self.send(most_waiting)

    def put(self, outgoing: Outgoing) -> None:
        self.waiting.append(outgoing)
        self.send()

    def send(self, most_waiting: int = _MOST_WAITING) -> None:
        """With `most_waiting` 0 nothing is held back, even by a trial."""
        while self.waiting and not (self._trial and most_waiting) and (connection := self._connection):
            offer, outgoing = connection.offer, self.waiting[0]
            topic, payload, _, qos, retain, correlation = outgoing
            size = _HEADERS + len(topic.encode()) + len(payload) + len(correlation or b"")
            if size > (limit := min(offer.packet_limit, self.limit.learnt)):
                self._shrink_next(size, limit)
                continue
            is_trial = size > self.limit.proven
            if self._is_checked(outgoing, connection) or (is_trial and retain and connection.version_5):
                qos = 1
            qos = min(qos, offer.qos)
            if qos and len(self._unconfirmed) >= offer.window:
                if len(self.waiting) <= most_waiting:
                    return
                qos = 0
            self.waiting.popleft()
            confirm = None
            if qos or is_trial or (outgoing.qos and retain):  # the last is our last word
                self._unconfirmed[key := object()] = outgoing
                self._trial = (topic, size) if is_trial else None
                confirm = partial(self._confirmed, key, is_trial)
            connection.publish(
                topic, payload, qos=qos, retain=retain, correlation=correlation, confirm=confirm
            )

    def _shrink_next(self, size: int, limit: int) -> None:
        outgoing = self.waiting.popleft()
        smaller = outgoing.shrink(outgoing.payload, len(outgoing.payload) - (size - limit))
        if smaller is not None:
            self.waiting.appendleft(outgoing._replace(payload=smaller))
        fate = "left out" if smaller is None else "made smaller"
        self._say_once(outgoing.topic, f"is {fate}: the broker's packet limit is {limit} bytes")

    def _is_checked(self, outgoing: Outgoing, connection: Connection) -> bool:
        """Whether to raise its QoS, since at QoS 0 a denial is silent. A result keeps its command's.

        That lasts some seconds, as QoS 0 could overtake what waits for a subscriber's receipts.
        MQTT 3.1.1 is silent even at QoS 1, but sends us our own messages.
        """
        topic = outgoing.topic
        if topic not in self._checked and len(self._checked) < _MOST_TOPICS:
            self._checked[topic] = until = self._clock.monotonic() + _CHECK_SECONDS
            if not connection.version_5 and outgoing.payload and self._is_subscribed(topic):
                self.unechoed.add(topic)
                self._echoes_due.set(until)
        return (
            outgoing.retain and connection.version_5 and self._clock.monotonic() < self._checked.get(topic, 0)
        )

    def _ask_for_echoes(self) -> None:
        if self._connection and self.unechoed:
            self._connection.round_trip(partial(self._report_unechoed, set(self.unechoed)))

    def _report_unechoed(self, topics: set[str], _: str | None) -> None:
        for topic in sorted(topics & self.unechoed):
            self._say_once(topic, "does not come back: the broker has denied publishing or reading it")
        self.unechoed -= topics

    def _confirmed(self, key: object, is_trial: bool, refusal: str | None) -> None:
        outgoing = self._unconfirmed.pop(key)
        if is_trial and self._trial:
            trial, self._trial = self._trial, None
            if not refusal:
                self.limit.passed(*trial)
        if refusal:
            self._say_once(outgoing.topic, f"is not published: the broker has denied it ({refusal})")

    def _say_once(self, topic: str, what: str) -> None:
        if (topic, what) not in self._said and len(self._said) < _MOST_TOPICS:
            self._said.add((topic, what))
            log.warning("%r %s", topic, what)
