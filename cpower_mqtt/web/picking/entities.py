"""Finds Home Assistant's entities by the words of their names."""

import re
import unicodedata
from collections.abc import Iterable

from cpower_mqtt.routes.entities import EntityState
from cpower_mqtt.routes.entity_pages.reading import one_line


def name_of(entity: EntityState) -> str:
    return one_line(entity.attributes.get("friendly_name") or entity.entity_id)


def search_entities(entities: Iterable[EntityState], typed: str) -> list[EntityState]:
    """Return the entities that have each typed word in their name or id, the best match first.

    Whole words of the name come first, then its words' beginnings, and among equals the shorter name.
    """
    words = _words_in(typed).split()
    ranked = []
    for entity in entities:
        name = f" {_words_in(name_of(entity))} "
        if all(word in name or word in entity.entity_id for word in words):
            whole = sum(f" {word} " in name for word in words)
            begun = sum(f" {word}" in name for word in words)
            length = len(name) if words else 0  # without words, the list is alphabetical
            ranked.append(((-whole, -begun, length, name), entity))
    ranked.sort(key=lambda pair: pair[0])
    return [entity for _, entity in ranked]


def _words_in(text: str) -> str:
    """Return the words without case or accents, with spaces between them, so that `kuche` finds `Küche`."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", " ", text.casefold())
