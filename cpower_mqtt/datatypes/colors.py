"""Parses colours: a name, hex digits, or the levels of red, green and blue in a list or an object."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import webcolors
from pydantic import PlainSerializer

from cpower_mqtt.datatypes.model import validator_with_field_name, written_as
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
_CHANNEL_BY_NAME = {"red": "r", "green": "g", "blue": "b", "alpha": "a"}
_OPAQUE = (1, 255)  # as CSS writes it, and as a byte


def parse_color(value: Any, field: str | None = None) -> Rgb:
    """Return the levels of red, green and blue. `field` is named in warnings."""
    typed_levels = _typed_levels(value)
    levels = []
    for level in map(number, typed_levels):
        if level is not None and 0 <= level <= 255:
            levels.append(round(level))
    if len(levels) != len(typed_levels) or len(levels) not in (3, 4):
        raise InputError(f"{excerpt(value)} is no colour: use a name, #rrggbb, #rgb or [r, g, b] up to 255")
    if len(levels) == 4 and number(typed_levels[3]) not in _OPAQUE:
        warn("ignored", f"of {excerpt(value)}, only red, green and blue count: an LED has no opacity", field)
    return levels[0], levels[1], levels[2]


def _typed_levels(color: Any) -> Sequence[Any]:
    """Return red, green, blue and perhaps opacity, not yet checked. What is no colour gives no levels."""
    if isinstance(color, Mapping):
        return _levels_in_object(color)
    if isinstance(color, str):
        return _levels_in_text(color)
    if isinstance(color, list | tuple):
        return color
    return ()


def _levels_in_object(color: Mapping[Any, Any]) -> Sequence[Any]:
    if len(color) > len(_CHANNELS):
        return ()
    levels = {}
    for key, level in color.items():
        name = word(key)
        levels[_CHANNEL_BY_NAME.get(name, name)] = level
    return [levels.get(channel) for channel in _CHANNELS[: len(color)]]


def _levels_in_text(color: str) -> Sequence[Any]:
    text = re.sub(r"[\s_]", "", color.lower())
    if text in COLORS:
        return COLORS[text]
    if re.fullmatch(r"#[0-9a-f]{3,4}", text):
        return [int(digit * 2, 16) for digit in text[1:]]
    if digits := re.fullmatch(r"(?:#|0x)?((?:[0-9a-f]{2}){3,4})", text):
        return bytes.fromhex(digits[1])
    if text in webcolors.names():
        return tuple(webcolors.name_to_rgb(text))
    # Both splits below stop after one part too many, which is enough to have the colour refused.
    if text.startswith("{"):  # an object that a template has printed
        channels = {}
        for pair in re.sub(r"""[{}"']""", "", text).split(",", len(_CHANNELS)):
            name, _, level = pair.partition(":")
            channels[name] = level
        return _levels_in_object(channels)
    if "," in text:  # such as `255,0,0`, `[255,0,0]` or `rgb(255,0,0)`
        return re.sub("^rgba?", "", text).strip("()[]").split(",", len(_CHANNELS))
    if text.startswith("#"):
        return ()
    raise unknown("colour", color, [*COLORS, *webcolors.names()])


def color_name(color: Rgb) -> str:
    """Return the colour's name in `COLORS`, or else its `#rrggbb`."""
    for name, rgb in COLORS.items():
        if rgb == color:
            return name
    return "#" + bytes(color).hex()


Color = Annotated[
    Rgb,
    validator_with_field_name(parse_color),
    PlainSerializer(color_name, when_used="json"),
    written_as(
        {"type": "string"}, {"type": "array", "items": {"type": "number"}, "minItems": 3, "maxItems": 3}
    ),
]
