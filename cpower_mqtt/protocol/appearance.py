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


Effect = Annotated[
    str, BeforeValidator(parse_effect), written_as({"enum": list(EFFECTS)}, {"type": "integer"})
]
Size = Annotated[int, BeforeValidator(parse_size), written_as({"enum": list(FONT_SIZES)})]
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
