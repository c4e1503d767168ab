"""Argument types in words and natural units, forgiving about how they were typed."""

import base64
import binascii
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import unquote_to_bytes

import webcolors
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, WithJsonSchema

from cpower_mqtt.errors import InputError, LimitError, excerpt, unknown
from cpower_mqtt.protocol.effects import EFFECT_NAMES, EFFECTS
from cpower_mqtt.user_warnings import warn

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

_CHANNELS = ("r", "g", "b", "a")
_EFFECT_SYNONYMS = {
    "blink": "flicker",
    "blinking": "flicker",
    "flash": "flicker",
    "flashing": "flicker",
    "scroll": "scroll_left",
    "marquee": "scroll_left",
    "static": "instant",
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
_PRINTED_BYTES = r"(?:[ -\[\]-~]++|\\x[0-9a-f]{2}|\\[\\'nrt])*+"
# ANSI control sequences, and the choice of character set with which `tput sgr0` ends a colour.
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\(B)")


class Model(BaseModel):
    """A frozen value that refuses unknown keys. Built on first use, to keep start-up short."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


ModelT = TypeVar("ModelT", bound=Model)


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


def parse_effect(value: Any) -> str:
    if isinstance(value, str) and (name := _EFFECT_SYNONYMS.get(word(value), word(value))) in EFFECTS:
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


def parse_text(value: Any, field: str | None = None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float):
        raise InputError("should be a string or a number")
    text = str(value)
    if "\x1b" in text and (bare := _TERMINAL_CODE.sub("", text)) != text:
        warn("ignored", "a terminal's escape codes were dropped; for colours, use runs of text", field)
        text = bare
    if len(text) > MAX_TEXT:
        raise LimitError(f"{len(text):,} characters are past the limit of {MAX_TEXT:,} for a text")
    whole = without_surrogates(text)
    if whole is not text and whole.count("\ufffd") > text.count("\ufffd"):
        warn("approximated", "half a surrogate pair shows as a replacement mark", field)
    return whole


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
    text = _unquoted(value.strip())
    if isinstance(text, str) and (uri := re.match(r"(?i)data(?::|%3A)([^,]{0,100}?)(?:,|%2C)", text)):
        content = _percent_decoded(text[uri.end() :])
        # Some senders leave out the `;base64`, so only what base64 cannot hold is taken as it is.
        if "base64" not in uri[1].lower() and re.search(rb"[^\w\s+/='-]", content):
            return content
        text = _unquoted(content.decode("latin-1"))
    if isinstance(text, bytes):
        return text
    digits = "".join(text.split()).rstrip("=")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), altchars=b"-_", validate=True)
    except (binascii.Error, ValueError):
        raise InputError(f"{excerpt(value)} is neither base64 nor a data URI") from None


def _percent_decoded(text: str) -> bytes:
    """In pieces, since urllib takes a hundred bytes of memory for each escape."""
    pieces = re.finditer(r"(?s).{1,20000}[^%]*", text)
    return b"".join(unquote_to_bytes(piece[0].encode(errors="replace")) for piece in pieces)


def _unquoted(text: str) -> str | bytes:
    """Without quotes or the `b'…'` in which Python prints bytes, be they base64 or the file itself."""
    if not (quoted := re.fullmatch(r"""(b?)(["'])(.*)\2""", text, re.DOTALL)):
        return text
    if quoted[1] and "\\x" in quoted[3] and re.fullmatch(_PRINTED_BYTES, quoted[3]):
        return quoted[3].encode().decode("unicode_escape").encode("latin-1")
    return quoted[3].replace("\\n", "")


def naming_its_field(parse: Callable[[Any, str | None], Any]) -> BeforeValidator:
    """For a parser that may warn, and so must know the key under which its value stands."""
    return BeforeValidator(lambda value, info: parse(value, info.field_name))


def written_as(*forms: dict[str, Any]) -> WithJsonSchema:
    """The schema of what users may write, where that is wider than the type it becomes."""
    return WithJsonSchema(forms[0] if len(forms) == 1 else {"anyOf": list(forms)})


Color = Annotated[
    Rgb,
    naming_its_field(parse_color),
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
Text = Annotated[str, naming_its_field(parse_text), written_as({"type": ["string", "number"]})]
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
