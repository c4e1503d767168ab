"""Turns `entity` and the keys beside it into a payload that suits the window.

+------+---------+
|      | name    |   small, and only where there is room
| icon | STATE   |
|      | bar     |   for a percentage
+------+---------+
"""

import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from cpower_mqtt.config.models.pages import PageConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.datatypes.numerals import NO_READING
from cpower_mqtt.errors import InputError
from cpower_mqtt.render import check_icon
from cpower_mqtt.routes.entities import EntitySource
from cpower_mqtt.routes.entity_pages.reading import EntityReading, one_line, reading_of

Payload = dict[str, Any]

_TIME_KEYS = {"clock", "countdown", "since"}
_WIDGET_KEYS = {"progress", "chart"}
# By the least height of a window that has room for a name: the name's font size and the width of a letter.
_NAME_FONTS = {48: (16, 8), 24: (8, 5)}


def page_payload(page: PageConfig, sign: SignConfig, source: EntitySource, now: float) -> Payload:
    """Return the configured page with its entities filled in. `now` is the Unix time."""
    keys = page.written_keys()
    if page.entity:
        return entity_payload(keys, source, (sign.width, sign.height), now)
    layout = page.layout or sign.layout
    for name, content in (page.windows or {}).items():
        if content.entity:
            size = (layout[name].width, layout[name].height)
            keys["windows"][name] = entity_payload(keys["windows"][name], source, size, now)
    return keys


def entity_payload(
    keys: Mapping[str, Any], source: EntitySource, size: tuple[int, int], now: float
) -> Payload:
    """Return the payload for a window of this width and height. It is empty if there is nothing to show.

    `keys` has `entity`, perhaps `attribute`, and any keys of content or a page, which win over the entity's.
    """
    given = dict(keys)
    entity_id = given.pop("entity")
    attribute = given.pop("attribute", None)
    entity = source.states.get(entity_id)
    reading: EntityReading | None = EntityReading(NO_READING)
    name = entity_id.partition(".")[2].replace("_", " ")
    if entity:
        reading = reading_of(entity, attribute, source, now)
        name = one_line(entity.attributes.get("friendly_name") or name)
    if reading is None:
        return {}

    payload = _content_of(_without_clashes(reading, given), name, size)
    icon = source.icon_of(entity_id, attribute)
    if icon and "image" not in given and _can_draw(icon):
        payload["icon"] = icon
    payload |= given
    if "countdown" not in payload:
        payload.pop("overtime", None)
    return payload


def _without_clashes(reading: EntityReading, given: Payload) -> EntityReading:
    """Leave out a bar or a time that cannot share a window with the given keys."""
    if given.keys() & (_TIME_KEYS | _WIDGET_KEYS):
        return reading._replace(percent=None, time_keys=None)
    if "image" in given:
        return reading._replace(time_keys=None)
    return reading


def _content_of(reading: EntityReading, name: str, size: tuple[int, int]) -> Payload:
    if reading.artist is not None:
        return {"text": _song_text(reading.text, reading.artist, size)}
    caption = _caption(name, size)
    if reading.time_keys:
        return {"text": caption, **reading.time_keys}
    content: Payload = {"text": [*caption, {"text": reading.text}]}
    if reading.percent is not None:
        content["progress"] = reading.percent
    return content


def _song_text(title: str, artist: str, size: tuple[int, int]) -> str:
    return "\n".join(filter(None, (title, artist)))


def _caption(name: str, size: tuple[int, int]) -> list[Payload]:
    """Return a run for the name's line, with as many of its words as fit, or no run."""
    width, height = size
    room = width - min(height, width // 4) - max(4, height // 8)  # what the icon and its gap leave
    for least_height, (font_size, letter_width) in _NAME_FONTS.items():
        if height < least_height:
            continue
        words = name.split()
        while words and _columns(" ".join(words)) * letter_width > room:
            words.pop()
        if words:
            return [{"text": " ".join(words) + "\n", "size": font_size}]
    return []


def _columns(text: str) -> int:
    """Count the letters, and twice those that are as wide as Chinese ones."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


@lru_cache(maxsize=256)
def _can_draw(icon: str) -> bool:
    """Home Assistant may name an icon from a set that the user has added, or from a newer release."""
    try:
        check_icon(icon)
    except InputError:
        return False
    return True
