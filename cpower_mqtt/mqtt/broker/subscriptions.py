"""What we ask the broker for: nothing wider than is wanted, and yet each message is handled once.

Where two filters match one topic, some brokers send one copy and some two. We learn which kind this is
from our own `online`, for which we then hold two filters.
"""

import logging
import zlib
from collections.abc import Callable, Iterable
from functools import partial

from cpower_mqtt.mqtt.broker.connection import BrokerConnection
from cpower_mqtt.mqtt.topics import FilterTree, Message, covers, has_wildcard, unshared
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

_COPIES_WITHIN = 10.0  # seconds
_POSSIBLE_COPIES_WITHIN = 0.25  # while the broker's kind is unknown: later, it is a message of its own
_MOST_EXPECTED = 10_000


class Subscriptions:
    def __init__(self, availability_topic: str, clock: Clock) -> None:
        self._probe_topic = availability_topic
        self._clock = clock
        self.wanted: set[str] = set()
        self.held: set[str] = set()  # what the broker's session may hold, from earlier settings too
        self.plain_topics: Callable[[], Iterable[str]] = tuple  # for a broker that allows no wildcards
        self.have_overlaps = False
        self._active = FilterTree(())
        self._refused: set[str] = set()
        self._said: set[str] = set()
        self._sends_copies: bool | None = None
        self._first_echo = 0.0
        self._probes: set[str] = set()
        self._expected: dict[tuple[str, int, bool], tuple[int, float]] = {}  # how many copies, until when

    def match(self, topic: str) -> bool:
        return any(self._active.overlapping(topic))

    def renew(self, connection: BrokerConnection, *, is_new: bool) -> bool:
        """Subscribe, which replays what is retained. True if `online` must be said again, for the probe."""
        if is_new:
            self._sends_copies, self._probes = None, set()
        self._refused.clear()
        self._expected.clear()
        had_probes = bool(self._probes)
        self._ask(connection, having=set())
        return bool(self._probes) and not had_probes

    def _ask(self, connection: BrokerConnection, having: set[str]) -> None:
        offer = connection.offer
        filters = self.wanted if offer.has_shared else set(map(unshared, self.wanted))
        if not offer.has_wildcards:
            filters = {each for each in (*filters, *self.plain_topics()) if not has_wildcard(each)}
        filters = _uncovered(filters - self._refused)
        self._active = FilterTree(filters)
        self.have_overlaps = any(
            other != each for each in filters for other in self._active.overlapping(each)
        )
        if self.have_overlaps and offer.has_wildcards and not self._probes:
            self._probes = {self._probe_topic, f"{self._probe_topic}/#"}
            for each in sorted(self._probes):
                connection.subscribe([each], echoes=True, on_refusal=lambda *_: None)
        connection.unsubscribe(self.held - filters - self._probes)
        self.held = filters | self._probes
        connection.subscribe(sorted(filters - having), on_refusal=partial(self._on_refusal, connection))

    def _on_refusal(self, connection: BrokerConnection, topic_filter: str, reason: str) -> None:
        if topic_filter not in self._said:
            self._said.add(topic_filter)
            log.warning("the broker refused the subscription to %s: %s", topic_filter, reason)
        self._refused.add(topic_filter)
        if has_wildcard(topic_filter):  # what it covered may be allowed
            self.held.discard(topic_filter)
            self._ask(connection, having=self.held)

    def is_copy(self, message: Message) -> bool:
        topic = message.topic
        if topic == self._probe_topic:
            if message.payload == b"online" and not message.is_replay:
                self._note_echo()
            return False
        matches = list(self._active.overlapping(topic))
        shared = sum(each != unshared(each) for each in matches)
        if message.is_replay:  # one for each subscription, from any broker
            copies = len(matches) - shared - 1
        else:
            copies = (min(len(matches), shared + 1) if self._sends_copies is False else len(matches)) - 1
        if copies < 1:
            return False
        key, now = (topic, zlib.crc32(message.payload), message.is_replay), self._clock.monotonic()
        remaining, until = self._expected.pop(key, (0, 0.0))
        if is_copy := now < until:
            copies = remaining - 1
        else:
            is_certain = message.is_replay or (self._sends_copies and not shared)
            until = now + (_COPIES_WITHIN if is_certain else _POSSIBLE_COPIES_WITHIN)
        if copies:
            self._expected[key] = copies, until
            if len(self._expected) > _MOST_EXPECTED:
                del self._expected[next(iter(self._expected))]
        return is_copy

    def _note_echo(self) -> None:
        now = self._clock.monotonic()
        if self._sends_copies is None:
            self._sends_copies, self._first_echo = False, now
        elif now < self._first_echo + _COPIES_WITHIN:
            self._sends_copies = True


def _uncovered(filters: set[str]) -> set[str]:
    """Without those whose every message another one brings anyway."""
    plain = FilterTree(each for each in filters if each == unshared(each))
    return {
        each
        for each in filters
        if not any(other != each and covers(other, unshared(each)) for other in plain.overlapping(each))
    }
