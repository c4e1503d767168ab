"""Sub-commands 0x01 to 0x07, 0x11 and 0x12: windows, their content, and the instant message.

What arrives is kept as an operation of `protocol`, built without that class's validation: the checks
here are the only ones.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from cpower_mqtt.protocol import InstantMessage, PureText, RichRun, RichText, ShowClock, ShowImage, StaticText
from cpower_mqtt.simulator.behaviour.traits import ContentHandling
from cpower_mqtt.simulator.decode.fields import (
    SIZES,
    alignment,
    clock_face,
    read_area,
    read_effect,
    read_font,
    read_rgb,
    read_rich_text,
)
from cpower_mqtt.simulator.decode.pictures import read_picture
from cpower_mqtt.simulator.decode.reader import Executed, NotShown, Reader, lookup, require
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import StoredInstantMessage, StoredWindow, WindowContent

_CALENDARS = ("gregorian", "lunar", "solar_terms", "lunar_and_solar_terms")
_MOST_LAYERS = 64


def _create(card: CardState, data: Reader) -> Executed:
    count = data.byte("number of windows", 1, 8)
    areas = [read_area(data, "window", card.width, card.height) for _ in range(count)]
    data.end()
    card.clear_display()
    card.windows = [StoredWindow(area) for area in areas]
    return Executed("create_windows")


def _window(card: CardState, index: int) -> StoredWindow:
    if index >= len(card.windows):
        card.lost_contents += 1
        raise NotShown(card.habits.lost_window)
    return card.windows[index]


def _need(support: ContentHandling) -> None:
    if support != "shown":
        raise NotShown(support)


def _show(card: CardState, content: WindowContent) -> Executed:
    window = _window(card, content.window)
    if isinstance(content, StaticText):
        beneath = [layer for layer in window.layers if not _hides(content, layer)]
        card.windows[content.window] = replace(window, layers=(*beneath[-_MOST_LAYERS:], content))
    else:
        card.windows[content.window] = StoredWindow(window.area, (content,), card.monotonic())
    card.instant = None
    return Executed(content.action)


def _hides(top: StaticText, layer: WindowContent) -> bool:
    return (
        isinstance(layer, StaticText)
        and top.left <= layer.left <= top.left + top.width - layer.width
        and top.top <= layer.top <= top.top + top.height - layer.height
    )


def _read_index(data: Reader) -> int:
    return data.byte("window number", 0, 7)


def _read_presentation(data: Reader, *, spaced: bool = False) -> dict[str, Any]:
    effect = read_effect(data)
    bits = data.bits("alignment", 0xFF if spaced else 0x0F)
    align, valign = alignment(bits)
    speed, stay = data.byte("speed", 0, 100), data.word("stay time")
    spacing = {"line_spacing": bits >> 4} if spaced else {}
    return {"effect": effect, "align": align, "valign": valign, "speed": speed, "stay": stay, **spacing}


def _read_lettering(data: Reader) -> dict[str, Any]:
    """Font, colour and text, with which three of the requests end."""
    size, font = read_font(data)
    lettering = {"size": size, "font": font, "color": read_rgb(data), "text": data.text()}
    data.end()
    return lettering


def _rich_text(card: CardState, data: Reader) -> Executed:
    index, presentation = _read_index(data), _read_presentation(data)
    runs = tuple(
        RichRun.model_construct(text=text, color=color, size=size)
        for text, color, size in read_rich_text(data)
    )
    data.end()
    return _show(card, RichText.model_construct(window=index, text=runs, **presentation))


def _pure_text(card: CardState, data: Reader) -> Executed:
    _need(card.traits.pure_text)
    index, presentation = _read_index(data), _read_presentation(data, spaced=True)
    return _show(card, PureText.model_construct(window=index, **presentation, **_read_lettering(data)))


def _image(card: CardState, data: Reader) -> Executed:
    index, effect = _read_index(data), read_effect(data)
    speed, stay = data.byte("speed", 0, 100), data.word("stay time")
    format_code, left, top = data.byte("image format"), data.word("left edge"), data.word("top edge")
    picture = read_picture(card, data, format_code)
    _need(card.traits.simple if picture.format == "simple" else card.traits.gif)
    area = _window(card, index).area
    width, height = picture.size or (1, 1)
    require(
        (left + width <= area.width or card.traits.wide_pictures != "refused")
        and top + height <= area.height,
        f"the picture of {width}x{height} at ({left}, {top}) does not fit in {area.width}x{area.height}",
    )
    image = ShowImage.model_construct(
        window=index,
        left=left,
        top=top,
        effect=effect,
        speed=speed,
        stay=stay,
        format=picture.format,
        data=picture.data,
        name=picture.name,
        number=picture.number,
    )
    return _show(card, image)


def _static_text(card: CardState, data: Reader) -> Executed:
    index = _read_index(data)
    data.expect(b"\x01", "data type")
    align, _ = alignment(data.byte("alignment", 0, 2))
    position, lettering = data.part(8, "text area"), _read_lettering(data)
    window = _window(card, index).area
    area = read_area(position, "text area", window.width, window.height)
    return _show(card, StaticText.model_construct(window=index, align=align, **dict(area), **lettering))


def _clock(card: CardState, data: Reader, *, stray_format: int = 0, stray_font: int = 0) -> Executed:
    index, stay = _read_index(data), data.word("stay time")
    calendar: Any = lookup(_CALENDARS, data.byte("calendar"), "calendar")
    face = clock_face(data.bits("clock's format", 0x07 | stray_format), data.byte("clock's content"))
    size = SIZES[data.bits("font", 0x07 | stray_font) & 7]
    color, text = read_rgb(data), data.text()
    data.end()
    clock = ShowClock.model_construct(
        window=index, stay=stay, calendar=calendar, size=size, color=color, text=text, **face
    )
    return _show(card, clock)


def _exit_show(card: CardState, data: Reader) -> Executed:
    data.end()
    card.clear_display()
    return Executed("exit_show")


def _save_or_clear(card: CardState, data: Reader) -> Executed:
    clear = data.byte("choice of save or clear", 0, 1)
    data.reserved(2)
    data.end()
    card.saved.windows = [] if clear else list(card.windows)
    card.flash_writes += 1
    return Executed("clear_saved_windows" if clear else "save_windows")


def _instant_message(card: CardState, data: Reader) -> Executed:
    plays, presentation = data.byte("number of plays"), _read_presentation(data)
    message = InstantMessage.model_construct(plays=plays, **presentation, **_read_lettering(data))
    if message.effect.startswith(("scroll", "continuous")):
        way = card.width + len(message.text) * message.size * card.traits.glyph_width
        one_play = way / card.traits.scroll_speed
    else:
        one_play = max(1, message.stay)
    now = card.monotonic()
    card.instant = StoredInstantMessage(message, now, now + plays * one_play if plays else math.inf)
    return Executed("instant_message")


SUB_COMMANDS: dict[int, Callable[[CardState, Reader], Executed]] = {
    0x01: _create,
    0x02: _rich_text,
    0x03: _image,
    0x04: _static_text,
    0x05: _clock,
    0x06: _exit_show,
    0x07: _save_or_clear,
    0x11: _instant_message,
    0x12: _pure_text,
}
# The vendor's own examples of a batch set one reserved bit in a clock's format and one in its font.
IN_A_BATCH: dict[int, Callable[[CardState, Reader], Executed]] = {
    0x05: partial(_clock, stray_format=0x10, stray_font=0x08)
}
