"""Global zones, which lie over whatever plays, and the timers that they can show."""

import struct
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from cpower_mqtt.datatypes.colors import Color
from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.scalars import Switch
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.appearance import Align, Area, Size, Valign
from cpower_mqtt.protocol.fields import (
    FITS,
    WHITE,
    AsWord,
    Fit,
    ListOf,
    Save,
    Stay,
    alignment_byte,
    area_bytes,
    count_prefixed,
    flags,
    size_and_color_byte,
)
from cpower_mqtt.protocol.message import Drawing, Instruction
from cpower_mqtt.protocol.operations.variables import Variable, VariableValues

_MAX_ZONES = 8
LONGEST_COUNTDOWN = 0xFFFFFFFF // 1000  # seconds; the card counts milliseconds in four bytes

# The type of a zone, which is its first byte.
_TEXT_ZONE = 1
_IMAGE_ZONE = 2
_HINT_ZONE = 6
_TIMER_ZONE = 7

_Timer = Annotated[int, Field(ge=1, le=8)]
# The order of these words gives their codes: from 0 for a format, and from 1 for a command.
_TimerFormat = Literal["mm:ss", "mm:ss:nn", "hh:mm:ss", "hh:mm:ss:nn"]
_TimerCommand = Literal["initialize", "reset", "start", "pause", "save"]


def _bit_mask(numbers: tuple[int, ...]) -> int:
    """Return a bit for each of the numbers, with number 1 in bit 0."""
    return sum(1 << (number - 1) for number in set(numbers))


class _Zone(Area):
    """The layout of 16 bytes that all types of zone share."""

    stay: Stay = 3

    def _pack(self, kind: int, placement: int, source: bytes, font: int) -> bytes:
        """`placement` is an alignment or a fit, and `source` is the two bytes that say what to show."""
        return bytes((kind, placement)) + area_bytes(self) + source + struct.pack(">HBx", self.stay, font)


class _ZoneWithText(_Zone):
    """A zone that is drawn in the card's font."""

    size: Size = 16
    color: Color = Field(default=WHITE, description="Becomes the nearest of the eight basic colours.")
    invert: Switch = Field(default=False, description="Dark letters on the colour.")
    align: Align = "left"
    valign: Valign = "top"

    def _pack_with_font(self, kind: int, source: bytes) -> bytes:
        font = size_and_color_byte(self.size, self.color) | self.invert << 7
        return self._pack(kind, alignment_byte(self.align, self.valign), source, font)


class _VariableRange(_Zone):
    """A zone that shows one variable, or several in turn."""

    first: Variable = Field(default=1, description="The first variable to show.")
    last: Variable | None = Field(default=None, description="The last, to show several in turn.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last is not None and self.last < self.first:
            raise InputError(f"the last variable, {self.last}, comes before the first, {self.first}")
        return self

    def _range_bytes(self) -> bytes:
        return bytes((self.first, self.last or self.first))


class TextZone(_VariableRange, _ZoneWithText):
    """Shows the text of variables."""

    type: Literal["text"] = "text"

    def to_bytes(self) -> bytes:
        return self._pack_with_font(_TEXT_ZONE, self._range_bytes())


class ImageZone(_VariableRange):
    """Shows the stored GIFs that variables name."""

    type: Literal["image"] = "image"
    fit: Fit = "center"

    def to_bytes(self) -> bytes:
        return self._pack(_IMAGE_ZONE, FITS.index(self.fit), self._range_bytes(), font=0)


class HintZone(_ZoneWithText):
    """Shows the hint text of other windows."""

    type: Literal["hint"] = "hint"
    windows: ListOf[Annotated[int, Field(ge=1, le=16)]] = Field(min_length=1, description="Counted from 1.")

    def to_bytes(self) -> bytes:
        return self._pack_with_font(_HINT_ZONE, _bit_mask(self.windows).to_bytes(2, "big"))


class TimerZone(_ZoneWithText):
    """Shows a timer."""

    type: Literal["timer"] = "timer"
    timer: _Timer = 1
    format: Annotated[_TimerFormat, AsWord] = Field(default="mm:ss", description="`nn` is parts of a second.")

    def to_bytes(self) -> bytes:
        format_code = get_args(_TimerFormat).index(self.format)
        return self._pack_with_font(_TIMER_ZONE, bytes((self.timer, format_code)))


Zone = Annotated[TextZone | ImageZone | HintZone | TimerZone, Field(discriminator="type")]


class SetZones(Drawing):
    """Replace the global zones, which lie over whatever plays. An empty list removes them."""

    action = "set_zones"
    code = "0x7b 0x0c"
    example: ClassVar = {"zones": [{"type": "timer", "width": 48, "height": 16, "format": "mm:ss"}]}
    bare_field = "zones"

    zones: tuple[Zone, ...] = Field(max_length=_MAX_ZONES)
    synchronized: Switch = Field(default=False, description="Have the zones change in step.")
    save: Save = False

    @property
    def writes_flash(self) -> bool:
        return self.save

    def body(self, encoding: str) -> bytes:
        header = bytes((0x0C, self.save, len(self.zones), self.synchronized, 0))
        return header + b"".join(zone.to_bytes() for zone in self.zones)


class SetZonesAndVariables(VariableValues, Drawing):
    """Set some of the global zones, by number, and variables with them. The zones then change in step."""

    action = "set_zones_and_variables"
    code = "0x7b 0x0f"
    example: ClassVar = {
        "zones": {"1": {"type": "text", "width": 48, "height": 16, "first": 1}},
        "variables": {"1": "42"},
    }

    zones: dict[Annotated[int, Field(ge=1, le=_MAX_ZONES)], Zone] = Field(
        min_length=1, description="Zones by number, 1 to 8."
    )
    plays: int = Field(default=0, ge=0, le=0x7FFF, description="How often they play; 0 is for ever.")
    clear_zones: Switch = Field(default=False, description="Remove all other zones.")
    save_zones: Save = False
    save_variables: Save = False

    @property
    def repeatable(self) -> bool:
        return self.plays == 0

    @property
    def writes_flash(self) -> bool:
        return self.save_zones or self.save_variables

    def body(self, encoding: str) -> bytes:
        zone_options = self.save_zones | self.clear_zones << 4
        return (
            struct.pack(">BH2xB", 0x0F, self.plays, zone_options)
            + count_prefixed(list(self.zones))
            + b"".join(zone.to_bytes() for zone in self.zones.values())
            + bytes((flags(self.save_variables, self.clear),))
            + self._variable_bytes(encoding)
        )


class SetTimer(Instruction):
    """Control the card's stopwatches and countdowns. A timer zone shows them."""

    action = "set_timer"
    code = "0x7b 0x0e"
    example: ClassVar = {"timers": [1], "command": "initialize", "countdown": "5m", "start": True}
    bare_field = "command"

    timers: ListOf[_Timer] = Field(default=(1,), min_length=1, description="Timer numbers, 1 to 8.")
    command: Annotated[_TimerCommand, AsWord]
    countdown: Duration | None = Field(
        default=None,
        description="The time to count down from. Without it `initialize` counts up, and `reset` "
        "keeps the old time.",
    )
    start: Switch = Field(default=False, description="Run at once after `initialize` or `reset`.")
    count: int = Field(default=0, ge=0, le=15, description="The step of the timer, for `initialize`.")

    @model_validator(mode="after")
    def _fits_command(self) -> Self:
        if self.countdown is not None and self.command not in ("initialize", "reset"):
            raise InputError("countdown goes only with the commands initialize and reset")
        if self.start and self.command in ("pause", "save"):
            raise InputError(f"start does not go with the command {self.command}")
        if self.count and self.command != "initialize":
            raise InputError("count goes only with the command initialize")
        if (self.countdown or 0) > LONGEST_COUNTDOWN:
            raise InputError(f"a countdown lasts at most {LONGEST_COUNTDOWN:,} seconds, about 49 days")
        return self

    @property
    def repeatable(self) -> bool:
        return self.command not in ("start", "reset") and not self.start

    @property
    def writes_flash(self) -> bool:
        return self.command == "save"

    def body(self, encoding: str) -> bytes:
        command = get_args(_TimerCommand).index(self.command) + 1
        has_countdown = self.countdown is not None
        also_starts = self.start and self.command != "start"
        options = flags(has_countdown, also_starts) | self.count << 4
        milliseconds = round((self.countdown or 0) * 1000)
        return struct.pack(">4BI", 0x0E, _bit_mask(self.timers), command, options, milliseconds)
