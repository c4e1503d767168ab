"""Keeps the broker's subscriptions as they are wanted, and recognises the duplicates that they cause.

A filter that another one covers is left out. Filters that merely overlap, such as `a/+/c` and `a/b/#`, are
both kept, since one filter for both would bring messages that nobody wants. For a topic that matches both,
some brokers send one copy and some send two. To learn which kind this broker is, the bridge holds two *probe*
filters that match its own availability topic, and counts how often its `online` comes back.

A filter that the broker refuses, or hangs up on (see limits/filter_probe.py), is logged and left out.
"""

import logging
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from cpower_mqtt.log_once import LogOnce
from cpower_mqtt.mqtt.broker.connection import BrokerConnection
from cpower_mqtt.mqtt.broker.errors import BrokerError, BrokerSilenceError
from cpower_mqtt.mqtt.limits.capabilities import BrokerCapabilities
from cpower_mqtt.mqtt.limits.filter_probe import FilterProbe
from cpower_mqtt.mqtt.topics import FilterTree, MqttMessage, covers, has_wildcard, is_shared, unshared
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

# Seconds for which an identical message counts as a duplicate. The time is short where a duplicate is only
# possible, because a sender may really repeat itself.
_CERTAIN_DUPLICATE_WITHIN = 10.0
_POSSIBLE_DUPLICATE_WITHIN = 0.25

_MOST_EXPECTED = 10_000  # a duplicate that never comes leaves its entry behind, so they need a bound

_MessageKey = tuple[str, int, bool]  # the topic, the payload's checksum, and whether it is a replay


class _ExpectedDuplicates(NamedTuple):
    remaining: int
    until: float


class Subscriptions:
    """The bridge's topic filters. They outlive any one connection."""

    def __init__(self, availability_topic: str, clock: Clock) -> None:
        self.wanted: set[str] = set()
        self.held: set[str] = set()  # what the broker's session may hold, from earlier settings too
        self.plain_topics: Callable[[], Iterable[str]] = tuple  # used if the broker allows no wildcards
        self.filter_probe = FilterProbe()
        self.were_interrupted = False  # the last connection ended before all were in place
        self._probe_topic = availability_topic
        self._clock = clock
        self._log_once = LogOnce(log)
        self._active = FilterTree()  # what is subscribed to on behalf of `wanted`
        self._have_overlaps = False
        self._refused: set[str] = set()
        self._probe_filters: set[str] = set()
        self._broker_duplicates: bool | None = None  # None until the first `online` has come back
        self._first_echo_at = 0.0
        self._expected: dict[_MessageKey, _ExpectedDuplicates] = {}

    def match(self, topic: str) -> bool:
        """Whether the bridge is subscribed to this topic."""
        return bool(self._active.overlapping(topic))

    def renew(self, connection: BrokerConnection, *, is_new: bool) -> bool:
        """Subscribe to all that is wanted, which also replays the retained messages.

        `is_new` says that the connection is. Returns whether the probe has just begun, and so needs an
        `online` to be published.
        """
        if is_new:
            self._broker_duplicates = None
            self._probe_filters = set()
        elif self.filter_probe.is_running:
            self.filter_probe.cancel_waiting()
            self._probe_filters = set()  # they may have been among the waiting
        self.were_interrupted = False
        self._refused.clear()
        self._expected.clear()
        was_probing = bool(self._probe_filters)
        self._subscribe(connection, skip=set())
        return bool(self._probe_filters) and not was_probing

    def _subscribe(self, connection: BrokerConnection, skip: set[str]) -> None:
        """Bring the broker's subscriptions up to date. Those in `skip` are in place, and need no replays."""
        filters = self._usable_filters(connection.capabilities)
        if connection.capabilities.has_shared is None:
            self._warn_about_shared(filters)
        self._active = FilterTree(filters)
        # Each filter overlaps itself.
        self._have_overlaps = any(len(self._active.overlapping(each)) > 1 for each in filters)
        if self._have_overlaps and connection.capabilities.has_wildcards and not self._probe_filters:
            self._subscribe_to_echoes(connection)
        connection.unsubscribe(self.held - filters - self._probe_filters)
        self.held = filters | self._probe_filters
        send = partial(connection.subscribe, on_refusal=partial(self._on_refusal, connection))
        # The bridge's own filter goes first, since of very many the later ones are not sent at once.
        in_order = sorted(filters - skip, key=lambda each: (not covers(each, self._probe_topic), each))
        self.filter_probe.subscribe(in_order, send)
        self.filter_probe.run(connection)

    def _subscribe_to_echoes(self, connection: BrokerConnection) -> None:
        filters = {self._probe_topic, f"{self._probe_topic}/#"}
        if filters & self.filter_probe.denied:
            return  # one of them alone would make any broker seem to send single copies
        self._probe_filters = filters
        send = partial(connection.subscribe, echoes=True, on_refusal=lambda *_: None)
        self.filter_probe.subscribe(sorted(filters), send)

    def detach(self, connection: BrokerConnection, cause: BrokerError | None) -> bool:
        """Note the end of a connection, and return whether a subscription has caused it.

        `cause` is why the connection ended, or None if it was cancelled.
        """
        self.were_interrupted = self.filter_probe.is_running or bool(connection.unconfirmed_filters)
        has_hung_up = cause is not None and not isinstance(cause, BrokerSilenceError)
        topic_filter = self.filter_probe.connection_ended(connection, has_hung_up=has_hung_up)
        if topic_filter in self.filter_probe.denied:
            self.held.discard(topic_filter)
            log.warning(
                "the broker hangs up on the subscription to %s, so it seems to be denied; "
                "it is left out, and tried again later or at a reload",
                topic_filter,
            )
        return topic_filter is not None

    def _usable_filters(self, capabilities: BrokerCapabilities) -> set[str]:
        """Return the filters that come closest to what is wanted on this broker."""
        filters = self.wanted
        if capabilities.has_shared is False:
            filters = set(map(unshared, filters))
        if not capabilities.has_wildcards:
            candidates = (*filters, *self.plain_topics())
            filters = {each for each in candidates if not has_wildcard(each)}
        return _without_covered(filters - self._refused - self.filter_probe.denied)

    def _warn_about_shared(self, filters: set[str]) -> None:
        """A broker that lacks shared subscriptions grants one all the same, as a filter like any other."""
        text = (
            "%r may hear nothing: under MQTT 3.1.1 a broker does not say whether it has shared "
            "subscriptions. If it has none, like NATS, aedes and amqtt, write %r instead"
        )
        for shared in sorted(filter(is_shared, filters)):
            self._log_once.warning(("shared", shared), text, shared, unshared(shared))

    def _on_refusal(self, connection: BrokerConnection, topic_filter: str, reason: str) -> None:
        text = "the broker refused the subscription to %s: %s"
        self._log_once.warning(topic_filter, text, topic_filter, reason)
        self._refused.add(topic_filter)
        if has_wildcard(topic_filter):  # the narrower filters that it covered may be allowed
            self.held.discard(topic_filter)
            self._subscribe(connection, skip=self.held)

    def is_duplicate(self, message: MqttMessage) -> bool:
        """Whether this is a further copy of a message that several filters match. Ask once for each."""
        if not self._have_overlaps:
            return False
        if message.topic == self._probe_topic:
            if self._probe_filters and message.payload == b"online" and not message.is_replay:
                self._count_echo()
            return False
        matches = self._active.overlapping(message.topic)
        shared = sum(map(is_shared, matches))
        duplicates = self._most_copies(message, len(matches) - shared, shared) - 1
        if duplicates < 1:
            return False

        now = self._clock.monotonic()
        key = (message.topic, zlib.crc32(message.payload), message.is_replay)
        expected = self._expected.pop(key, None)
        if expected and now < expected.until:
            self._expect(key, expected.remaining - 1, expected.until)
            return True
        # The copy for a shared subscription is never certain, since another subscriber may get it.
        are_certain = message.is_replay or (self._broker_duplicates and not shared)
        within = _CERTAIN_DUPLICATE_WITHIN if are_certain else _POSSIBLE_DUPLICATE_WITHIN
        self._expect(key, duplicates, now + within)
        return False

    def _most_copies(self, message: MqttMessage, ordinary: int, shared: int) -> int:
        """Return how often the message may arrive, given how many filters of each kind match it."""
        if message.is_replay:  # any broker replays once for each subscription, except for shared ones
            return ordinary
        if self._broker_duplicates is False:
            return min(ordinary, 1) + shared
        return ordinary + shared

    def _expect(self, key: _MessageKey, duplicates: int, until: float) -> None:
        if not duplicates:
            return
        self._expected[key] = _ExpectedDuplicates(duplicates, until)
        if len(self._expected) > _MOST_EXPECTED:
            oldest = next(iter(self._expected))
            del self._expected[oldest]

    def _count_echo(self) -> None:
        """The broker is taken to send single copies, unless a second `online` soon follows the first."""
        now = self._clock.monotonic()
        if self._broker_duplicates is None:
            self._broker_duplicates = False
            self._first_echo_at = now
        elif now < self._first_echo_at + _CERTAIN_DUPLICATE_WITHIN:
            self._broker_duplicates = True


def _without_covered(filters: set[str]) -> set[str]:
    """Leave out each filter whose messages another one brings anyway. A shared one covers nothing."""
    ordinary = FilterTree(each for each in filters if not is_shared(each))

    def is_covered(narrow: str) -> bool:
        return any(wide != narrow and covers(wide, unshared(narrow)) for wide in ordinary.overlapping(narrow))

    return {each for each in filters if not is_covered(each)}
