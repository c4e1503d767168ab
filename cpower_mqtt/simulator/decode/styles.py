"""The blocks in which template messages describe a window and how its content is shown.

The blocks hold the same few fields in different orders. Each `_read_` function reads one group of fields,
and returns the given style with those fields changed.
"""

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
    style = _read_stay_and_speed(data, StoredStyle())
    style = _read_font_and_color(data, style)
    style = _read_effect(data, style)
    style = _read_picture_mode(data, style)
    style = _read_clock(data, style)
    style = _read_alignment(data, style)
    data.reserved(6)
    return style


def read_text_style(data: Reader, style: StoredStyle) -> StoredStyle:
    style = _read_stay_and_speed(data, style)
    style = _read_font_and_color(data, style)
    style = _read_effect(data, style)
    style = _read_alignment(data, style)
    data.reserved(1)
    return style


def read_picture_style(data: Reader, style: StoredStyle) -> StoredStyle:
    style = _read_stay_and_speed(data, style)
    style = _read_effect(data, style)
    style = _read_picture_mode(data, style)
    data.reserved(3)
    return style


def read_window(
    data: Reader, style: StoredStyle, width: int, height: int, code: int | None = None
) -> ProgramWindow:
    """Read sixteen bytes: where the window is, and what it shows unless told otherwise."""
    area = read_area(data, "window", width, height, code)
    return read_window_properties(data, ProgramWindow(area, "blank", style))


def read_window_properties(data: Reader, window: ProgramWindow) -> ProgramWindow:
    """Read eight bytes, the first of which says how to read the others."""
    kind = lookup(_KINDS, data.byte("window's mode"), "window's mode")
    style = window.style
    if kind == "blank":
        data.reserved(7)
    elif kind == "text":
        style = _read_effect(data, style)
        style = _read_font_and_color(data, style)
        style = _read_window_speed(data, style)
        style = _read_stay(data, style)
        style = _read_alignment(data, style)
    elif kind == "clock":
        style = _read_font_and_color(data, style)
        style = _read_stay(data, style)
        data.expect(b"\0", "calendar")
        style = _read_clock(data, style)
    elif kind == "temperature":
        style = _read_font_and_color(data, style)
        style = _read_stay(data, style)
        style = replace(style, unit=lookup(_UNITS, data.byte("unit"), "unit"))
        data.reserved(2)
    else:
        style = _read_effect(data, style)
        style = _read_window_speed(data, style)
        style = _read_stay(data, style)
        data.reserved(3)
    return ProgramWindow(window.area, kind, style)


def _read_stay_and_speed(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(style, stay=data.word("stay time"), speed=data.byte("speed", 0, 100))


def _read_stay(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(style, stay=data.word("stay time"))


def _read_window_speed(data: Reader, style: StoredStyle) -> StoredStyle:
    """In a window's properties the speed goes up to 9, and elsewhere up to 100."""
    return replace(style, speed=data.byte("speed", 0, 9))


def _read_font_and_color(data: Reader, style: StoredStyle) -> StoredStyle:
    size, font = read_font(data)
    return replace(style, size=size, font=font, color=primary_color(data.bits("colour", 0x07)))


def _read_effect(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(style, effect=read_effect(data))


def _read_picture_mode(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(style, picture_mode=lookup(PICTURE_MODES, data.byte("picture mode"), "picture mode"))


def _read_clock(data: Reader, style: StoredStyle) -> StoredStyle:
    return replace(
        style, clock_format=data.bits("clock's format", 0x47), clock_content=data.byte("clock's content")
    )


def _read_alignment(data: Reader, style: StoredStyle) -> StoredStyle:
    bits = data.byte("alignment")
    align, valign = alignment(bits)
    return replace(style, align=align, valign=valign, line_spacing=bits >> 4)
