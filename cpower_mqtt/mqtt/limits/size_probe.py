"""Learns which packets make a broker close the connection: those that are too large, or on a denied topic.

MQTT 3.1.1 announces no packet limit, and lets a broker answer a denied publish by hanging up. Sending the
same packet again after each reconnection would keep the bridge offline for good.

So a packet that is in doubt is sent as a *probe*: nothing follows it until the broker has confirmed it, and a
hang-up meanwhile is put down to that packet. One failure may be chance, so the packet is tried again as it
is. After that it is made smaller each time. If it then passes, the broker has a packet limit. If it fails at
a size that is known to pass, or cannot be made smaller, its topic is taken to be denied. A packet like
one that the broker has confirmed before gets a few more tries first, since a flaky network is likelier.

Each request may name a response topic of its own, so denying those one by one would never end. After a few
hang-ups over them, all are given up, except those on which a probe has passed.
"""

from typing import NamedTuple

from cpower_mqtt.mqtt.limits.capabilities import LARGEST_PACKET

_SAFE_SIZE = 256  # bytes that any broker is assumed to take
_MOST_TOPICS = 8192  # senders choose their response topics, so the sets of topics need a bound
_MOST_RESPONSE_FAILURES = 3  # one more than it takes to deny a single response topic
_SPARE_TRIES = 4  # for a topic that has worked. Each costs a connection if the broker's rules have changed


class ProbePacket(NamedTuple):
    topic: str
    size: int


class PacketLimitProbe:
    """What has been learnt about one broker, over any number of connections. It does no I/O."""

    def __init__(self) -> None:
        self.denied: set[str] = set()
        self.has_hung_up = False
        self._limit = LARGEST_PACKET
        self._largest_passed = _SAFE_SIZE  # on this connection
        self._allowed: set[str] = set()  # topics on which a probe has passed
        self._sizes_to_try: dict[str, int] = {}  # for the topics on which a probe has failed
        self._doubts_retained = False
        self._response_failures = 0
        self._largest_confirmed = _SAFE_SIZE  # on any connection
        self._spare_tries: dict[str, int] = {}  # for the topics on which a packet has been confirmed

    def limit_for(self, topic: str) -> int:
        """Return the size of the largest packet to send on this topic."""
        return min(self._limit, self._sizes_to_try.get(topic, LARGEST_PACKET))

    def is_guessing(self, topic: str) -> bool:
        """Whether the topic's limit is a size that is being tried, rather than one that has been found."""
        return self.limit_for(topic) < self._limit

    def is_in_doubt(self, topic: str, size: int, retain: bool) -> bool:
        """Whether to send this packet as a probe. Topics come into doubt only after a hang-up."""
        if size > self._largest_passed:
            return True
        doubts_topics = self._doubts_retained if retain else self.has_hung_up
        return doubts_topics and topic not in self._allowed and len(self._allowed) < _MOST_TOPICS

    def confirmed(self, topic: str, size: int) -> None:
        """Note that the broker has taken a packet, be it a probe or not."""
        self._largest_confirmed = max(self._largest_confirmed, size)
        if topic in self._spare_tries or len(self._spare_tries) < _MOST_TOPICS:
            self._spare_tries[topic] = _SPARE_TRIES

    def passed(self, probe: ProbePacket) -> int | None:
        """Note that the broker has taken a probe. Returns the packet limit, if this has revealed one."""
        self._largest_passed = max(self._largest_passed, probe.size)
        if len(self._allowed) < _MOST_TOPICS:
            self._allowed.add(probe.topic)
        tried_limit = self._sizes_to_try.pop(probe.topic, LARGEST_PACKET)
        if tried_limit >= self._limit:
            return None
        self._limit = tried_limit
        return tried_limit

    def hung_up(self, probe: ProbePacket | None, refused_topic: str | None, *, was_brief: bool) -> None:
        """Note that the broker has closed the connection.

        `probe` is the one that was unconfirmed at the time. `refused_topic` is a topic that the broker denied
        by reason code just before, as MQTT 5 allows. `was_brief` says that the connection did not last.
        """
        largest_passed = self._largest_passed
        self._largest_passed = _SAFE_SIZE
        self.has_hung_up = True
        # Retained topics go out as a connection begins, so they are not what ends one that has lasted.
        self._doubts_retained = was_brief
        if refused_topic:
            self._deny(refused_topic)
        elif probe:
            self._failed(probe, largest_passed)
        else:
            self._allowed.clear()  # any topic may be the cause, so each is probed again

    def response_failed(self) -> bool:
        """Note that a hang-up was over a response topic. Returns whether this one makes them given up."""
        self._response_failures += 1
        return self._response_failures == _MOST_RESPONSE_FAILURES

    def has_given_up_response(self, topic: str) -> bool:
        return self._response_failures >= _MOST_RESPONSE_FAILURES and topic not in self._allowed

    def cannot_shrink(self, topic: str) -> None:
        """Note that a packet cannot be made as small as `limit_for` asks, which ends the search."""
        if self.is_guessing(topic) and topic not in self._allowed:
            self._deny(topic)
        self._sizes_to_try.pop(topic, None)

    def _failed(self, probe: ProbePacket, largest_passed: int) -> None:
        topic, size = probe
        if size <= self._largest_confirmed and self._spare_tries.get(topic):
            self._spare_tries[topic] -= 1
        elif topic not in self._sizes_to_try:
            self._sizes_to_try[topic] = LARGEST_PACKET  # once may be chance, so try the same size again
        elif size <= largest_passed or self._resembles_denied(topic):
            self._deny(topic)
        elif self.limit_for(topic) == LARGEST_PACKET:
            self._sizes_to_try[topic] = max(largest_passed, size * 3 // 4)
        else:  # each try costs a connection, so the steps after the first are larger
            self._sizes_to_try[topic] = max(largest_passed, size // 2)

    def _resembles_denied(self, topic: str) -> bool:
        """An ACL that denies one sign's `state`, say, most likely denies that of the other signs too."""
        if topic in self._allowed:
            return False
        last_level = topic[topic.rfind("/") :]
        return any(denied.endswith(last_level) for denied in self.denied)

    def _deny(self, topic: str) -> None:
        self._sizes_to_try.pop(topic, None)
        if len(self.denied) >= _MOST_TOPICS:
            self.denied.pop()
        self.denied.add(topic)
