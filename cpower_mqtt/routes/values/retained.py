"""Which retained messages a value has had, since the broker replays them at each connection."""

import zlib
from collections.abc import Mapping, Sequence

from cpower_mqtt.routes.template.scope import Incoming

MAX_TOPICS = 1000  # for each value
MAX_CANDIDATES = 16  # for each topic of a counter
_NONE = -1


class RetainedLedger:
    """For each topic, checksums: of the retained message, then of later ones that may have replaced it.

    MQTT 3.1.1 does not say whether a new message is retained. Where that, or a limit, leaves a doubt,
    a reading takes the replay and a counter does not. So a reading minds only the latest candidate.
    """

    def __init__(self, known: Mapping[str, Sequence[int]]) -> None:
        # Lists are replaced and never changed, so that a shallow copy is a snapshot.
        self.known = {topic: list(checksums) for topic, checksums in known.items()}

    def is_news(self, incoming: Incoming, seed: int, *, counts: bool) -> bool:
        if incoming.retain is False:
            return True
        topic, checksum = incoming.topic, zlib.crc32(incoming.payload, seed)
        if topic not in self.known and len(self.known) >= MAX_TOPICS:
            return not (incoming.is_replay and counts)
        known = self.known.get(topic, [_NONE])
        has_lost_track = len(known) > MAX_CANDIDATES
        if incoming.retain:
            self.known[topic] = [checksum]
        elif not counts:
            self.known[topic] = [known[0], checksum]
        elif not incoming.payload and known[0] != _NONE:  # taken for the clearing of the retained one
            del self.known[topic]
            return False
        elif checksum not in known and not has_lost_track:
            self.known[topic] = [*known, checksum]
        return not incoming.is_replay or not (checksum in known or (counts and has_lost_track))
