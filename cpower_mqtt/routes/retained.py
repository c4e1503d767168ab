"""Which retained messages a value has had, since the broker replays them at each connection."""

import zlib
from collections.abc import Mapping, Sequence

from cpower_mqtt.routes.message import Heard

MAX_TOPICS = 1000  # for each value
_NONE = -1


class Retained:
    """For each topic, two checksums: of the retained message, and of a later one that may have replaced it.

    MQTT 3.1.1 does not say whether a new message is retained. Where that, or the limit, leaves a doubt,
    a reading takes the replay and a counter does not.
    """

    def __init__(self, known: Mapping[str, Sequence[int]]) -> None:
        self.known = {topic: [retained, later] for topic, (retained, later) in known.items()}

    def is_news(self, heard: Heard, seed: int, *, counts: bool) -> bool:
        if heard.retain is False:
            return True
        topic, checksum = heard.topic, zlib.crc32(heard.payload, seed)
        if topic not in self.known and len(self.known) >= MAX_TOPICS:
            return not (heard.is_replay and counts)
        retained, later = self.known.get(topic, (_NONE, _NONE))
        if heard.retain:
            self.known[topic] = [checksum, _NONE]
        else:
            self.known[topic] = [retained, 0 if counts else checksum]  # a counter's need not be saved anew
        return not heard.is_replay or (checksum not in (retained, later) and (later == _NONE or not counts))
