"""Parses the keys of content that show time: `clock`, `countdown` and `since`."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cpower_mqtt.datatypes.durations import LONGEST_DURATION, parse_duration
from cpower_mqtt.datatypes.model import GivenKeysModel, validator_with_field_name, written_as
from cpower_mqtt.datatypes.scalars import number, parse_switch, word
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.protocol.fields import ClockFace, ClockPart
from cpower_mqtt.user_warnings import warn

MAX_CLOCK_FORMAT = 100
# A directive of strftime: an optional flag for padding or capitals, and a letter. A width is not allowed,
# because it would let a short format give a text of any length.
CLOCK_DIRECTIVE = re.compile(r"%([-_0^]?)([aAbBcCdDeFgGhHIjklmMnpPrRStTuUVwWxXyYzZ%])")

# A Unix time from here on is taken as JavaScript's milliseconds: in those it is 1973, in seconds 5138.
_MILLISECONDS_FROM = 1e11
_CLOCK_FACES = {
    "time": ("hour", "minute"),
    "seconds": ("hour", "minute", "second"),
    "date": ("year", "month", "day"),
    "datetime": ("year", "month", "day", "hour", "minute"),
}


def _parse_datetime(value: Any) -> datetime | None:
    """Return the date and time that the value gives, or None if it does not look like one.

    A result without an offset is meant in the sign's time zone.
    """
    try:
        moment = _convert_to_datetime(value)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{excerpt(value)} is no date and time, such as 2030-12-24T17:30") from None
    # In the calendar's first and last year, converting to another time zone could overflow.
    if moment and not datetime.min.year < moment.year < datetime.max.year:
        raise InputError(f"the year {moment.year} is out of range")
    return moment


def _convert_to_datetime(value: Any) -> datetime | None:
    if isinstance(value, datetime):  # YAML gives dates and times as objects
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, str) and re.match(r"\s*\d{4}[-/]\d\d[-/]", value):
        return datetime.fromisoformat(value.strip().upper().replace("/", "-"))
    unix_time = number(value)
    if unix_time is None or unix_time <= LONGEST_DURATION:  # a small number is a duration
        return None
    if unix_time >= _MILLISECONDS_FROM:
        unix_time /= 1000
    return datetime.fromtimestamp(unix_time, UTC)


def _parse_countdown(value: Any, field: str | None) -> datetime | float:
    """Return the time at which the countdown ends, or its length in seconds."""
    if moment := _parse_datetime(value):
        return moment
    # Once the time has passed, a template's subtraction gives -3.5, or "-1 day, 23:59:56".
    text = str(value).lstrip()
    has_run_out = text.startswith("-")
    duration = text[1:] if has_run_out else value
    try:
        seconds = parse_duration(duration)
    except InputError:
        forms = "a duration such as 90, 5m or 0:05:00, a Unix time, or a date such as 2030-12-24T17:30"
        raise InputError(f"{excerpt(value)} is no countdown: use {forms}") from None
    if has_run_out:
        warn("clamped", f"{excerpt(value)} has already run out, and shows as 0", field)
        return 0.0
    return seconds


def _parse_since(value: Any) -> datetime:
    if moment := _parse_datetime(value):
        return moment
    raise InputError(f"{excerpt(value)} is no time: use a Unix time, 2024-03-01 or 2024-03-01T17:30")


def _check_clock_format(text: str) -> str:
    if len(text) > MAX_CLOCK_FORMAT:
        raise LimitError(f"{len(text):,} characters are past the limit of {MAX_CLOCK_FORMAT} for a format")
    without_directives, directive_count = CLOCK_DIRECTIVE.subn("", text)
    if stray := re.search(r"%\S{0,2}", without_directives):
        raise InputError(f"{excerpt(stray[0])} is no directive that a clock knows; write %% for a % sign")
    if not directive_count:
        raise InputError(f"{excerpt(text)} shows no time: use strftime's directives, as in %H:%M or %d.%m.")
    return text


class ContentClock(ClockFace, GivenKeysModel):
    """What a clock shows: parts that the card has, or a `format`."""

    format: Annotated[Text, AfterValidator(_check_clock_format)] | None = Field(
        default=None, description="For strftime, such as `%a %d.%m.`; the bridge keeps such a clock"
    )

    @model_validator(mode="after")
    def _format_stands_alone(self) -> Self:
        other_keys = sorted(self.model_fields_set - {"format"})
        if self.format is not None and other_keys:
            raise InputError("does not go with `format`, which says all that is shown", field=other_keys[0])
        return self


def _expand_clock(value: Any) -> Any:
    """Turn the short forms of `clock` into the keys of a `ContentClock`, or into None for no clock."""
    if isinstance(value, Mapping | None):
        return value
    if isinstance(value, ClockFace):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, list):
        return {"show": value}
    name = word(str(value))
    if name in _CLOCK_FACES:
        return {"show": _CLOCK_FACES[name]}
    try:
        is_on = parse_switch(value)
    except InputError:
        forms = f'true, {", ".join(_CLOCK_FACES)} or {{"format": "%H:%M"}}'
        raise InputError(f"{excerpt(value)} is no clock: use {forms}") from None
    if is_on:
        return {}  # the default clock
    return None


_TypedClockPart = Annotated[ClockPart, BeforeValidator(word)]
_NUMBER_OR_STRING = written_as({"type": ["number", "string"]})

ClockField = Annotated[
    ContentClock | None,
    BeforeValidator(_expand_clock, json_schema_input_type=bool | str | list[_TypedClockPart] | ContentClock),
]
CountdownField = Annotated[
    float | datetime | None, validator_with_field_name(_parse_countdown), _NUMBER_OR_STRING
]
SinceField = Annotated[datetime | None, BeforeValidator(_parse_since), _NUMBER_OR_STRING]
