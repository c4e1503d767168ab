"""Clocks, countdowns and the moments that they count to or from, as users write them."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cpower_mqtt.datatypes.durations import LONGEST_DURATION, parse_duration
from cpower_mqtt.datatypes.model import naming_its_field, written_as
from cpower_mqtt.datatypes.scalars import number, parse_switch, word
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.protocol.fields import ClockFace, ClockPart
from cpower_mqtt.user_warnings import warn

MAX_CLOCK_FORMAT = 100
# Of strftime: a flag for padding or capitals, and a letter. Widths would let a format grow without bound.
CLOCK_DIRECTIVE = re.compile(r"%([-_0^]?)([aAbBcCdDeFgGhHIjklmMnpPrRStTuUVwWxXyYzZ%])")

_MILLISECONDS_FROM = 1e11  # as seconds the year 5138, as JavaScript's milliseconds 1973
_CLOCK_FACES = {
    "time": ("hour", "minute"),
    "seconds": ("hour", "minute", "second"),
    "date": ("year", "month", "day"),
    "datetime": ("year", "month", "day", "hour", "minute"),
}


def _moment(value: Any) -> datetime | None:
    """None for what is not written as one. Without an offset it is in the sign's time zone."""
    try:
        if isinstance(value, date):  # from YAML
            moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        elif isinstance(value, str) and re.match(r"\s*\d{4}[-/]\d\d[-/]", value):
            moment = datetime.fromisoformat(value.strip().upper().replace("/", "-"))
        elif (count := number(value)) is not None and count > LONGEST_DURATION:
            moment = datetime.fromtimestamp(count / 1000 if count >= _MILLISECONDS_FROM else count, UTC)
        else:
            return None
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{excerpt(value)} is no date and time, such as 2030-12-24T17:30") from None
    if not datetime.min.year < moment.year < datetime.max.year:  # a time zone could push it off the calendar
        raise InputError(f"the year {moment.year} is out of range")
    return moment


def _countdown(value: Any, field: str | None) -> datetime | float:
    if moment := _moment(value):
        return moment
    # What a template's subtraction gives once the time has passed: -3.5, or "-1 day, 23:59:56".
    is_over = str(value).lstrip().startswith("-")
    try:
        seconds = parse_duration(str(value).lstrip()[1:] if is_over else value)
    except InputError:
        forms = "a duration such as 90, 5m or 0:05:00, a Unix time, or a date such as 2030-12-24T17:30"
        raise InputError(f"{excerpt(value)} is no countdown: use {forms}") from None
    if is_over:
        warn("clamped", f"{excerpt(value)} has already run out, and shows as 0", field)
    return 0.0 if is_over else seconds


def _since(value: Any) -> datetime:
    if moment := _moment(value):
        return moment
    raise InputError(f"{excerpt(value)} is no time: use a Unix time, 2024-03-01 or 2024-03-01T17:30")


def _clock_format(text: str) -> str:
    if len(text) > MAX_CLOCK_FORMAT:
        raise LimitError(f"{len(text):,} characters are past the limit of {MAX_CLOCK_FORMAT} for a format")
    rest, directives = CLOCK_DIRECTIVE.subn("", text)
    if stray := re.search(r"%\S{0,2}", rest):
        raise InputError(f"{excerpt(stray[0])} is no directive that a clock knows; write %% for a % sign")
    if not directives:
        raise InputError(f"{excerpt(text)} shows no time: use strftime's directives, as in %H:%M or %d.%m.")
    return text


class ContentClock(ClockFace):
    """What a clock shows: parts that the card has, or a `format`."""

    format: Annotated[Text, AfterValidator(_clock_format)] | None = Field(
        default=None, description="For strftime, such as `%a %d.%m.`; the bridge keeps such a clock"
    )

    @model_validator(mode="after")
    def _format_stands_alone(self) -> Self:
        if self.format is not None and (others := sorted(self.model_fields_set - {"format"})):
            raise InputError("does not go with `format`, which says all that is shown", field=others[0])
        return self


def _clock(value: Any) -> Any:
    if isinstance(value, Mapping | None):
        return value
    if isinstance(value, ClockFace):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, list):
        return {"show": value}
    if (name := word(str(value))) in _CLOCK_FACES:
        return {"show": _CLOCK_FACES[name]}
    try:
        return {} if parse_switch(value) else None
    except InputError:
        forms = f'true, {", ".join(_CLOCK_FACES)} or {{"format": "%H:%M"}}'
        raise InputError(f"{excerpt(value)} is no clock: use {forms}") from None


_TypedClockPart = Annotated[ClockPart, BeforeValidator(word)]
_NUMBER_OR_STRING = written_as({"type": ["number", "string"]})

ClockField = Annotated[
    ContentClock | None,
    BeforeValidator(_clock, json_schema_input_type=bool | str | list[_TypedClockPart] | ContentClock),
]
CountdownField = Annotated[float | datetime | None, naming_its_field(_countdown), _NUMBER_OR_STRING]
SinceField = Annotated[datetime | None, BeforeValidator(_since), _NUMBER_OR_STRING]
