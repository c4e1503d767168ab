"""Sub-commands 0x01 to 0x07, 0x11 and 0x12: windows, their content, and the instant message.

What arrives is kept as an operation of `protocol`, built without that class's validation: the checks
here are the only ones.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from cpower_mqtt.protocol import InstantMessage, PureText, RichText, ShowClock, ShowImage, StaticText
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
    rich_runs,
)
from cpower_mqtt.simulator.decode.pictures import read_picture
from cpower_mqtt.simulator.decode.reader import Executed, NotShown, Reader, lookup, require
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import StoredInstantMessage, StoredWindow, WindowContent

_CALENDARS = ("gregorian", "lunar", "solar_terms", "lunar_and_solar_terms")
_MOST_LAYERS = 64  # of static text in one window, so that a long run cannot use up memory


def _create(card: CardState, data: Reader) -> Executed:
    count = data.byte("number of windows", 1, 8)
    areas = [read_area(data, "window", card.width, card.height) for _ in range(count)]
    data.end()
    card.clear_display()
    card.windows = [StoredWindow(area) for area in areas]
    return Executed("create_windows")


def _window(card: CardState, index: int) -> StoredWindow:
    """Return a window, or respond to a missing one as the card's habits say."""
    if index >= len(card.windows):
        card.lost_contents += 1
        if card.habits.lost_window == "hangs":
            card.is_hung = True
            raise NotShown("ignored")
        raise NotShown(card.habits.lost_window)
    return card.windows[index]


def _require_shown(handling: ContentHandling) -> None:
    if handling != "shown":
        raise NotShown(handling)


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
    """Whether `layer` is static text whose area lies wholly within that of `top`."""
    return (
        isinstance(layer, StaticText)
        and top.left <= layer.left <= top.left + top.width - layer.width
        and top.top <= layer.top <= top.top + top.height - layer.height
    )


def _read_index(data: Reader) -> int:
    return data.byte("window number", 0, 7)


def _read_presentation(data: Reader, *, has_line_spacing: bool = False) -> dict[str, Any]:
    """Read a text's effect, alignment, speed and stay time, as fields of its operation."""
    fields: dict[str, Any] = {"effect": read_effect(data)}
    if has_line_spacing:
        bits = data.byte("alignment")
        fields["line_spacing"] = bits >> 4
    else:
        bits = data.bits("alignment", 0x0F)
    fields["align"], fields["valign"] = alignment(bits)
    fields["speed"] = data.byte("speed", 0, 100)
    fields["stay"] = data.word("stay time")
    return fields


def _read_font_and_text(data: Reader) -> dict[str, Any]:
    """Read the font, colour and text with which three of the requests end."""
    size, font = read_font(data)
    color = read_rgb(data)
    text = data.text()
    data.end()
    return {"size": size, "font": font, "color": color, "text": text}


def _rich_text(card: CardState, data: Reader) -> Executed:
    index = _read_index(data)
    presentation = _read_presentation(data)
    runs = rich_runs(read_rich_text(data))
    data.end()
    return _show(card, RichText.model_construct(window=index, text=runs, **presentation))


def _pure_text(card: CardState, data: Reader) -> Executed:
    _require_shown(card.traits.pure_text)
    index = _read_index(data)
    presentation = _read_presentation(data, has_line_spacing=True)
    font_and_text = _read_font_and_text(data)
    return _show(card, PureText.model_construct(window=index, **presentation, **font_and_text))


def _image(card: CardState, data: Reader) -> Executed:
    index = _read_index(data)
    effect = read_effect(data)
    speed = data.byte("speed", 0, 100)
    stay = data.word("stay time")
    format_code = data.byte("image format")
    left = data.word("left edge")
    top = data.word("top edge")
    picture = read_picture(card, data, format_code)
    _require_shown(card.traits.simple if picture.format == "simple" else card.traits.gif)
    area = _window(card, index).area
    width, height = picture.size or (1, 1)
    fits_across = left + width <= area.width or card.traits.wide_pictures != "refused"
    fits_down = top + height <= area.height
    require(
        fits_across and fits_down,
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
    area_fields = data.part(8, "text area")  # checked below, once the window's size is known
    font_and_text = _read_font_and_text(data)
    window = _window(card, index).area
    area = read_area(area_fields, "text area", window.width, window.height)
    return _show(card, StaticText.model_construct(window=index, align=align, **dict(area), **font_and_text))


def _clock(card: CardState, data: Reader, *, stray_format: int = 0, stray_font: int = 0) -> Executed:
    """`stray_format` and `stray_font` are reserved bits to tolerate in those two bytes."""
    index = _read_index(data)
    stay = data.word("stay time")
    calendar: Any = lookup(_CALENDARS, data.byte("calendar"), "calendar")
    clock_format = data.bits("clock's format", 0x07 | stray_format)
    face = clock_face(clock_format, data.byte("clock's content"))
    font_bits = data.bits("font", 0x07 | stray_font)
    size = SIZES[font_bits & 7]
    color = read_rgb(data)
    text = data.text()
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
    card.flash_writes += 1
    if clear:
        card.saved.windows = []
        return Executed("clear_saved_windows")
    card.saved.windows = list(card.windows)
    return Executed("save_windows")


def _instant_message(card: CardState, data: Reader) -> Executed:
    plays = data.byte("number of plays")
    presentation = _read_presentation(data)
    font_and_text = _read_font_and_text(data)
    message = InstantMessage.model_construct(plays=plays, **presentation, **font_and_text)
    now = card.monotonic()
    until = math.inf  # for 0 plays
    if plays:
        until = now + plays * _seconds_per_play(card, message)
    card.instant = StoredInstantMessage(message, now, until)
    return Executed("instant_message")


def _seconds_per_play(card: CardState, message: InstantMessage) -> float:
    if message.effect.startswith(("scroll", "continuous")):
        text_width = len(message.text) * message.size * card.traits.glyph_width
        return (card.width + text_width) / card.traits.scroll_speed
    return max(1, message.stay)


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
