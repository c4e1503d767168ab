"""Argument types in words and natural units, forgiving about how they were typed."""

import base64
import binascii
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import webcolors
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, WithJsonSchema

from cpower_mqtt.errors import InputError, LimitError, excerpt, unknown
from cpower_mqtt.protocol.effects import EFFECT_NAMES, EFFECTS

MAX_TEXT = 4000
LONGEST_DURATION = 3650 * 86400
FONT_SIZES = (8, 12, 16, 24, 32, 40, 48, 56)  # a size's code is its index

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

_SECONDS_PER = {
    unit: seconds
    for seconds, units in {
        0.001: "ms msec msecs millisecond milliseconds",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
        604800: "w week weeks",
    }.items()
    for unit in units.split()
}
# A count and its unit, or the hours, minutes and seconds in which Python and Home Assistant write a span.
_DURATION_PART = (
    r"(?:(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)|(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?))(?:,?\s+(?:and\s+)?)?"
)
# ANSI control sequences, and the choice of character set with which `tput sgr0` ends a colour.
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\(B)")


class Model(BaseModel):
    """A frozen value that refuses unknown keys. Built on first use, to keep start-up short."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


ModelT = TypeVar("ModelT", bound=Model)


def replaced(model: ModelT, values: dict[str, Any]) -> ModelT:
    """`model_copy(update=values)` without its generality, which is dear on the path to the card."""
    copy = object.__new__(type(model))
    object.__setattr__(copy, "__dict__", model.__dict__ | values)
    object.__setattr__(copy, "__pydantic_fields_set__", model.__pydantic_fields_set__ | values.keys())
    object.__setattr__(copy, "__pydantic_extra__", None)
    object.__setattr__(copy, "__pydantic_private__", None)
    return copy


def word(value: Any) -> Any:
    """Fold `Scroll Left` and `scroll-left` to `scroll_left`."""
    return re.sub(r"[ -]", "_", value.strip().lower()) if isinstance(value, str) else value


def number(value: Any) -> float | None:
    """The finite number that a value is or spells, if any."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        result = float(value)
    except (ValueError, OverflowError):
        return None
    return result if math.isfinite(result) else None


def parse_color(value: Any) -> Rgb:
    if isinstance(value, str):
        name = re.sub(r"[\s_]", "", value.lower())
        if name in COLORS:
            return COLORS[name]
        if re.fullmatch(r"#[0-9a-f]{3}|#?[0-9a-f]{6}", name):
            value = webcolors.hex_to_rgb("#" + name.lstrip("#"))
        elif name in webcolors.names():
            value = webcolors.name_to_rgb(name)
        elif "," in name:
            value = name.removeprefix("rgb").strip("()[]").split(",")
        elif not name.startswith("#"):
            raise unknown("colour", value, [*COLORS, *webcolors.names()])
    if isinstance(value, list | tuple) and len(value) == 3:
        levels = [round(level) for level in map(number, value) if level is not None and 0 <= level <= 255]
        if len(levels) == 3:
            return levels[0], levels[1], levels[2]
    raise InputError(f"{excerpt(value)} is no colour: use a name, #rrggbb, #rgb or [r, g, b] up to 255")


def color_name(color: Rgb) -> str:
    """Our name for a colour, or else its `#rrggbb`."""
    return next((name for name, rgb in COLORS.items() if rgb == color), "#" + bytes(color).hex())


def parse_effect(value: Any) -> str:
    if isinstance(value, str) and (name := word(value)) in EFFECTS:
        return str(name)
    if (code := number(value)) is not None and code in EFFECT_NAMES:
        return EFFECT_NAMES[int(code)]
    raise unknown("effect", value, EFFECTS)


def parse_size(value: Any) -> int:
    size = number(value.strip().removesuffix("px") if isinstance(value, str) else value)
    if size is None or size not in FONT_SIZES:
        raise InputError(f"{excerpt(value)} is no font size: use {', '.join(map(str, FONT_SIZES))}")
    return int(size)


def parse_duration(value: Any) -> float:
    seconds = number(value)
    if seconds is None and isinstance(value, str) and 0 < len(text := value.strip().lower()) < 80:
        seconds = _spelt_seconds(text)
    if seconds is None or not 0 <= seconds <= LONGEST_DURATION:
        raise InputError(f"{excerpt(value)} is no duration: use seconds, or 500ms, 5m, 1h, up to ten years")
    return seconds


def _spelt_seconds(text: str) -> float | None:
    total, position = 0.0, 0
    for part in re.finditer(_DURATION_PART, text):
        count, unit, hours, minutes, seconds = part.groups()
        if part.start() != position or (unit and unit not in _SECONDS_PER):
            return None
        if unit:
            total += float(count) * _SECONDS_PER[unit]
        else:
            total += int(hours) * 3600 + int(minutes) * 60 + float(seconds)
        position = part.end()
    return total if position == len(text) else None


def parse_switch(value: Any) -> bool:
    spelling = str(value).strip().lower()
    if spelling in ("on", "true", "yes") or number(value) == 1:
        return True
    if spelling in ("off", "false", "no") or number(value) == 0:
        return False
    raise InputError(f"{excerpt(value)} is neither ON nor OFF (true/false and 1/0 work too)")


def parse_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float):
        raise InputError("should be a string or a number")
    text = str(value)
    if "\x1b" in text:
        text = _TERMINAL_CODE.sub("", text)
    if len(text) > MAX_TEXT:
        raise LimitError(f"{len(text):,} characters are past the limit of {MAX_TEXT:,} for a text")
    return without_surrogates(text)


def without_surrogates(text: str) -> str:
    """JSON and YAML can spell the halves of a surrogate pair, which no encoder takes."""
    return text if text.isascii() else text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def parse_binary(value: Any) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, Mapping) and value.get("type") == "Buffer":  # a Node-RED buffer in JSON
        try:
            return bytes(list(value["data"]))
        except (KeyError, TypeError, ValueError):
            raise InputError("a Buffer needs `data`, a list of bytes") from None
    if not isinstance(value, str):
        raise InputError("should be base64 or a data URI")
    digits = "".join(re.sub(r"^\s*data:[^,]{0,100},", "", value).split()).rstrip("=")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), altchars=b"-_", validate=True)
    except (binascii.Error, ValueError):
        raise InputError(f"{excerpt(value)} is neither base64 nor a data URI") from None


def written_as(*forms: dict[str, Any]) -> WithJsonSchema:
    """The schema of what users may write, where that is wider than the type it becomes."""
    return WithJsonSchema(forms[0] if len(forms) == 1 else {"anyOf": list(forms)})


Color = Annotated[
    Rgb,
    BeforeValidator(parse_color),
    PlainSerializer(color_name, when_used="json"),
    written_as(
        {"type": "string"}, {"type": "array", "items": {"type": "number"}, "minItems": 3, "maxItems": 3}
    ),
]
Effect = Annotated[
    str, BeforeValidator(parse_effect), written_as({"enum": list(EFFECTS)}, {"type": "integer"})
]
Size = Annotated[int, BeforeValidator(parse_size), written_as({"enum": list(FONT_SIZES)})]
Duration = Annotated[float, BeforeValidator(parse_duration), written_as({"type": ["number", "string"]})]
Switch = Annotated[
    bool, BeforeValidator(parse_switch), written_as({"type": ["boolean", "string", "integer"]})
]
Text = Annotated[str, BeforeValidator(parse_text), written_as({"type": ["string", "number"]})]
Binary = Annotated[
    bytes,
    BeforeValidator(parse_binary),
    PlainSerializer(lambda data: base64.b64encode(data).decode(), when_used="json"),
    written_as({"type": "string", "contentEncoding": "base64"}),
]
Align = Annotated[
    Literal["left", "center", "right"],
    BeforeValidator(lambda value: "center" if word(value) == "centre" else word(value)),
]
Valign = Annotated[
    Literal["top", "middle", "bottom"],
    BeforeValidator(lambda value: "middle" if word(value) in ("center", "centre") else word(value)),
]
FontStyle = Annotated[int, Field(ge=0, le=7)]
Speed = Annotated[int, Field(ge=0, le=100)]


class Area(Model):
    """A rectangle, in pixels."""

    left: int = Field(default=0, ge=0, le=0xFFFF)
    top: int = Field(default=0, ge=0, le=0xFFFF)
    width: int = Field(ge=1, le=0xFFFF)
    height: int = Field(ge=1, le=0xFFFF)
