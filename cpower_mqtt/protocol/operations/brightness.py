"""Brightness, which the card keeps as one level for each hour of the day."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, computed_field

from cpower_mqtt.datatypes.model import Model, written_as
from cpower_mqtt.datatypes.scalars import number, word
from cpower_mqtt.errors import CardError, InputError, excerpt
from cpower_mqtt.protocol.fields import parse_list
from cpower_mqtt.protocol.operation import Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.packet import Packet
from cpower_mqtt.protocol.replies import at_least

AUTO_LEVEL = 0xFF  # at any level above `BRIGHTEST`, the light sensor sets the brightness

BRIGHTEST = 31
_HOURS = 24
_ECHOED = 6  # levels that the card repeats when it acknowledges new ones

Percent = int | Literal["auto"]


def level_of(percent: int) -> int:
    """Return the level from 0 to 31 that is nearest to a percentage."""
    return (percent * BRIGHTEST + 50) // 100


def percent_of(level: int) -> int:
    """Return the percentage of a level from 0 to 31. `level_of` gives that level back."""
    return (level * 100 + BRIGHTEST // 2) // BRIGHTEST


def _percent_or_auto(level: int) -> Percent:
    return "auto" if level > BRIGHTEST else percent_of(level)


def _level_or_auto(percent: Percent) -> int:
    return AUTO_LEVEL if percent == "auto" else level_of(percent)


def _parse_percent(value: Any) -> Percent:
    if word(value) == "auto":
        return "auto"
    without_unit = value
    if isinstance(value, str):
        without_unit = value.strip().removesuffix("%")
    percent = number(without_unit)
    if percent is None or not 0 <= percent <= 100:
        raise InputError(f"{excerpt(value)} is no brightness: use a percentage from 0 to 100, or auto")
    return int(percent + 0.5)


def _parse_hourly(value: Any) -> tuple[Percent, ...]:
    """Return a brightness for each hour, from a list of 24 or from one value for the whole day."""
    if isinstance(value, str) and value.count(",") > 1:  # one comma is likelier a decimal mark than a list
        value = parse_list(value)
    if not isinstance(value, list | tuple):
        return (_parse_percent(value),) * _HOURS
    if len(value) != _HOURS:
        raise InputError(f"a brightness list has one value for each of the 24 hours, not {len(value)}")
    return tuple(map(_parse_percent, value))


_PERCENT_FORMS = [{"type": "number", "minimum": 0, "maximum": 100}, {"type": "string"}]
HourlyBrightness = Annotated[
    tuple[Percent, ...],
    BeforeValidator(_parse_hourly),
    written_as(
        *_PERCENT_FORMS,
        {"type": "array", "items": {"anyOf": _PERCENT_FORMS}, "minItems": _HOURS, "maxItems": _HOURS},
    ),
]


class Brightness(Model):
    """The card's level for each hour from midnight on, and the same as percentages."""

    levels: tuple[int, ...]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def brightness(self) -> tuple[Percent, ...]:
        return tuple(map(_percent_or_auto, self.levels))


class GetBrightness(Operation[Brightness]):
    """Read the brightness of each hour. Answers `brightness` (percent or `auto`) and the card's `levels`."""

    action = "get_brightness"
    code = "0x46"

    def converse(self, dialect: Dialect) -> Conversation[Brightness]:
        def answered_by(reply: Packet) -> bool:
            # The acknowledgement of `set_brightness` has some of the levels, but not all.
            is_acknowledgement = _ECHOED < len(reply.data) <= _HOURS
            return not is_acknowledgement

        reply = yield Request(0x46, b"\x01", answered_by)
        data = at_least(1 + _HOURS, reply.data, "the brightness query")
        return Brightness(levels=tuple(data[1 : 1 + _HOURS]))


class SetBrightness(Operation[None]):
    """Set the brightness for the whole day, or hour by hour."""

    action = "set_brightness"
    code = "0x46"
    example: ClassVar = {"brightness": 50}
    bare_field = "brightness"

    brightness: HourlyBrightness = Field(
        description="Percent, `auto` for the light sensor, or a list of 24 of those from midnight on."
    )

    @property
    def levels(self) -> tuple[int, ...]:
        return tuple(map(_level_or_auto, self.brightness))

    def converse(self, dialect: Dialect) -> Conversation[None]:
        levels = bytes(self.levels)

        def answered_by(reply: Packet) -> bool:
            # A reply with all levels may be a late answer to `get_brightness`, unless it starts with ours.
            if len(reply.data) > _HOURS and reply.data[0] == 1:
                return reply.data[1:].startswith(levels[:_ECHOED])
            return True

        reply = yield Request(0x46, b"\x00" + levels, answered_by)
        if reply.data[:1] != b"\x01":
            # A status of 0 may be a refusal, or just repeat the request's first byte. Read back to find out.
            actual = yield from GetBrightness().converse(dialect)
            if actual.brightness != Brightness(levels=self.levels).brightness:
                raise CardError("The card refused to set its brightness.")
