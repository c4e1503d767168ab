"""Listing, deleting and scheduling the programs of template mode."""

import math
import struct
from datetime import datetime
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.fields import (
    TimeOfDay,
    count_prefixed,
    date_bytes,
    flags,
    in_card_century,
    time_bytes,
)
from cpower_mqtt.protocol.message import DisplayMessage
from cpower_mqtt.protocol.operation import Answer
from cpower_mqtt.protocol.operations.templates import (
    TEMPLATE_REFUSALS,
    Number,
    Selection,
    TemplateInstruction,
)
from cpower_mqtt.protocol.replies import at_least, read_counted_list

_LONGEST_LIFETIME = 0xFFFF * 60  # seconds; the card counts minutes in two bytes

_CardDatetime = Annotated[datetime, AfterValidator(in_card_century)]


def _selection_bytes(programs: tuple[int, ...]) -> bytes:
    """Encode a `Selection`, in which no numbers mean all programs."""
    if not programs:
        return b"\x00"
    return b"\x01" + count_prefixed(programs)


class DeletePrograms(TemplateInstruction):
    """Delete some or all programs of template mode."""

    action = "delete_programs"
    code = "0x7b 0x84"
    example: ClassVar = {"programs": [1, 2]}
    bare_field = "programs"

    programs: Selection

    def body(self, encoding: str) -> bytes:
        return b"\x84" + _selection_bytes(self.programs)


class _ProgramQuery(DisplayMessage[Answer]):
    """Sub-command 0x89, whose second byte chooses the kind of query."""

    code = "0x7b 0x89"
    refusals: ClassVar = {
        0x01: TEMPLATE_REFUSALS[0x80],
        0x10: "The card does not know this kind of program query.",
        0x11: "The card has no such program.",
        0x12: "The card could not read the details of the program.",
    }

    def _belongs_to(self, reply: bytes, body: bytes) -> bool:
        return body.startswith(reply[:3])  # sub-command, kind of query and program


class ProgramList(Model):
    """The numbers of the programs that the card has in template mode."""

    programs: tuple[int, ...]


class ListPrograms(_ProgramQuery[ProgramList]):
    """List the programs of template mode. Answers their numbers as `programs`."""

    action = "list_programs"

    def body(self, encoding: str) -> bytes:
        return b"\x89\x01" + bytes(5)

    def _read(self, reply: bytes) -> ProgramList:
        return ProgramList(programs=read_counted_list(reply, 7, "the program query"))


class ProgramInfo(Model):
    """A program's number, and the tag that it was sent with."""

    program: int
    tag: int


class GetProgram(_ProgramQuery[ProgramInfo]):
    """Ask about one program. Answers `program` and the `tag` that it was sent with."""

    action = "get_program"
    example: ClassVar = {"program": 1}
    bare_field = "program"

    program: Number

    def body(self, encoding: str) -> bytes:
        return bytes((0x89, 2, self.program)) + bytes(4)

    def _read(self, reply: bytes) -> ProgramInfo:
        data = at_least(13, reply, "the program query")
        program, tag = struct.unpack_from(">BI", data, 8)
        return ProgramInfo(program=program, tag=tag)


class Period(Model):
    """A part of each day."""

    start: TimeOfDay
    end: TimeOfDay


class SetProgramProperties(TemplateInstruction):
    """Set when and how often programs play. Only the properties given are sent."""

    action = "set_program_properties"
    code = "0x7b 0x8a"
    example: ClassVar = {"programs": [1], "loops": 2, "periods": [{"start": "08:00", "end": "18:00"}]}

    programs: Selection
    priority: int | None = Field(default=None, ge=1, le=3, description="Higher levels play first.")
    loops: int | None = Field(default=None, ge=0, le=255, description="Plays in a row; 0 hides the program.")
    lifetime: Duration | None = Field(
        default=None, description="How long it plays from now, rounded up to minutes; 0 is for ever."
    )
    valid_from: _CardDatetime | None = Field(default=None, description="ISO 8601, in the card's wall time.")
    valid_until: _CardDatetime | None = Field(default=None, description="ISO 8601, in the card's wall time.")
    periods: tuple[Period, ...] = Field(
        default=(), max_length=4, description="Times of day at which it plays."
    )

    @model_validator(mode="after")
    def _check_properties(self) -> Self:
        if (self.lifetime or 0) > _LONGEST_LIFETIME:
            raise InputError("a lifetime lasts at most 65,535 minutes, about 45 days")
        start, end = self._validity()
        if end < start:
            raise InputError("valid_until comes before valid_from")
        if not self.periods and not any(self._properties()):
            raise InputError(
                "give at least one of priority, loops, lifetime, valid_from, valid_until, periods"
            )
        return self

    def _validity(self) -> tuple[bytes, bytes]:
        """Return the start and end as bytes, which sort as times do. The defaults are the card's limits."""
        start = self.valid_from or datetime(2000, 1, 1)
        end = self.valid_until or datetime(2099, 12, 31, 23, 59, 59)
        return date_bytes(start) + time_bytes(start.time()), date_bytes(end) + time_bytes(end.time())

    def _properties(self) -> tuple[bytes, ...]:
        """Return each property's bytes in the order of the flag bits. A property left out has no bytes."""
        priority = loops = lifetime = validity = b""
        if self.priority is not None:
            priority = bytes((self.priority,))
        if self.loops is not None:
            loops = struct.pack(">H", self.loops)
        if self.lifetime is not None:
            lifetime = struct.pack(">H", math.ceil(self.lifetime / 60))
        if self.valid_from or self.valid_until:
            validity = b"".join(self._validity())
        return priority, loops, lifetime, validity

    def body(self, encoding: str) -> bytes:
        properties = self._properties()
        present = flags(*map(bool, properties))
        header = b"\x8a" + _selection_bytes(self.programs) + bytes((present, len(self.periods)))
        periods = [time_bytes(period.start) + time_bytes(period.end) for period in self.periods]
        return header + b"".join(properties) + b"".join(periods)
