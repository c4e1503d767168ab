"""Fields that recur across the sub-commands."""

from datetime import date, time
from itertools import groupby
from typing import Any

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol import RichRun
from cpower_mqtt.protocol.appearance import Align, Area, Valign
from cpower_mqtt.protocol.effects import EFFECT_NAMES
from cpower_mqtt.simulator.decode.reader import Reader, Violation, lookup, require

FormattedText = tuple[tuple[str, Rgb, int], ...]  # runs of characters, each with its colour and size

SIZES = (8, 12, 16, 24, 32, 40, 48, 56)
PICTURE_MODES = ("center", "zoom", "stretch", "tile")
_CLOCK_PARTS = ("year", "month", "day", "hour", "minute", "second", "weekday", "hands")
_ALIGNS: tuple[Align, ...] = ("left", "center", "right")
_VALIGNS: tuple[Valign, ...] = ("top", "middle", "bottom")


def read_area(data: Reader, name: str, width: int, height: int, code: int | None = None) -> Area:
    """Read a rectangle, which must lie within the given size."""
    area = Area(
        left=data.word(f"{name}'s left edge"),
        top=data.word(f"{name}'s top edge"),
        width=data.word(f"{name}'s width", 1),
        height=data.word(f"{name}'s height", 1),
    )
    left, top = area.left, area.top
    require(
        left + area.width <= width and top + area.height <= height,
        f"the {name} of {area.width}x{area.height} at ({left}, {top}) does not fit in {width}x{height}",
        code,
    )
    return area


def read_effect(data: Reader) -> str:
    code = data.byte("effect")
    require(code in EFFECT_NAMES, f"there is no effect {code}")
    return EFFECT_NAMES[code]


def alignment(bits: int) -> tuple[Align, Valign]:
    align = lookup(_ALIGNS, bits & 3, "horizontal alignment")
    valign = lookup(_VALIGNS, bits >> 2 & 3, "vertical alignment")
    return align, valign


def read_font(data: Reader) -> tuple[int, int]:
    """Read the font's size in pixels, and the number of its style."""
    bits = data.bits("font", 0x77)
    return SIZES[bits & 7], bits >> 4


def read_rgb(data: Reader) -> Rgb:
    red, green, blue = data.take(3, "colour")
    return red, green, blue


def primary_color(bits: int) -> Rgb:
    """Return the colour of three bits. From the lowest, they switch on red, green and blue."""
    return 255 * (bits & 1), 255 * (bits >> 1 & 1), 255 * (bits >> 2 & 1)


def clock_face(clock_format: int, content: int) -> dict[str, Any]:
    """Turn a clock's two bytes of flags into fields of `ShowClock`."""
    return {
        "hour24": bool(clock_format & 1),
        "short_year": bool(clock_format & 2),
        "multiline": bool(clock_format & 4),
        "show": tuple(part for bit, part in enumerate(_CLOCK_PARTS) if content >> bit & 1),
    }


def read_rich_text(data: Reader) -> FormattedText:
    """Read formatted text. Each character is a byte of colour and size, and then two bytes of code."""
    characters = []
    while True:
        cell = data.take(3, "three zeros that end formatted text")
        if cell == bytes(3):
            break
        format_bits, code = cell[0], cell[1:]
        require(not format_bits & 0x88, f"reserved bits are set in the character format {format_bits:#04x}")
        character = data.decode(code.removeprefix(b"\0"))  # a one-byte code has a zero in front
        require(len(character) == 1, f"{code.hex(' ')} is not one character of {data.encoding}")
        characters.append((format_bits, character))

    runs = []
    for format_bits, group in groupby(characters, key=lambda pair: pair[0]):
        text = "".join(character for _, character in group)
        runs.append((text, primary_color(format_bits >> 4), SIZES[format_bits & 7]))
    return tuple(runs)


def rich_runs(runs: FormattedText) -> tuple[RichRun, ...]:
    return tuple(RichRun.model_construct(text=text, color=color, size=size) for text, color, size in runs)


def read_time(data: Reader) -> time:
    return time(data.byte("hour", 0, 23), data.byte("minute", 0, 59), data.byte("second", 0, 59))


def read_date(data: Reader) -> date:
    year = 2000 + data.byte("year", 0, 99)
    month = data.byte("month")
    day = data.byte("day")
    try:
        return date(year, month, day)
    except ValueError:
        raise Violation(f"{year}-{month}-{day} is no date") from None
