"""Turns `entity` and the keys beside it into a payload that suits the window.

+------+---------+
|      | name    |   small, and only where there is room
| icon | STATE   |
|      | bar     |   for a percentage
+------+---------+
"""

import re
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
_LOWEST_FOR_TWO_LINES = 24  # pixels of a window's height
_LOWEST_FOR_LARGE_NAME = 48
_LETTER_WIDTHS = {8: 4.5, 12: 6, 16: 8}  # pixels on average, by font size
_SHORTEST_CUT_NAME = 9  # letters; fewer say too little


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
        return _song_content(reading.text, reading.artist, size)
    caption = _caption(name, size)
    if reading.time_keys:
        return {"text": caption, **reading.time_keys}
    content: Payload = {"text": [*caption, {"text": reading.text}]}
    if reading.percent is not None:
        content["progress"] = reading.percent
    return content


def _song_content(title: str, artist: str, size: tuple[int, int]) -> Payload:
    """Put the artist below the title, or after it if the window has room for one line only."""
    height = size[1]
    lines = [line for line in (title, artist) if line]
    if height < _LOWEST_FOR_TWO_LINES:
        return {"text": " - ".join(lines)}
    if height >= _LOWEST_FOR_LARGE_NAME and artist:
        title_run: Payload = {"text": title}
        if _columns(title) * _LETTER_WIDTHS[16] > _room_beside_icon(size):
            title_run["size"] = 16  # so that it wraps, and does not shrink to below the artist's size
        return {"text": [title_run, {"text": f"\n{artist}", "size": 12}]}
    return {"text": "\n".join(lines)}


def _caption(name: str, size: tuple[int, int]) -> list[Payload]:
    """Return a run for the name's line, or no run if there is no room. A long name is shortened."""
    height = size[1]
    if height < _LOWEST_FOR_TWO_LINES:
        return []
    font_sizes = [8]
    if height >= _LOWEST_FOR_LARGE_NAME:
        font_sizes = [16, 12]
    for font_size in font_sizes:
        columns = int(_room_beside_icon(size) / _LETTER_WIDTHS[font_size])
        if _columns(name) <= columns:
            return [{"text": f"{name}\n", "size": font_size}]
    if columns < _SHORTEST_CUT_NAME:
        return []
    while _columns(name) > columns - 3:  # three full stops follow, since a card's font has no ellipsis
        name = name[:-1]
    name = re.sub(r" .{0,2}$", "", name)  # drop a last word of which only two letters are left
    return [{"text": f"{name}...\n", "size": font_size}]


def _room_beside_icon(size: tuple[int, int]) -> int:
    """Estimate the width that the renderer leaves for text after the icon and its gap."""
    width, height = size
    return width - min(height, width // 4) - max(4, height // 8)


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
