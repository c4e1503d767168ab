"""Finds out whether the broker's access control list (ACL) lets the bridge publish on each of its topics.

A broker drops a denied QoS 0 message without a word, and users would wonder why a topic stays empty. So the
first use of each topic on a connection is checked, in one of two ways:

- By reason code. An MQTT 5 broker says in its PUBACK that it has denied a QoS 1 message. So a retained topic
  is published at QoS 1 for its first seconds. Doing that for just one message would let the next one, at
  QoS 0, overtake it.
- By echo. MQTT 3.1.1 has no reason codes, and a result must keep the QoS of its command. In those cases the
  bridge waits for its first message on the topic to come back through a subscription.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol

from cpower_mqtt.mqtt.limits.capabilities import BrokerCapabilities
from cpower_mqtt.mqtt.limits.filter_probe import FilterProbe
from cpower_mqtt.mqtt.topics import Topics
from cpower_mqtt.timing import Alarm, Clock

_MOST_TOPICS = 256  # senders choose their response topics, so the number of checks needs a bound
_CHECK_SECONDS = 3.0  # for which a retained topic goes at QoS 1, or an echo is awaited


class CheckedConnection(Protocol):
    """The part of `BrokerConnection` that the check uses."""

    version_5: bool
    capabilities: BrokerCapabilities

    def subscribe(
        self, filters: Iterable[str], *, echoes: bool, on_refusal: Callable[[str, str], None]
    ) -> None: ...

    def unsubscribe(self, filters: Iterable[str]) -> None: ...

    def round_trip(self, confirm: Callable[[str | None], None]) -> None: ...


class HeldSubscriptions(Protocol):
    """The part of `Subscriptions` that the check uses."""

    held: set[str]
    filter_probe: FilterProbe

    def match(self, topic: str) -> bool: ...


class AclCheck:
    """The check for one connection. `on_missing` is called with each topic whose echo does not come."""

    def __init__(
        self,
        connection: CheckedConnection,
        subscriptions: HeldSubscriptions,
        topics: Topics,
        clock: Clock,
        on_missing: Callable[[str], None],
    ) -> None:
        self._connection = connection
        self._subscriptions = subscriptions
        self._topics = topics
        self._clock = clock
        self._on_missing = on_missing
        self._check_ends: dict[str, float] = {}  # by topic
        self._awaited_echoes: set[str] = set()
        self._echo_subscriptions: set[str] = set()  # made only to get an echo
        self._echo_timeout = Alarm(clock, self._echoes_overdue)

    def close(self) -> None:
        self._echo_timeout.cancel()

    def qos_for(self, topic: str, qos: int, *, retain: bool, is_empty: bool) -> int:
        """Return the QoS to publish with, and start the topic's check if this is its first message."""
        has_reason_codes = self._connection.version_5 and self._connection.capabilities.qos > 0
        if topic not in self._check_ends and len(self._check_ends) < _MOST_TOPICS:
            self._check_ends[topic] = self._clock.monotonic() + _CHECK_SECONDS
            gets_reason_code = has_reason_codes and (qos > 0 or retain)
            if not gets_reason_code and not is_empty:
                self._await_echo(topic)
        if retain and has_reason_codes and self._clock.monotonic() < self._check_ends.get(topic, 0):
            return 1
        return qos

    def stop_awaiting(self, topic: str) -> None:
        """End the wait for an echo on this topic, if there is one."""
        if topic not in self._awaited_echoes:
            return
        self._awaited_echoes.remove(topic)
        if topic in self._echo_subscriptions:
            self._echo_subscriptions.remove(topic)
            self._connection.unsubscribe({topic} - self._subscriptions.held)

    def _await_echo(self, topic: str) -> None:
        """Start to wait for an echo, if one can be had without changing what else the bridge receives."""
        if not self._subscriptions.match(topic):
            return
        if self._connection.capabilities.has_identifiers:
            # On such a broker the ordinary subscriptions leave out our own messages, so it takes another.
            if topic in self._subscriptions.held or not self._topics.is_output(topic):
                return
            if self._subscriptions.filter_probe.doubts(topic):
                return  # the check is not worth another hang-up
            self._echo_subscriptions.add(topic)
            self._connection.subscribe([topic], echoes=True, on_refusal=lambda *_: self.stop_awaiting(topic))
        self._awaited_echoes.add(topic)
        self._echo_timeout.set(self._check_ends[topic])

    def _echoes_overdue(self) -> None:
        """Make a round trip before judging, so that a broker which is only slow is not blamed."""
        if self._awaited_echoes:
            overdue = set(self._awaited_echoes)
            self._connection.round_trip(partial(self._report_missing, overdue))

    def _report_missing(self, overdue: set[str], _refusal: str | None) -> None:
        for topic in sorted(overdue & self._awaited_echoes):
            self.stop_awaiting(topic)
            self._on_missing(topic)
