"""Colours, by name, in hex or as levels."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import webcolors
from pydantic import PlainSerializer

from cpower_mqtt.datatypes.model import naming_its_field, written_as
from cpower_mqtt.datatypes.scalars import number, word
from cpower_mqtt.errors import InputError, excerpt, unknown
from cpower_mqtt.user_warnings import warn

Rgb = tuple[int, int, int]
PanelColors = Literal["full", "rgb", "red_green", "mono"]

# These win over the CSS names, whose green is dim and whose orange looks yellow on LEDs.
COLORS: dict[str, Rgb] = {
    "white": (255, 255, 255),
    "red": (255, 0, 0),
    "orange": (255, 96, 0),
    "amber": (255, 160, 0),
    "yellow": (255, 255, 0),
    "green": (0, 255, 0),
    "cyan": (0, 255, 255),
    "blue": (0, 0, 255),
    "purple": (144, 0, 255),
    "magenta": (255, 0, 255),
    "pink": (255, 96, 160),
    "black": (0, 0, 0),
}

_CHANNELS = ("r", "g", "b", "a")


def parse_color(value: Any, field: str | None = None) -> Rgb:
    written = _levels(value)
    levels = [round(level) for level in map(number, written) if level is not None and 0 <= level <= 255]
    if len(levels) != len(written) or len(levels) not in (3, 4):
        raise InputError(f"{excerpt(value)} is no colour: use a name, #rrggbb, #rgb or [r, g, b] up to 255")
    if len(levels) == 4 and number(written[3]) not in (1, 255):
        warn("ignored", f"of {excerpt(value)}, only red, green and blue count: an LED has no opacity", field)
    return levels[0], levels[1], levels[2]


def _levels(color: Any) -> Sequence[Any]:
    """Red, green, blue and perhaps opacity, not yet checked."""
    if isinstance(color, Mapping):
        names = {"red": "r", "green": "g", "blue": "b", "alpha": "a"}
        channels = {names.get(word(key), word(key)): level for key, level in color.items()}
        return [channels.get(name) for name in _CHANNELS[: len(color)]] if len(color) <= 4 else ()
    if not isinstance(color, str):
        return color if isinstance(color, list | tuple) else ()
    name = re.sub(r"[\s_]", "", color.lower())
    if name in COLORS:
        return COLORS[name]
    if re.fullmatch(r"#[0-9a-f]{3,4}", name):
        return [17 * int(digit, 16) for digit in name[1:]]
    if digits := re.fullmatch(r"(?:#|0x)?((?:[0-9a-f]{2}){3,4})", name):
        return bytes.fromhex(digits[1])
    if name in webcolors.names():
        return tuple(webcolors.name_to_rgb(name))
    if name.startswith("{"):  # an object that a template has printed
        pairs = re.sub(r"""[{}"']""", "", name).split(",", 4)
        return _levels(dict(pair.partition(":")[::2] for pair in pairs))
    if "," in name:
        return re.sub("^rgba?", "", name).strip("()[]").split(",", 4)
    if name.startswith("#"):
        return ()
    raise unknown("colour", color, [*COLORS, *webcolors.names()])


def color_name(color: Rgb) -> str:
    """Our name for a colour, or else its `#rrggbb`."""
    return next((name for name, rgb in COLORS.items() if rgb == color), "#" + bytes(color).hex())


Color = Annotated[
    Rgb,
    naming_its_field(parse_color),
    PlainSerializer(color_name, when_used="json"),
    written_as(
        {"type": "string"}, {"type": "array", "items": {"type": "number"}, "minItems": 3, "maxItems": 3}
    ),
]
