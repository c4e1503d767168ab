"""The blocks in which template messages describe a window and how its content is shown."""

from dataclasses import replace

from cpower_mqtt.simulator.decode.fields import (
    PICTURE_MODES,
    alignment,
    primary_color,
    read_area,
    read_effect,
    read_font,
)
from cpower_mqtt.simulator.decode.reader import Reader, lookup
from cpower_mqtt.simulator.stored_objects import ProgramWindow, StoredStyle, WindowKind

_KINDS: tuple[WindowKind, ...] = ("blank", "text", "clock", "temperature", "picture")
_UNITS = ("celsius", "fahrenheit", "humidity")


def read_default_style(data: Reader) -> StoredStyle:
    style = _pace(data, StoredStyle())
    style = _lettering(data, style)
    style = _effect(data, style)
    style = _picture_mode(data, style)
    style = _clock(data, style)
    style = _layout(data, style)
    data.reserved(6)
    return style


def read_text_style(data: Reader, style: StoredStyle) -> StoredStyle:
    style = _pace(data, style)
    style = _lettering(data, style)
    style = _effect(data, style)
    style = _layout(data, style)
    data.reserved(1)
    return style


def read_picture_style(data: Reader, style: StoredStyle) -> StoredStyle:
    style = _pace(data, style)
    style = _effect(data, style)
    style = _picture_mode(data, style)
    data.reserved(3)
    return style


def read_window(
    data: Reader, style: StoredStyle, width: int, height: int, code: int | None = None
) -> ProgramWindow:
    """Sixteen bytes: where the window is, and what it shows unless told otherwise."""
    area = read_area(data, "window", width, height, code)
    return read_window_properties(data, ProgramWindow(area, "blank", style))


def read_window_properties(data: Reader, window: ProgramWindow) -> ProgramWindow:
    """Eight bytes, the first of which says how to read the others."""
    kind = lookup(_KINDS, data.byte("window's mode"), "window's mode")
    style = window.style
    if kind == "blank":
        data.reserved(7)
    elif kind == "text":
        style = _effect(data, style)
        style = _lettering(data, style)
        style = replace(style, speed=data.byte("speed", 0, 9), stay=data.word("stay time"))
        style = _layout(data, style)
    elif kind == "clock":
        style = replace(_lettering(data, style), stay=data.word("stay time"))
        data.expect(b"\0", "calendar")
        style = _clock(data, style)
    elif kind == "temperature":
        style = replace(_lettering(data, style), stay=data.word("stay time"))
        style = replace(style, unit=lookup(_UNITS, data.byte("unit"), "unit"))
        data.reserved(2)
    else:
        style = replace(_effect(data, style), speed=data.byte("speed", 0, 9), stay=data.word("stay time"))
        data.reserved(3)
    return ProgramWindow(window.area, kind, style)


def _pace(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(style, stay=data.word("stay time"), speed=data.byte("speed", 0, 100))


def _lettering(data: Reader, style: StoredStyle) -> StoredStyle:
    size, font = read_font(data)
    return replace(style, size=size, font=font, color=primary_color(data.bits("colour", 0x07)))


def _effect(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(style, effect=read_effect(data))


def _picture_mode(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(style, picture_mode=lookup(PICTURE_MODES, data.byte("picture mode"), "picture mode"))


def _clock(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(
        style, clock_format=data.bits("clock's format", 0x47), clock_content=data.byte("clock's content")
    )


def _layout(data: Reader, style: StoredStyle) -> StoredStyle:
    bits = data.byte("alignment")
    align, valign = alignment(bits)
    return replace(style, align=align, valign=valign, line_spacing=bits >> 4)
