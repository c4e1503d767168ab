"""Power, its daily schedule and the clock: each has a query and a set form under one command byte."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.datatypes.scalars import Switch
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.fields import in_card_century, parse_time_of_day
from cpower_mqtt.protocol.operation import Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.packet import Packet
from cpower_mqtt.protocol.replies import at_least, expect_ok

# The first data byte of a request chooses its form.
_SET = b"\x00"
_QUERY = b"\x01"

_TIME_REPLY_LENGTH = 8


def _query(command: int, length: int, question: str) -> Conversation[bytes]:
    """Ask for a setting, and return a reply of at least `length` bytes."""

    def answered_by(reply: Packet) -> bool:
        # The acknowledgement of the set form also starts with a 1, but it is shorter.
        is_acknowledgement = reply.data[:1] == b"\x01" and len(reply.data) < length
        return not is_acknowledgement

    reply = yield Request(command, _QUERY, answered_by)
    expect_ok(reply, f"answer {question}")
    return at_least(length, reply.data, question)


class PowerState(Model):
    """Whether the display is lit."""

    on: bool


def _power(request: bytes) -> Conversation[PowerState]:
    """Send either form of the power command. Both are answered with the current state."""

    def answered_by(reply: Packet) -> bool:
        # The first byte of the reply is not a status. It repeats which form the request had.
        return len(reply.data) < 2 or reply.data[0] == request[0]

    reply = yield Request(0x76, request, answered_by)
    data = at_least(2, reply.data, "the power command")
    return PowerState(on=data[1] != 0)


class GetPower(Operation[PowerState]):
    """Ask whether the display is lit. Answers `on`."""

    action = "get_power"
    code = "0x76"

    def converse(self, dialect: Dialect) -> Conversation[PowerState]:
        return _power(_QUERY)


class SetPower(Operation[PowerState]):
    """Light or darken the display; the card keeps running. Answers `on`, as the card reports it."""

    action = "set_power"
    code = "0x76"
    example: ClassVar = {"on": True}
    bare_field = "on"

    on: Switch

    def converse(self, dialect: Dialect) -> Conversation[PowerState]:
        return _power(_SET + bytes((self.on,)) + bytes(8))


def _parse_hour_and_minute(value: Any) -> str:
    moment = parse_time_of_day(value)
    if moment.second:
        raise InputError("the power schedule works in whole minutes")
    return f"{moment:%H:%M}"


_HourAndMinute = Annotated[str, BeforeValidator(_parse_hour_and_minute)]


def _hour_and_minute_bytes(text: str | None) -> bytes:
    """No time is sent as 00:00. A schedule from 00:00 to 00:00, like any equal times, means always on."""
    if text is None:
        return bytes(2)
    hour, minute = text.split(":")
    return bytes((int(hour), int(minute)))


class PowerSchedule(Model):
    """When the display comes on and goes off each day, as HH:MM. Both are None without a schedule."""

    start: str | None = None
    end: str | None = None


class GetPowerSchedule(Operation[PowerSchedule]):
    """Read the daily power schedule. Answers `start` and `end`, both null when there is none."""

    action = "get_power_schedule"
    code = "0x45"

    def converse(self, dialect: Dialect) -> Conversation[PowerSchedule]:
        data = yield from _query(0x45, 5, "the power schedule query")
        start, end = data[1:3], data[3:5]
        is_always_on = start == end
        is_unset = any(hour > 23 or minute > 59 for hour, minute in (start, end))
        if is_always_on or is_unset:
            return PowerSchedule()
        return PowerSchedule(start=f"{start[0]:02}:{start[1]:02}", end=f"{end[0]:02}:{end[1]:02}")


class SetPowerSchedule(Operation[None]):
    """Have the card light the display each day from `start` to `end`. Leave out both for no schedule."""

    action = "set_power_schedule"
    code = "0x45"
    example: ClassVar = {"start": "07:30", "end": "22:15"}

    start: _HourAndMinute | None = Field(default=None, description="When it comes on, as HH:MM.")
    end: _HourAndMinute | None = Field(default=None, description="When it goes off, as HH:MM.")

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise InputError("a power schedule needs both start and end, or neither to turn it off")
        return self

    def converse(self, dialect: Dialect) -> Conversation[None]:
        times = _hour_and_minute_bytes(self.start) + _hour_and_minute_bytes(self.end)
        reply = yield Request(0x45, _SET + times + bytes(2))
        expect_ok(reply, "set its power schedule")


class CardTime(Model):
    """The card's clock, without a time zone. It is None if the clock holds no valid date."""

    time: datetime | None


class GetTime(Operation[CardTime]):
    """Read the card's clock. Answers `time`, which has no zone and is null if the clock holds no date."""

    action = "get_time"
    code = "0x47"

    def converse(self, dialect: Dialect) -> Conversation[CardTime]:
        data = yield from _query(0x47, _TIME_REPLY_LENGTH, "the time query")
        second, minute, hour, _weekday, day, month, year = data[1:_TIME_REPLY_LENGTH]
        if year > 99:
            return CardTime(time=None)
        try:
            moment = datetime(2000 + year, month, day, hour, minute, second)
        except ValueError:
            return CardTime(time=None)
        return CardTime(time=moment)


class SetTime(Operation[None]):
    """Set the card's clock."""

    action = "set_time"
    code = "0x47"
    example: ClassVar = {"time": "2024-01-26T15:46:41"}
    bare_field = "time"

    time: Annotated[datetime, AfterValidator(in_card_century)] = Field(
        description="ISO 8601. The card gets the wall time as written, whatever the offset."
    )

    def converse(self, dialect: Dialect) -> Conversation[None]:
        at = self.time
        weekday = at.isoweekday() % 7  # Sunday is 0; a 7 stops the clock
        clock = bytes((at.second, at.minute, at.hour, weekday, at.day, at.month, at.year - 2000))

        def answered_by(reply: Packet) -> bool:
            # A long, successful reply may be a late answer to `get_time`, unless it repeats our time.
            if len(reply.data) >= _TIME_REPLY_LENGTH and reply.data[0] == 1:
                return reply.data[1:3] == clock[:2]
            return True

        reply = yield Request(0x47, _SET + clock, answered_by)
        expect_ok(reply, "set its clock")
