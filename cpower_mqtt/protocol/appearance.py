"""Where and how a card draws: areas, font sizes, effects and alignment."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from cpower_mqtt.datatypes.model import Model, written_as
from cpower_mqtt.datatypes.scalars import number, word
from cpower_mqtt.errors import InputError, excerpt, unknown
from cpower_mqtt.protocol.effects import EFFECT_NAMES, EFFECTS

FONT_SIZES = (8, 12, 16, 24, 32, 40, 48, 56)  # a size's code is its index
_EFFECT_SYNONYMS = {
    "blink": "flicker",
    "blinking": "flicker",
    "flash": "flicker",
    "flashing": "flicker",
    "scroll": "scroll_left",
    "marquee": "scroll_left",
    "static": "instant",
}


def parse_effect(value: Any) -> str:
    """Return the name of an effect that is given by its name, a synonym or its code."""
    if isinstance(value, str):
        written = str(word(value))
        name = _EFFECT_SYNONYMS.get(written, written)
        if name in EFFECTS:
            return name
    code = number(value)
    if code is not None and code in EFFECT_NAMES:
        return EFFECT_NAMES[int(code)]
    raise unknown("effect", value, EFFECTS)


def parse_size(value: Any) -> int:
    """Return a font size in pixels, from a number or from text such as `16px`."""
    without_unit = value
    if isinstance(value, str):
        without_unit = value.strip().removesuffix("px")
    size = number(without_unit)
    if size is None or size not in FONT_SIZES:
        raise InputError(f"{excerpt(value)} is no font size: use {', '.join(map(str, FONT_SIZES))}")
    return int(size)


def _parse_align(value: Any) -> Any:
    name = word(value)
    return "center" if name == "centre" else name


def _parse_valign(value: Any) -> Any:
    name = word(value)
    return "middle" if name in ("center", "centre") else name


Effect = Annotated[
    str, BeforeValidator(parse_effect), written_as({"enum": list(EFFECTS)}, {"type": "integer"})
]
Size = Annotated[int, BeforeValidator(parse_size), written_as({"enum": list(FONT_SIZES)})]
Align = Annotated[Literal["left", "center", "right"], BeforeValidator(_parse_align)]
Valign = Annotated[Literal["top", "middle", "bottom"], BeforeValidator(_parse_valign)]
FontStyle = Annotated[int, Field(ge=0, le=7)]
Speed = Annotated[int, Field(ge=0, le=100)]


class Area(Model):
    """A rectangle, in pixels."""

    left: int = Field(default=0, ge=0, le=0xFFFF)
    top: int = Field(default=0, ge=0, le=0xFFFF)
    width: int = Field(ge=1, le=0xFFFF)
    height: int = Field(ge=1, le=0xFFFF)
