"""A record of the retained messages that a sign or a value has had, so that it can ignore their replays.

A broker replays its retained messages at each subscription. The ledger knows a message again by the checksum
of its payload. With MQTT 5 that takes one checksum for each topic, because a live message shows whether it
was published as retained. MQTT 3.1.1 hides that flag, so any live message may be the one that is replayed
later. The ledger then keeps several candidates, and a `ReplayPolicy` says which.

The ledger is bounded, so it may have to forget. It then errs towards ignoring a replay:

- A full ledger stays full. From the next subscription on, it ignores the replay of any topic that it lacks.
- A topic with too many candidates ignores its next replay, whatever the payload.
"""

import logging
import zlib
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Protocol

log = logging.getLogger(__name__)

# These bound the size of the state file.
MAX_TOPICS = 1000  # in each ledger
MAX_COMMAND_CANDIDATES = 128  # for each topic
MAX_COUNTER_CANDIDATES = 16  # likewise. Stored ledgers rely on this figure: a longer list has forgotten some

# The first checksum of a value's topic is that of the retained message. This stands in until one is known.
_NONE_RETAINED = -1
_FORGOTTEN = 1 << 32  # stands for the candidates that a topic has lost; no checksum is as large


class ReplayPolicy(Enum):
    """What to remember when not everything can be, which depends on the harm that a repeat would do."""

    # A repeated command would undo newer ones. One that failed may be tried again.
    COMMAND = auto()
    # A repeated reading does little harm, so only the latest candidate is kept. In doubt, a replay is taken.
    READING = auto()
    # A counter must never count twice. An empty message may be the one that clears its topic.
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
        self._may_lack_topics = self._is_full
        self._has_warned = False

    @property
    def _is_full(self) -> bool:
        return len(self._checksums) >= MAX_TOPICS

    def expect_replays(self) -> None:
        """Note a new subscription. Until now, replays that found no room came for the first time."""
        self._may_lack_topics = self._is_full

    def snapshot(self) -> dict[str, list[int]]:
        return dict(self._checksums)

    def is_new(self, topic: str, message: ReceivedMessage, policy: ReplayPolicy, seed: int = 0) -> bool:
        """Record the message, and return whether to act on it.

        `seed` goes into the checksum, so that a change of the seed makes every replay new again.
        """
        if message.retain is False:
            return True
        if self._is_full and topic not in self._checksums:
            if message.is_replay:
                return self._is_new_without_room(topic)
            self._make_room_for(topic)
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

    def _is_new_without_room(self, topic: str) -> bool:
        if not self._may_lack_topics:
            return True
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "a sign, route or value has had over %d retained topics, so the replays of the others "
                "are ignored, such as that of %r; new messages still count",
                MAX_TOPICS,
                topic,
            )
        return False

    def _make_room_for(self, topic: str) -> None:
        """Give a live message's topic the place of the oldest, so that the topics in use are known."""
        del self._checksums[next(iter(self._checksums))]
        self._may_lack_topics = True
        self._checksums[topic] = [_NONE_RETAINED, _FORGOTTEN]  # the ledger may have had this topic before

    def _is_new_command(self, topic: str, message: ReceivedMessage, checksum: int) -> bool:
        # Taking the topic out and putting it back keeps the topics in the order of their last use.
        known = self._checksums.pop(topic, [])
        may_have_had = checksum in known or _FORGOTTEN in known
        if message.retain:
            self._checksums[topic] = [checksum]
        elif may_have_had:
            self._checksums[topic] = known
        elif len(known) < MAX_COMMAND_CANDIDATES:
            self._checksums[topic] = [*known, checksum]
        else:
            self._checksums[topic] = [_FORGOTTEN]
        return not (message.is_replay and may_have_had)

    def _is_new_reading(self, topic: str, message: ReceivedMessage, checksum: int) -> bool:
        known = self._checksums.get(topic, [_NONE_RETAINED])
        if message.retain:
            self._checksums[topic] = [checksum]
        else:
            self._checksums[topic] = [known[0], checksum]
        return not (message.is_replay and checksum in known)

    def _is_new_count(self, topic: str, message: ReceivedMessage, checksum: int) -> bool:
        known = self._checksums.get(topic, [_NONE_RETAINED])
        may_have_had = checksum in known or _FORGOTTEN in known or len(known) > MAX_COUNTER_CANDIDATES
        if message.retain:
            self._checksums[topic] = [checksum]
        elif not message.payload and known[0] != _NONE_RETAINED:
            # The flag is hidden, but an empty message on such a topic most likely clears the retained one.
            self._checksums[topic] = [_NONE_RETAINED]
            return False
        elif not may_have_had:
            self._checksums[topic] = [*known, checksum]
        return not (message.is_replay and may_have_had)
