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

_SET, _QUERY = b"\x00", b"\x01"


def _query(command: int, length: int, question: str) -> Conversation[bytes]:
    """Ask for a setting whose set form is acknowledged by a 1 too, but in fewer bytes."""
    reply = yield Request(command, _QUERY, lambda it: len(it.data) >= length or it.data[:1] != b"\x01")
    expect_ok(reply, f"answer {question}")
    return at_least(length, reply.data, question)


class PowerState(Model):
    on: bool


def _power(request: bytes) -> Conversation[PowerState]:
    # The first byte of the reply is no status: it repeats whether this was the set or the query form.
    reply = yield Request(0x76, request, lambda it: len(it.data) < 2 or it.data[0] == request[0])
    return PowerState(on=at_least(2, reply.data, "the power command")[1] != 0)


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


class PowerSchedule(Model):
    start: str | None = None
    end: str | None = None


class GetPowerSchedule(Operation[PowerSchedule]):
    """Read the daily power schedule. Answers `start` and `end`, both null when there is none."""

    action = "get_power_schedule"
    code = "0x45"

    def converse(self, dialect: Dialect) -> Conversation[PowerSchedule]:
        data = yield from _query(0x45, 5, "the power schedule query")
        start, end = data[1:3], data[3:5]
        if start == end or any(hour > 23 or minute > 59 for hour, minute in (start, end)):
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
        # Equal times mean "always on".
        times = bytes(int(part) for each in (self.start, self.end) for part in (each or "0:0").split(":"))
        expect_ok((yield Request(0x45, _SET + times + bytes(2))), "set its power schedule")


class CardTime(Model):
    time: datetime | None


class GetTime(Operation[CardTime]):
    """Read the card's clock. Answers `time`, which has no zone and is null if the clock holds no date."""

    action = "get_time"
    code = "0x47"

    def converse(self, dialect: Dialect) -> Conversation[CardTime]:
        data = yield from _query(0x47, 8, "the time query")
        second, minute, hour, _, day, month, year = data[1:8]
        try:
            moment = datetime(2000 + year, month, day, hour, minute, second) if year <= 99 else None
        except ValueError:
            moment = None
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
            return len(reply.data) < 8 or reply.data[0] != 1 or reply.data[1:3] == clock[:2]

        expect_ok((yield Request(0x47, _SET + clock, answered_by)), "set its clock")
