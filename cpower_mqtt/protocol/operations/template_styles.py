"""The windows of a template or a stand-alone program, and the styles of the content in them.

A window is encoded as eight bytes of area and eight of properties. A style is eight bytes too.
"""

import struct
from typing import Annotated, Literal, get_args

from pydantic import Field

from cpower_mqtt.datatypes.colors import Color
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.datatypes.scalars import Switch
from cpower_mqtt.protocol.appearance import Align, Area, Effect, FontStyle, Size, Speed, Valign
from cpower_mqtt.protocol.effects import EFFECTS
from cpower_mqtt.protocol.fields import (
    FITS,
    WHITE,
    AsWord,
    ClockFace,
    Fit,
    LineSpacing,
    Stay,
    alignment_byte,
    area_bytes,
    color_bits,
    font_byte,
)

# The type of a window, which is the first byte of its properties. A blank window has 0.
TEXT_WINDOW = 1
CLOCK_WINDOW = 2
TEMPERATURE_WINDOW = 3
PICTURE_WINDOW = 4

_Reading = Literal["celsius", "fahrenheit", "humidity"]  # a reading's code is its index
_WindowSpeed = Annotated[int, Field(ge=0, le=9, description="0 is the fastest.")]


class _FontAndColor(Model):
    """The fields of everything that is drawn in the card's font."""

    size: Size = 16
    font: FontStyle = 0
    color: Color = Field(default=WHITE, description="Becomes the nearest of the eight basic colours.")

    def _font_and_color(self) -> tuple[int, int]:
        return font_byte(self.size, self.font), color_bits(self.color)


class _Transition(Model):
    """How content enters its window, and how long it stays."""

    effect: Effect = "instant"
    speed: Speed = Field(default=3, description="0 is the fastest.")
    stay: Stay = Field(default=3, description="Seconds; with a scrolling effect, passes after the first.")


class TextStyle(_FontAndColor, _Transition):
    """How text looks and moves."""

    align: Align = "left"
    valign: Valign = "top"
    line_spacing: LineSpacing = 0

    def _alignment(self) -> int:
        return alignment_byte(self.align, self.valign, self.line_spacing)

    def style_bytes(self) -> bytes:
        font, color = self._font_and_color()
        effect = EFFECTS[self.effect]
        return struct.pack(">H5Bx", self.stay, self.speed, font, color, effect, self._alignment())


class PictureStyle(_Transition):
    """How a picture is placed and moves."""

    fit: Fit = "center"

    def style_bytes(self) -> bytes:
        return struct.pack(">H3B3x", self.stay, self.speed, EFFECTS[self.effect], FITS.index(self.fit))


class _ClockFaceWithMarks(ClockFace):
    """A clock in template mode, which has one more option than a clock in a plain window."""

    marks: Switch = Field(default=False, description="Draw hour and minute marks on the dial.")

    def _format_byte(self) -> int:
        return super()._format_byte() | self.marks << 6


class ClockStyle(_FontAndColor, _ClockFaceWithMarks):
    """How a clock looks."""

    stay: Stay = 3

    def style_bytes(self) -> bytes:
        font, color = self._font_and_color()
        face = (self._format_byte(), self._content_byte())
        return struct.pack(">3BHx2B", CLOCK_WINDOW, font, color, self.stay, *face)


class TemperatureStyle(_FontAndColor):
    """Which reading of the card's sensor shows, and how."""

    reading: Annotated[_Reading, AsWord] = "celsius"
    stay: Stay = 3

    def style_bytes(self) -> bytes:
        reading = get_args(_Reading).index(self.reading)
        font, color = self._font_and_color()
        return struct.pack(">3BHB2x", TEMPERATURE_WINDOW, font, color, self.stay, reading)


class TemplateDefaults(TextStyle, _ClockFaceWithMarks):
    """The look of content that comes without a style."""

    fit: Fit = "center"

    def to_bytes(self) -> bytes:
        font, color = self._font_and_color()
        effect = EFFECTS[self.effect]
        fit = FITS.index(self.fit)
        face = (self._format_byte(), self._content_byte())
        return struct.pack(
            ">H8B6x", self.stay, self.speed, font, color, effect, fit, *face, self._alignment()
        )


class BlankWindow(Area):
    """A window that shows nothing."""

    type: Literal["blank"] = "blank"

    def to_bytes(self) -> bytes:
        return area_bytes(self) + bytes(8)


class TextWindow(TextStyle, Area):
    """A window for text."""

    type: Literal["text"] = "text"
    speed: _WindowSpeed = 3

    def to_bytes(self) -> bytes:
        font, color = self._font_and_color()
        effect = EFFECTS[self.effect]
        properties = (TEXT_WINDOW, effect, font, color, self.speed, self.stay, self._alignment())
        return area_bytes(self) + struct.pack(">5BHB", *properties)


class ClockWindow(ClockStyle, Area):
    """A window with the card's clock."""

    type: Literal["clock"] = "clock"

    def to_bytes(self) -> bytes:
        return area_bytes(self) + self.style_bytes()


class TemperatureWindow(TemperatureStyle, Area):
    """A window with a reading of the card's sensor."""

    type: Literal["temperature"] = "temperature"

    def to_bytes(self) -> bytes:
        return area_bytes(self) + self.style_bytes()


class PictureWindow(_Transition, Area):
    """A window for a picture."""

    type: Literal["picture"] = "picture"
    speed: _WindowSpeed = 3

    def to_bytes(self) -> bytes:
        properties = (PICTURE_WINDOW, EFFECTS[self.effect], self.speed, self.stay)
        return area_bytes(self) + struct.pack(">3BH3x", *properties)


TemplateWindow = Annotated[
    BlankWindow | TextWindow | ClockWindow | TemperatureWindow | PictureWindow, Field(discriminator="type")
]
