"""Learns what a broker hangs up on.

MQTT 3.1.1 announces no packet limit, and lets a broker answer a denied publish by closing the connection.
So a packet that is in doubt is sent alone, as a trial. If it fails twice, it is made smaller until it
passes, which shows a limit, or until size cannot be the cause, which shows a denial.
"""

from typing import NamedTuple

from cpower_mqtt.mqtt.limits.capabilities import LARGEST_PACKET

_SAFE_SIZE = 256
_MOST_TOPICS = 8192


class ProbePacket(NamedTuple):
    topic: str
    size: int


class PacketLimitProbe:
    def __init__(self) -> None:
        self.denied: set[str] = set()
        self.has_hung_up = False
        self._limit = LARGEST_PACKET
        self._proven = _SAFE_SIZE  # on this connection
        self._allowed: set[str] = set()
        self._suspects: dict[str, int] = {}  # by topic, the size to try next
        self._doubts_retained = False

    def limit_for(self, topic: str) -> int:
        return min(self._limit, self._suspects.get(topic, LARGEST_PACKET))

    def is_guessing(self, topic: str) -> bool:
        """Whether its limit is only being tried."""
        return self.limit_for(topic) < self._limit

    def is_in_doubt(self, topic: str, size: int, retain: bool) -> bool:
        if size > self._proven:
            return True
        doubts_topics = self._doubts_retained if retain else self.has_hung_up
        return doubts_topics and topic not in self._allowed and len(self._allowed) < _MOST_TOPICS

    def passed(self, trial: ProbePacket) -> int | None:
        """The packet limit, if this has shown one."""
        self._proven = max(self._proven, trial.size)
        if len(self._allowed) < _MOST_TOPICS:
            self._allowed.add(trial.topic)
        if (limit := self._suspects.pop(trial.topic, LARGEST_PACKET)) >= self._limit:
            return None
        self._limit = limit
        return limit

    def hung_up(self, trial: ProbePacket | None, refused: str | None, *, was_brief: bool) -> None:
        """`refused` is a topic that the broker denied with its last words, as MQTT 5 lets it.

        Retained topics go out as a connection begins, so one that has lasted speaks for them.
        """
        proven, self._proven = self._proven, _SAFE_SIZE
        self.has_hung_up, self._doubts_retained = True, was_brief
        if refused:
            self._deny(refused)
        elif trial:
            self._failed(trial, proven)
        else:
            self._allowed.clear()

    def _failed(self, trial: ProbePacket, proven: int) -> None:
        topic, size = trial
        kind = topic[topic.rfind("/") :]  # an ACL that lacks one sign's topic likely lacks the others' too
        if topic not in self._suspects:  # once may be chance
            self._suspects[topic] = LARGEST_PACKET
        elif size <= proven or (topic not in self._allowed and any(d.endswith(kind) for d in self.denied)):
            self._deny(topic)
        else:  # later steps are larger, since each costs a connection
            is_first = self.limit_for(topic) == LARGEST_PACKET
            self._suspects[topic] = max(proven, size * 3 // 4 if is_first else size // 2)

    def cannot_shrink(self, topic: str) -> None:
        if self.is_guessing(topic) and topic not in self._allowed:
            self._deny(topic)
        self._suspects.pop(topic, None)

    def _deny(self, topic: str) -> None:
        self._suspects.pop(topic, None)
        if len(self.denied) >= _MOST_TOPICS:
            self.denied.pop()
        self.denied.add(topic)
