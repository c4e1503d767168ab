"""Template mode, in which the card plays up to 100 programs that share one layout of windows."""

import struct
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from cpower_mqtt.datatypes.model import Model, written_as
from cpower_mqtt.datatypes.scalars import Switch, word
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.fields import AsWord, ListOf, Save, flags, parse_list
from cpower_mqtt.protocol.message import DisplayMessage, Drawing, Instruction
from cpower_mqtt.protocol.operations.template_styles import TemplateDefaults, TemplateWindow
from cpower_mqtt.protocol.replies import at_least

MAX_TEMPLATE_WINDOWS = 10
TEMPLATE_REFUSALS = {
    0x01: "The card has no valid template; define one with set_template.",
    0x80: "The card is not in template mode; switch to it with enter_template.",
}

_Colors = Literal["mono", "green", "red_green", "blue", "red_blue", "green_blue", "rgb", "full"]
# Bits 0-2 say whether the screen has red, green and blue LEDs. Bits 4-6 say that they have levels.
_COLOR_BITS = {
    "mono": 0x01,
    "green": 0x02,
    "red_green": 0x03,
    "blue": 0x04,
    "red_blue": 0x05,
    "green_blue": 0x06,
    "rgb": 0x07,
    "full": 0x77,
}
_COLOR_NAMES = {bits: name for name, bits in _COLOR_BITS.items()}
_LED_BITS = 0x07
_GRAY_BITS = 0x70


def _parse_selection(value: Any) -> Any:
    values = parse_list(value)
    if not isinstance(values, list | tuple):
        return values  # for pydantic to judge
    if not values:
        raise InputError("list at least one number, or write all")
    if len(values) == 1 and word(values[0]) == "all":
        return ()
    return values


def _ascending(numbers: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(set(numbers)))


Number = Annotated[int, Field(ge=1, le=100)]  # of a program or of a plan
Numbers = Annotated[ListOf[Number], AfterValidator(_ascending)]
# Programs or plans to act on. The word `all` becomes the empty tuple. An empty list is refused,
# so that a template which yields no numbers cannot delete everything.
Selection = Annotated[
    tuple[Number, ...],
    BeforeValidator(_parse_selection),
    AfterValidator(_ascending),
    PlainSerializer(lambda numbers: list(numbers) or "all", when_used="json"),
    written_as(
        {"const": "all"},
        {"type": "array", "items": {"type": "integer", "minimum": 1, "maximum": 100}, "minItems": 1},
    ),
    Field(description="Numbers from 1 to 100, or `all`."),
]
Tag = Annotated[
    int, Field(ge=0, le=0xFFFFFFFF, description="A number of your own, which the card keeps or echoes.")
]


class TemplateInstruction(Instruction):
    """A change to the template, its programs or their plans, all of which live in flash."""

    refusals = TEMPLATE_REFUSALS

    @property
    def writes_flash(self) -> bool:
        return True


class SetTemplate(TemplateInstruction):
    """Define the layout that programs share: the screen, up to ten windows and a default style."""

    action = "set_template"
    code = "0x7b 0x81"
    example: ClassVar = {
        "width": 96,
        "height": 32,
        "windows": [
            {"type": "text", "width": 96, "height": 16},
            {"type": "clock", "top": 16, "width": 96, "height": 16},
        ],
        "enter": True,
    }
    refusals: ClassVar = {}

    width: int = Field(ge=1, le=0xFFFF, description="Of the screen, in pixels.")
    height: int = Field(ge=1, le=0xFFFF, description="Of the screen, in pixels.")
    colors: Annotated[_Colors, AsWord] = Field(default="full", description="Of its LEDs; `mono` is red.")
    grayscale: Switch = Field(default=False, description="256 levels of each colour, as `full` always has.")
    windows: tuple[TemplateWindow, ...] = Field(min_length=1, max_length=MAX_TEMPLATE_WINDOWS)
    defaults: TemplateDefaults = Field(default_factory=TemplateDefaults)
    enter: Switch = Field(default=False, description="Switch to template mode at once.")
    system_disk: Switch = Field(default=False, description="Store it there instead of on the user disk.")

    @model_validator(mode="after")
    def _windows_on_screen(self) -> Self:
        for number, window in enumerate(self.windows, 1):
            if window.left + window.width > self.width or window.top + window.height > self.height:
                raise InputError(f"window {number} reaches past the screen of {self.width} x {self.height}")
        return self

    @property
    def takes_display(self) -> bool:
        return self.enter

    def body(self, encoding: str) -> bytes:
        colors = _COLOR_BITS[self.colors]
        if self.grayscale:
            colors |= _GRAY_BITS
        options = flags(self.enter, self.system_disk)
        header = struct.pack(">BBHHBB", 0x81, colors, self.width, self.height, len(self.windows), options)
        return header + self.defaults.to_bytes() + b"".join(window.to_bytes() for window in self.windows)


class _ModeChange(Drawing):
    """Sub-command 0x82. In its one byte of data, bit 0 chooses template mode and bit 4 saves the choice."""

    code = "0x7b 0x82"
    refusals = TEMPLATE_REFUSALS

    save: Save = False

    @property
    def writes_flash(self) -> bool:
        return self.save


class EnterTemplate(_ModeChange):
    """Switch to template mode and play its programs."""

    action = "enter_template"

    def body(self, encoding: str) -> bytes:
        return bytes((0x82, 1 | self.save << 4))


class LeaveTemplate(_ModeChange):
    """Leave template mode."""

    action = "leave_template"

    def body(self, encoding: str) -> bytes:
        return bytes((0x82, self.save << 4))


class TemplateStatus(Model):
    """Whether the card is in template mode, and whether it has a valid template."""

    active: bool
    valid: bool


class TemplateScreen(TemplateStatus):
    """The status, with the screen and the number of windows that the template defines."""

    colors: str | None
    grayscale: bool
    width: int
    height: int
    windows: int


class GetTemplate(DisplayMessage[TemplateStatus]):
    """Ask about template mode. Answers `active` (the card is in it) and `valid` (it has a template)."""

    action = "get_template"
    code = "0x7b 0x83"

    screen: Switch = Field(
        default=False,
        description="Also answer a valid template's `colors`, `grayscale`, `width`, `height`, `windows`.",
    )

    def body(self, encoding: str) -> bytes:
        return bytes((0x83, flags(True, self.screen)))

    def _read(self, reply: bytes) -> TemplateStatus:
        mode, status = at_least(4, reply, "the template query")[2:4]
        active = mode == 1
        valid = (status & 0b11) == 1
        if not (self.screen and valid):
            return TemplateStatus(active=active, valid=valid)
        data = at_least(10, reply, "the screen query")
        bits, width, height, windows = struct.unpack_from(">BHHB", data, 4)
        return TemplateScreen(
            active=active,
            valid=valid,
            colors=_COLOR_NAMES.get(bits) or _COLOR_NAMES.get(bits & _LED_BITS),
            grayscale=bool(bits & _GRAY_BITS),
            width=width,
            height=height,
            windows=windows,
        )
