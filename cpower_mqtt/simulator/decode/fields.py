"""Fields that recur across the sub-commands."""

from datetime import date, time
from itertools import groupby
from typing import Any

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol.appearance import Align, Area, Valign
from cpower_mqtt.protocol.effects import EFFECT_NAMES
from cpower_mqtt.simulator.decode.reader import Reader, Violation, lookup, require

SIZES = (8, 12, 16, 24, 32, 40, 48, 56)
PICTURE_MODES = ("center", "zoom", "stretch", "tile")
_CLOCK_PARTS = ("year", "month", "day", "hour", "minute", "second", "weekday", "hands")
_ALIGNS: tuple[Align, ...] = ("left", "center", "right")
_VALIGNS: tuple[Valign, ...] = ("top", "middle", "bottom")


def read_area(data: Reader, name: str, width: int, height: int, code: int | None = None) -> Area:
    """A rectangle, which must lie within the given size."""
    left, top = data.word(f"{name}'s left edge"), data.word(f"{name}'s top edge")
    area = Area(
        left=left, top=top, width=data.word(f"{name}'s width", 1), height=data.word(f"{name}'s height", 1)
    )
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
    return lookup(_ALIGNS, bits & 3, "horizontal alignment"), lookup(
        _VALIGNS, bits >> 2 & 3, "vertical alignment"
    )


def read_font(data: Reader) -> tuple[int, int]:
    """Size in pixels, and style."""
    bits = data.bits("font", 0x77)
    return SIZES[bits & 7], bits >> 4


def read_rgb(data: Reader) -> Rgb:
    red, green, blue = data.take(3, "colour")
    return red, green, blue


def primary_color(bits: int) -> Rgb:
    return 255 * (bits & 1), 255 * (bits >> 1 & 1), 255 * (bits >> 2 & 1)


def clock_face(clock_format: int, content: int) -> dict[str, Any]:
    return {
        "hour24": bool(clock_format & 1),
        "short_year": bool(clock_format & 2),
        "multiline": bool(clock_format & 4),
        "show": tuple(part for bit, part in enumerate(_CLOCK_PARTS) if content >> bit & 1),
    }


def read_rich_text(data: Reader) -> tuple[tuple[str, Rgb, int], ...]:
    """Runs of characters with their colour and size."""
    characters = []
    while (cell := data.take(3, "three zeros that end formatted text")) != bytes(3):
        require(not cell[0] & 0x88, f"reserved bits are set in the character format {cell[0]:#04x}")
        character = data.decode(cell[1:] if cell[1] else cell[2:])
        require(len(character) == 1, f"{cell[1:].hex(' ')} is not one character of {data.encoding}")
        characters.append((cell[0], character))
    return tuple(
        ("".join(character for _, character in run), primary_color(bits >> 4), SIZES[bits & 7])
        for bits, run in groupby(characters, key=lambda pair: pair[0])
    )


def read_time(data: Reader) -> time:
    return time(data.byte("hour", 0, 23), data.byte("minute", 0, 59), data.byte("second", 0, 59))


def read_date(data: Reader) -> date:
    year, month, day = 2000 + data.byte("year", 0, 99), data.byte("month"), data.byte("day")
    try:
        return date(year, month, day)
    except ValueError:
        raise Violation(f"{year}-{month}-{day} is no date") from None
