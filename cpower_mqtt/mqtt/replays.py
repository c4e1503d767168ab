"""Tells a retained message that is news from one that a sign has had before.

The broker replays every retained message at each connection. Applying one twice would undo
whatever was set since, so a checksum of each is remembered, and saved with the sign's content.
"""

import zlib

from cpower_mqtt.mqtt.message import Message

_MOST_TOPICS = 512  # per sign
_MOST_CANDIDATES = 32


class Replays:
    def __init__(self, seen: dict[str, dict[str, list[int]]]) -> None:
        # Lists are replaced and never changed, so that a shallow copy is a snapshot.
        self._seen = {sign: dict(topics) for sign, topics in seen.items()}
        self._heard_live: set[tuple[str, str]] = set()

    def connected(self) -> None:
        self._heard_live.clear()

    def is_news(self, sign: str, source: str, message: Message) -> bool:
        """`source` stands for the message's topic and the way by which it reaches the sign."""
        if not message.is_replay and len(self._heard_live) < 16 * _MOST_TOPICS:
            self._heard_live.add((sign, source))
        if message.retain is False:
            return True
        topics, checksum = self._seen.setdefault(sign, {}), zlib.crc32(message.payload)
        known = topics.pop(source, [])
        if message.retain:
            topics[source] = [checksum]
        elif checksum in known:
            topics[source] = known
        else:
            # MQTT 3.1.1 hides the flag on new messages, so any of them may be the one that is retained:
            # most likely a recent one, or an early one that was sent as a default.
            half = _MOST_CANDIDATES // 2
            topics[source] = [*known[:half], *known[half:][-half:], checksum]
        if len(topics) > _MOST_TOPICS:
            del topics[next(iter(topics))]
        # A command that the session kept for us comes before the replay, yet may be the newer of the two.
        return not message.is_replay or (checksum not in known and (sign, source) not in self._heard_live)

    def conclude(self, sign: str, source: str, message: Message, *, applied: bool) -> None:
        """A message that the sign did not take stays news, until a newer one is taken.

        Its checksum is kept inverted for that time.
        """
        if not (known := self._seen.get(sign, {}).get(source)):
            return
        if applied:
            self._seen[sign][source] = [max(each, ~each) for each in known]
        elif (checksum := zlib.crc32(message.payload)) in known:
            self._seen[sign][source] = [~each if each == checksum else each for each in known]
            self._heard_live.discard((sign, source))

    def forget(self, sign: str) -> None:
        self._seen.pop(sign, None)

    def saved(self) -> dict[str, dict[str, list[int]]]:
        return {sign: dict(topics) for sign, topics in self._seen.items()}
