"""Play plans: which programs of template mode play on which days and at which times."""

import struct
from datetime import date, time
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.datatypes.scalars import word
from cpower_mqtt.errors import CardError, InputError
from cpower_mqtt.protocol.fields import (
    ListOf,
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
    Numbers,
    Selection,
    Tag,
    TemplateInstruction,
)
from cpower_mqtt.protocol.replies import read_counted_list

_Weekday = Literal["sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"]
_WEEKDAYS = get_args(_Weekday)  # in the order of their bits
_PLAN_FORMAT = 0x01  # shares a byte with the priority, which is in bits 4-7
_ALL_PLANS = b"\x00\xff"  # in place of a list of plans to delete

# The kinds of query in sub-command 0x8d. The kind follows the sub-command and the tag, as does its echo.
_LIST_PLANS = 0
_GET_PLAN = 1
_QUERY_KIND_OFFSET = 5

_Date = Annotated[date, AfterValidator(in_card_century)]


def _parse_weekday(value: Any) -> Any:
    """Accept a weekday's first three letters too, as Home Assistant writes them."""
    name = word(value)
    for day in _WEEKDAYS:
        if day[:3] == name:
            return day
    return name


class SetPlan(TemplateInstruction):
    """Store a play plan, in place of any that has the same number."""

    action = "set_plan"
    code = "0x7b 0x8b"
    example: ClassVar = {
        "plan": 1,
        "programs": [1, 2],
        "weekdays": ["saturday", "sunday"],
        "start": "09:00",
        "end": "17:00",
    }

    plan: Number
    programs: Numbers = Field(min_length=1)
    priority: int = Field(default=0, ge=0, le=15, description="Where plans overlap, the higher one plays.")
    weekdays: ListOf[Annotated[_Weekday, BeforeValidator(_parse_weekday)]] = Field(
        default=_WEEKDAYS, min_length=1
    )
    start_date: _Date = date(2000, 1, 1)
    end_date: _Date = date(2099, 12, 31)
    start: TimeOfDay = Field(default=time(0, 0), description="The time of day, as HH:MM or HH:MM:SS.")
    end: TimeOfDay = time(23, 59, 59)
    tag: Tag = 0

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.end_date < self.start_date:
            raise InputError("end_date comes before start_date")
        return self

    def body(self, encoding: str) -> bytes:
        weekdays = flags(*(day in self.weekdays for day in _WEEKDAYS))
        return (
            struct.pack(">BI3B", 0x8B, self.tag, self.plan, _PLAN_FORMAT | self.priority << 4, weekdays)
            + date_bytes(self.start_date)
            + date_bytes(self.end_date)
            + time_bytes(self.start)
            + time_bytes(self.end)
            + count_prefixed(self.programs)
        )


class DeletePlans(TemplateInstruction):
    """Delete some or all play plans."""

    action = "delete_plans"
    code = "0x7b 0x8c"
    example: ClassVar = {"plans": [1]}
    bare_field = "plans"
    refusals: ClassVar = TEMPLATE_REFUSALS | {0x11: "The card found no play plan to delete."}

    plans: Selection
    tag: Tag = 0

    def body(self, encoding: str) -> bytes:
        selection = count_prefixed(self.plans) if self.plans else _ALL_PLANS
        return struct.pack(">BI", 0x8C, self.tag) + selection


class _PlanQuery(DisplayMessage[Answer]):
    """Sub-command 0x8d, which either lists the plans or reads one."""

    code = "0x7b 0x8d"
    refusals: ClassVar = TEMPLATE_REFUSALS | {
        0x11: "The card does not know this kind of play plan query.",
        0x12: "The card has no such play plan.",
    }

    tag: Tag = 0

    def _belongs_to(self, reply: bytes, body: bytes) -> bool:
        if reply[0] != body[0]:
            return False
        # The reply repeats the kind of query, and the plan's number if the query names one.
        start = _QUERY_KIND_OFFSET
        length = 1 if body[start] == _LIST_PLANS else 2
        expected = body[start : start + length]
        return expected.startswith(
            reply[start : start + length]
        )  # a short reply is left for `_read` to refuse


class PlanList(Model):
    """The numbers of the play plans that the card has."""

    plans: tuple[int, ...]


class ListPlans(_PlanQuery[PlanList]):
    """List the play plans. Answers their numbers as `plans`."""

    action = "list_plans"

    def body(self, encoding: str) -> bytes:
        return struct.pack(">BIBx", 0x8D, self.tag, _LIST_PLANS)

    def _read(self, reply: bytes) -> PlanList:
        return PlanList(plans=read_counted_list(reply, 6, "the play plan query"))


class Plan(Model):
    """A play plan as the card reports it, with the fields of `SetPlan`."""

    plan: int
    programs: tuple[int, ...]
    priority: int
    weekdays: tuple[str, ...]
    start_date: date
    end_date: date
    start: time
    end: time


class GetPlan(_PlanQuery[Plan]):
    """Read one play plan. Answers with the fields of `set_plan`."""

    action = "get_plan"
    example: ClassVar = {"plan": 1}
    bare_field = "plan"

    plan: Number

    def body(self, encoding: str) -> bytes:
        return struct.pack(">BIBB", 0x8D, self.tag, _GET_PLAN, self.plan)

    def _read(self, reply: bytes) -> Plan:
        programs = read_counted_list(reply, 21, "the play plan query")
        plan, priority_and_format, weekday_bits = reply[6:9]
        try:
            start_date = _read_date(reply[9:12])
            end_date = _read_date(reply[12:15])
            start = _read_time(reply[15:18])
            end = _read_time(reply[18:21])
        except ValueError:
            raise CardError(f"The card's play plan {plan} holds an impossible date or time.") from None
        return Plan(
            plan=plan,
            programs=programs,
            priority=priority_and_format >> 4,
            weekdays=tuple(day for bit, day in enumerate(_WEEKDAYS) if weekday_bits >> bit & 1),
            start_date=start_date,
            end_date=end_date,
            start=start,
            end=end,
        )


def _read_date(data: bytes) -> date:
    year, month, day = data
    return date(2000 + year, month, day)


def _read_time(data: bytes) -> time:
    hour, minute, second = data
    return time(hour, minute, second)
