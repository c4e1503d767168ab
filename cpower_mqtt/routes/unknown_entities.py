"""Warns of entities that Home Assistant does not have, and suggests the nearest that it has."""

import heapq
import logging
from collections.abc import Collection
from difflib import get_close_matches

from cpower_mqtt.errors import excerpt
from cpower_mqtt.user_warnings import UNKNOWN_ENTITY, warn

log = logging.getLogger(__name__)

# A template may make ids of messages, so their number needs a bound. Past it, none is searched for or logged.
_MOST_EXPLAINED = 100
_LONGEST_ID = 100  # characters that count
_MOST_COMPARED = 20


def explain_unknown(entity_id: str, known_ids: Collection[str]) -> str:
    """Say that there is no such entity, and name the nearest.

    Comparing with thousands of ids would stall the bridge, so only those that share most are compared.
    """
    typed = entity_id[:_LONGEST_ID].lower()
    triples = {typed[start : start + 3] for start in range(len(typed) - 2)}

    def likeness(known_id: str) -> tuple[int, int]:
        return sum(map(known_id.__contains__, triples)), -len(known_id)

    message = f"Home Assistant has no entity {excerpt(entity_id)}"
    candidates = heapq.nlargest(_MOST_COMPARED, known_ids, key=likeness)
    if nearest := get_close_matches(typed, candidates, n=1):
        return f"{message}; did you mean {nearest[0]!r}?"
    return message


class UnknownEntities:
    """Gives a warning at each use of an unknown entity, and logs only the first."""

    def __init__(self, *, is_logged: bool = True) -> None:
        self._is_logged = is_logged
        self._messages: dict[str, str] = {}

    def report(self, entity_id: str, known_ids: Collection[str]) -> None:
        entity_id = entity_id[:_LONGEST_ID]
        if entity_id not in self._messages and len(self._messages) < _MOST_EXPLAINED:
            self._messages[entity_id] = explain_unknown(entity_id, known_ids)
            if self._is_logged:
                log.warning("%s", self._messages[entity_id])
        warn(UNKNOWN_ENTITY, self._messages.get(entity_id) or explain_unknown(entity_id, ()))
