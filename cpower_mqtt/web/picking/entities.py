"""Finds Home Assistant's entities by the words of their names."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from cpower_mqtt.routes.entities import EntityState
from cpower_mqtt.routes.entity_pages.reading import one_line

_MOST_REMEMBERED_NAMES = 20_000


def name_of(entity: EntityState) -> str:
    return one_line(entity.attributes.get("friendly_name") or entity.entity_id)


def search_entities(entities: Iterable[EntityState], typed: str) -> list[EntityState]:
    """Return the entities that have each typed word in their name or id, the best match first.

    Whole words of the name come first, then its words' beginnings, and among equals the shorter name.
    """
    words = _words_in(typed).split()
    ranked = []
    for entity in entities:
        name = _words_in(str(entity.attributes.get("friendly_name") or entity.entity_id))
        whole = begun = 0
        for word in words:
            if word not in name and word not in entity.entity_id:
                break
            whole += f" {word} " in name
            begun += f" {word}" in name
        else:
            length = len(name) if words else 0  # without words, the list is alphabetical
            ranked.append(((-whole, -begun, length, name), entity))
    ranked.sort(key=lambda pair: pair[0])
    return [entity for _, entity in ranked]


@lru_cache(maxsize=_MOST_REMEMBERED_NAMES)  # each key press searches the same names again
def _words_in(text: str) -> str:
    """Return the words without case or accents, each between spaces, so that `kuche` finds `Küche`."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", " ", f" {text.casefold()} ")
