"""Finds out whether the broker takes each topic that we publish, since at QoS 0 a denial is silent."""

from collections.abc import Callable
from functools import partial

from cpower_mqtt.mqtt.broker.connection import BrokerConnection
from cpower_mqtt.mqtt.broker.subscriptions import Subscriptions
from cpower_mqtt.mqtt.topics import Topics
from cpower_mqtt.timing import Alarm, Clock

_MOST_TOPICS = 256
_CHECK_SECONDS = 3.0


class AclCheck:
    """For one connection.

    MQTT 5 gives a verdict at QoS 1, so a retained topic goes at that for some seconds: for a single message,
    QoS 0 could overtake it. A result keeps its command's QoS, and MQTT 3.1.1 gives no verdict, so there we
    look for the first message to come back.
    """

    def __init__(
        self,
        connection: BrokerConnection,
        subscriptions: Subscriptions,
        topics: Topics,
        clock: Clock,
        on_missing: Callable[[str], None],
    ) -> None:
        self._connection = connection
        self._subscriptions = subscriptions
        self._topics = topics
        self._clock = clock
        self._on_missing = on_missing
        self.awaited: set[str] = set()
        self._borrowed: set[str] = set()  # subscriptions that are only for an echo
        self._checked: dict[str, float] = {}  # by topic, until when
        self._due = Alarm(clock, self._conclude_soon)

    def close(self) -> None:
        self._due.cancel()

    def qos_for(self, topic: str, qos: int, *, retain: bool, is_empty: bool) -> int:
        """To be asked just before each publish."""
        has_verdicts = self._connection.version_5 and self._connection.offer.qos
        if topic not in self._checked and len(self._checked) < _MOST_TOPICS:
            self._checked[topic] = until = self._clock.monotonic() + _CHECK_SECONDS
            if not (has_verdicts and (qos or retain)) and not is_empty and self._listen_for(topic):
                self.awaited.add(topic)
                self._due.set(until)
        is_checked = retain and has_verdicts and self._clock.monotonic() < self._checked.get(topic, 0)
        return 1 if is_checked else qos

    def settle(self, topic: str) -> None:
        """It has come back, or is no longer looked for."""
        self.awaited.discard(topic)
        if topic in self._borrowed:
            self._borrowed.remove(topic)
            self._connection.unsubscribe({topic} - self._subscriptions.held)

    def _listen_for(self, topic: str) -> bool:
        if not self._subscriptions.match(topic):
            return False
        if not self._connection.offer.has_identifiers:  # then our subscriptions bring our own messages too
            return True
        if topic in self._subscriptions.held or not self._topics.is_output(topic):
            return False
        self._borrowed.add(topic)
        self._connection.subscribe([topic], echoes=True, on_refusal=lambda *_: self.settle(topic))
        return True

    def _conclude_soon(self) -> None:
        if self.awaited:
            self._connection.round_trip(partial(self._conclude, set(self.awaited)))

    def _conclude(self, topics: set[str], _: str | None) -> None:
        for topic in sorted(topics & self.awaited):
            self.settle(topic)
            self._on_missing(topic)
