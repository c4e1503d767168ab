"""Dividing the sign into windows, and putting text, pictures and clocks in them."""

import struct
from typing import Annotated, ClassVar, Literal, get_args

from pydantic import Field

from cpower_mqtt.datatypes.colors import Color
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.protocol.appearance import Align, Area, Effect, FontStyle, Size, Speed, Valign
from cpower_mqtt.protocol.effects import EFFECTS
from cpower_mqtt.protocol.fields import (
    HOLD,
    WHITE,
    AsWord,
    ClockFace,
    LineSpacing,
    PictureSource,
    RichRuns,
    Stay,
    alignment_byte,
    area_bytes,
    font_byte,
    rich_bytes,
)
from cpower_mqtt.protocol.message import Drawing, Instruction
from cpower_mqtt.protocol.text import encode_text

MAX_WINDOWS = 8

_Window = Annotated[int, Field(ge=0, lt=MAX_WINDOWS, description="Its place in `create_windows`, from 0.")]
_Calendar = Literal["gregorian", "lunar", "solar_terms", "lunar_and_solar_terms"]
# Sub-command, window or plays, effect, alignment, speed, stay, font, red, green, blue.
_PLAIN_TEXT = struct.Struct(">5BH4B")
_SIMPLE_TEXT = 1  # the only data type that `static_text` has


class CreateWindows(Drawing):
    """Divide the sign into up to eight windows. This clears it."""

    action = "create_windows"
    code = "0x7b 0x01"
    example: ClassVar = {"windows": [{"width": 48, "height": 16}, {"left": 48, "width": 48, "height": 16}]}
    bare_field = "windows"
    settles = True

    windows: tuple[Area, ...] = Field(min_length=1, max_length=MAX_WINDOWS)

    def body(self, encoding: str) -> bytes:
        return bytes((0x01, len(self.windows))) + b"".join(map(area_bytes, self.windows))


class _PlainText(Drawing):
    """The fields and the layout that `pure_text` and `instant_message` share."""

    bare_field = "text"

    text: Text
    color: Color = WHITE
    size: Size = 16
    font: FontStyle = 0
    effect: Effect = "instant"
    speed: Speed = Field(default=3, description="0 is the fastest.")
    stay: Stay = HOLD
    align: Align = "left"
    valign: Valign = "top"

    def _text_body(self, subcommand: int, target: int, encoding: str, line_spacing: int = 0) -> bytes:
        """`target` is the second byte: a window's number, or how often an instant message plays."""
        alignment = alignment_byte(self.align, self.valign, line_spacing)
        font = font_byte(self.size, self.font)
        header = _PLAIN_TEXT.pack(
            subcommand, target, EFFECTS[self.effect], alignment, self.speed, self.stay, font, *self.color
        )
        return header + encode_text(self.text, encoding) + b"\x00"


class PureText(_PlainText):
    """Show text in a window, in one size and any one colour."""

    action = "pure_text"
    code = "0x7b 0x12"
    example: ClassVar = {"window": 0, "text": "Hello", "color": "amber", "align": "center"}

    window: _Window = 0
    line_spacing: LineSpacing = 0

    def body(self, encoding: str) -> bytes:
        return self._text_body(0x12, self.window, encoding, self.line_spacing)


class InstantMessage(_PlainText):
    """Play a text over the whole sign, whatever its windows."""

    action = "instant_message"
    code = "0x7b 0x11"
    example: ClassVar = {"text": "Doors closing", "plays": 2, "effect": "scroll_left"}

    stay: Stay = 3
    plays: int = Field(default=1, ge=0, le=255, description="How often; 0 is until something else is sent.")

    @property
    def repeatable(self) -> bool:
        return False

    def body(self, encoding: str) -> bytes:
        return self._text_body(0x11, self.plays, encoding)


class RichText(Drawing):
    """Show text in a window, each run in its own size and one of the eight basic colours."""

    action = "rich_text"
    code = "0x7b 0x02"
    example: ClassVar = {"text": [{"text": "Gate ", "color": "green"}, {"text": "7", "color": "red"}]}
    bare_field = "text"
    settles = True

    window: _Window = 0
    text: RichRuns
    effect: Effect = "instant"
    speed: Speed = Field(default=3, description="0 is the fastest.")
    stay: Stay = HOLD
    align: Align = "left"
    valign: Valign = "top"

    def body(self, encoding: str) -> bytes:
        alignment = alignment_byte(self.align, self.valign)
        header = struct.pack(
            ">5BH", 0x02, self.window, EFFECTS[self.effect], alignment, self.speed, self.stay
        )
        return header + rich_bytes(self.text, encoding)


class ShowImage(PictureSource, Drawing):
    """Show a picture in a window that it fits: one sent as `data`, or one stored under `name`."""

    action = "show_image"
    code = "0x7b 0x03"
    example: ClassVar = {"window": 0, "data": "R0lGODlhAQABAIAAAP8AAAAAACwAAAAAAQABAAACAkQBADs="}
    bare_field = "data"
    settles = True

    window: _Window = 0
    left: int = Field(default=0, ge=0, le=0xFFFF, description="Pixels from the window's left edge.")
    top: int = Field(default=0, ge=0, le=0xFFFF, description="Pixels from the window's top edge.")
    effect: Effect = "instant"
    speed: Speed = Field(default=1, description="0 is the fastest.")
    stay: Stay = HOLD

    def body(self, encoding: str) -> bytes:
        transition = struct.pack(">BBH", EFFECTS[self.effect], self.speed, self.stay)
        format_and_position = struct.pack(">BHH", self._format_code(), self.left, self.top)
        return bytes((0x03, self.window)) + transition + format_and_position + self._picture_bytes()


class StaticText(Area, Drawing):
    """Write text over a rectangle of a window, measured from that window's corner. The rest stays."""

    action = "static_text"
    code = "0x7b 0x04"
    example: ClassVar = {"text": "123", "left": 35, "top": 4, "width": 26, "height": 8, "size": 8}

    window: _Window = 0
    text: Text
    color: Color = WHITE
    size: Size = 16
    font: FontStyle = 0
    align: Align = "left"

    def body(self, encoding: str) -> bytes:
        header = bytes((0x04, self.window, _SIMPLE_TEXT, alignment_byte(self.align)))
        font_and_color = bytes((font_byte(self.size, self.font), *self.color))
        return header + area_bytes(self) + font_and_color + encode_text(self.text, encoding) + b"\x00"


class ShowClock(ClockFace, Drawing):
    """Show the card's own running clock or calendar in a window."""

    action = "show_clock"
    code = "0x7b 0x05"
    example: ClassVar = {"window": 0, "show": ["hour", "minute", "second"], "color": "red"}

    window: _Window = 0
    stay: Stay = HOLD
    calendar: Annotated[_Calendar, AsWord] = "gregorian"
    size: Size = 16
    color: Color = WHITE
    text: Text = Field(default="", description="A caption shown with the clock.")

    def body(self, encoding: str) -> bytes:
        header = struct.pack(">BBH", 0x05, self.window, self.stay)
        calendar = get_args(_Calendar).index(self.calendar)
        face = bytes((calendar, self._format_byte(), self._content_byte()))
        font_and_color = bytes((font_byte(self.size), *self.color))
        return header + face + font_and_color + encode_text(self.text, encoding) + b"\x00"


class SaveWindows(Instruction):
    """Store the windows and their content in flash, so that they return after a power cut."""

    action = "save_windows"
    code = "0x7b 0x07"

    @property
    def writes_flash(self) -> bool:
        return True

    def body(self, encoding: str) -> bytes:
        return b"\x07\x00\x00\x00"


class ClearSavedWindows(Instruction):
    """Erase what `save_windows` stored."""

    action = "clear_saved_windows"
    code = "0x7b 0x07"

    @property
    def writes_flash(self) -> bool:
        return True

    def body(self, encoding: str) -> bytes:
        return b"\x07\x01\x00\x00"
