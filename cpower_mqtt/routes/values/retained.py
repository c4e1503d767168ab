"""A record of the retained messages that a sign or a value has had, so that it can ignore their replays.

A broker replays its retained messages at each subscription. The ledger knows a message again by the checksum
of its payload. With MQTT 5 that takes one checksum for each topic, because a live message shows whether it
was published as retained. MQTT 3.1.1 hides that flag, so any live message may be the one that is replayed
later. The ledger then keeps several candidates, and a `ReplayPolicy` says which.
"""

import zlib
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Protocol

# These bound the size of the state file.
MAX_TOPICS = 1000  # in each ledger
MAX_CANDIDATES = 16  # for each topic; commands have this many early ones and this many recent ones

# The first checksum of a value's topic is that of the retained message. This stands in until one is known.
_NONE_RETAINED = -1


class ReplayPolicy(Enum):
    """What to remember when not everything can be, which depends on the harm that a repeat would do."""

    # A repeated command would undo newer ones. The earliest candidates are kept, since a default may have
    # been sent first, and so are the latest. A full ledger forgets the topic that has been quiet the longest.
    COMMAND = auto()
    # A repeated reading does little harm, so only the latest candidate is kept. In doubt, a replay is taken.
    READING = auto()
    # A counter must never count twice. Once candidates or topics are too many, replays are ignored.
    COUNTER = auto()


class ReceivedMessage(Protocol):
    """What the ledger needs to know of a message."""

    @property
    def payload(self) -> bytes: ...

    @property
    def is_replay(self) -> bool: ...

    @property
    def retain(self) -> bool | None:
        """The flag as it was published, or None if the broker hides that."""


class RetainedLedger:
    """For each topic, the checksums of the messages that the broker may replay."""

    def __init__(self, saved: Mapping[str, Sequence[int]]) -> None:
        # The lists are replaced and never changed in place, so that a shallow copy is a snapshot.
        self._checksums = {topic: list(checksums) for topic, checksums in saved.items()}

    def snapshot(self) -> dict[str, list[int]]:
        return dict(self._checksums)

    def is_new(self, topic: str, message: ReceivedMessage, policy: ReplayPolicy, seed: int = 0) -> bool:
        """Record the message, and return whether to act on it.

        `seed` goes into the checksum, so that a change of the seed makes every replay new again.
        """
        if message.retain is False:
            return True
        checksum = zlib.crc32(message.payload, seed)
        if policy is ReplayPolicy.COMMAND:
            return self._is_new_command(topic, message, checksum)
        if policy is ReplayPolicy.READING:
            return self._is_new_reading(topic, message, checksum)
        return self._is_new_count(topic, message, checksum)

    def mark_failed(self, topic: str, checksum: int) -> None:
        """Make a command's replay count as new again, since the sign could not apply the command.

        Its checksum is stored inverted, which is negative and so matches no payload.
        """
        known = self._checksums.get(topic, [])
        if checksum in known:
            self._checksums[topic] = [~each if each == checksum else each for each in known]

    def mark_applied(self, topic: str) -> None:
        """Undo `mark_failed` for the topic: a newer command is applied, which no replay may overwrite."""
        known = self._checksums.get(topic)
        if known:
            self._checksums[topic] = [~each if each < 0 else each for each in known]

    def _is_new_command(self, topic: str, message: ReceivedMessage, checksum: int) -> bool:
        # Taking the topic out and putting it back keeps the topics in the order of their last use.
        known = self._checksums.pop(topic, [])
        if message.retain:
            self._checksums[topic] = [checksum]
        elif checksum in known:
            self._checksums[topic] = known
        else:
            earliest = known[:MAX_CANDIDATES]
            latest = known[MAX_CANDIDATES:][-MAX_CANDIDATES:]
            self._checksums[topic] = [*earliest, *latest, checksum]
        if len(self._checksums) > MAX_TOPICS:
            least_recent = next(iter(self._checksums))
            del self._checksums[least_recent]
        return not (message.is_replay and checksum in known)

    def _is_new_reading(self, topic: str, message: ReceivedMessage, checksum: int) -> bool:
        if not self._has_room_for(topic):
            return True
        known = self._checksums.get(topic, [_NONE_RETAINED])
        if message.retain:
            self._checksums[topic] = [checksum]
        else:
            self._checksums[topic] = [known[0], checksum]
        return not (message.is_replay and checksum in known)

    def _is_new_count(self, topic: str, message: ReceivedMessage, checksum: int) -> bool:
        if not self._has_room_for(topic):
            return not message.is_replay
        known = self._checksums.get(topic, [_NONE_RETAINED])
        may_have_had = checksum in known or len(known) > MAX_CANDIDATES
        if message.retain:
            self._checksums[topic] = [checksum]
        elif not message.payload and known[0] != _NONE_RETAINED:
            # The flag is hidden, but an empty message on such a topic most likely clears the retained one.
            del self._checksums[topic]
            return False
        elif not may_have_had:
            self._checksums[topic] = [*known, checksum]
        return not (message.is_replay and may_have_had)

    def _has_room_for(self, topic: str) -> bool:
        return topic in self._checksums or len(self._checksums) < MAX_TOPICS
