"""What to make of retained messages, which the broker replays at each connection.

Applying one twice would undo whatever was set since, so a checksum of each is remembered, and saved
with the signs' content. Replays come in no order and without their age, and after the commands that
the broker has kept for us. So a new message beats a replay, and a sign's own replay beats its group's.
"""

import zlib

from cpower_mqtt.mqtt.topics import Message
from cpower_mqtt.sign import Sign
from cpower_mqtt.sign.commands import Update
from cpower_mqtt.timing import Clock

_REPLAYS_END_AFTER = 10.0
_GROUP_REPLAY, _OWN_REPLAY, _NEW = range(3)
_MOST_TOPICS = 512  # per sign
_MOST_CANDIDATES = 32


class Replays:
    def __init__(self, seen: dict[str, dict[str, list[int]]], clock: Clock) -> None:
        # Lists are replaced and never changed, so that a shallow copy is a snapshot.
        self._seen = {sign: dict(topics) for sign, topics in seen.items()}
        self._clock = clock
        self._ranks: dict[tuple[str, str], int] = {}  # by sign and what was set
        self._until = 0.0

    def expect(self) -> None:
        self._ranks.clear()
        self._until = self._clock.monotonic() + _REPLAYS_END_AFTER

    def admit(self, sign: Sign, update: Update, *, is_replay: bool, for_group: bool) -> Update | None:
        """What is left of it, if anything, beside what has a better claim."""
        if is_replay and update.toggles:
            update = update.without({"power"}, sign.first_window)
            if not update.keys(sign.first_window):
                return None
        if not is_replay and self._clock.monotonic() > self._until:
            return update
        rank = _NEW if not is_replay else _GROUP_REPLAY if for_group else _OWN_REPLAY
        keys = set(update.keys(sign.first_window))
        beaten = {key for key in keys if self._ranks.get((sign.name, key), rank) > rank}
        self._ranks.update({(sign.name, key): rank for key in keys - beaten})
        if not beaten:
            return update
        return update.without(beaten, sign.first_window) if beaten != keys else None

    def is_news(self, sign: str, source: str, message: Message) -> bool:
        """`source` stands for the message's topic and the way by which it reaches the sign."""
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
        return not message.is_replay or checksum not in known

    def conclude(self, sign: str, source: str, checksum: int, *, applied: bool) -> None:
        """A message that the sign did not take stays news, until a newer one is taken.

        Its checksum is kept inverted for that time.
        """
        if not (known := self._seen.get(sign, {}).get(source)):
            return
        if applied:
            self._seen[sign][source] = [max(each, ~each) for each in known]
        elif checksum in known:
            self._seen[sign][source] = [~each if each == checksum else each for each in known]

    def forget(self, sign: str) -> None:
        self._seen.pop(sign, None)

    def saved(self) -> dict[str, dict[str, list[int]]]:
        return {sign: dict(topics) for sign, topics in self._seen.items()}
