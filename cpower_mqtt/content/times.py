"""Parses the keys of content that show time: `clock`, `countdown` and `since`."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, ValidationInfo, model_validator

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
# Such as 20301224, 203012241730 or 20301224173000. Ten digits are a Unix time, and so are thirteen.
_DATE_IN_DIGITS = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6})?")
# How Python prints a negative duration: -4 seconds are `-1 day, 23:59:56`. Only the days are negative.
_NEGATIVE_DAYS_AND_TIME = re.compile(r"-(\d+ days?), (\d+:.*)")
_CLOCK_FACES = {
    "time": ("hour", "minute"),
    "seconds": ("hour", "minute", "second"),
    "date": ("year", "month", "day"),
    "datetime": ("year", "month", "day", "hour", "minute"),
}


def _parse_datetime(value: Any, field: str | None) -> datetime | None:
    """Return the date and time that the value gives, or None if it does not look like one.

    A result without an offset is meant in the sign's time zone.
    """
    try:
        moment = _guess_date_in_digits(value, field) or _convert_to_datetime(value)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{excerpt(value)} is no date and time, such as 2030-12-24T17:30") from None
    # In the calendar's first and last year, converting to another time zone could overflow.
    if moment and not datetime.min.year < moment.year < datetime.max.year:
        raise InputError(f"the year {moment.year} is out of range")
    return moment


def _guess_date_in_digits(value: Any, field: str | None) -> datetime | None:
    """Read a date without separators, which could also be a number of seconds."""
    digits = isinstance(value, int | str) and _DATE_IN_DIGITS.fullmatch(str(value).strip())
    if not digits:
        return None
    day, time_of_day = digits.groups()
    try:
        moment = datetime.fromisoformat(f"{day}T{time_of_day or '00'}")
    except ValueError:
        if time_of_day:
            raise
        warn("guessed", f"{day} is no date, so it counts as seconds; write {day}s to say so", field)
        return None
    written = moment.isoformat().removesuffix("T00:00:00")
    warn("guessed", f"{digits[0]} is taken as the date {written}, and not as a number of seconds", field)
    return moment


def _convert_to_datetime(value: Any) -> datetime | None:
    if isinstance(value, datetime):  # YAML gives dates and times as objects
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, str) and re.match(r"\s*(\d{4}[-/]\d\d[-/]|\d{8}[Tt ]\d)", value):
        return datetime.fromisoformat(value.strip().upper().replace("/", "-"))
    unix_time = number(value)
    if unix_time is None or unix_time <= LONGEST_DURATION:  # a small number is a duration
        return None
    if unix_time >= _MILLISECONDS_FROM:
        unix_time /= 1000
    return datetime.fromtimestamp(unix_time, UTC)


def _parse_countdown(value: Any, info: ValidationInfo) -> datetime | float:
    """Return the time at which the countdown ends, or its length in seconds, negative in overtime."""
    if moment := _parse_datetime(value, info.field_name):
        return moment
    try:
        seconds = _parse_signed_duration(value)
    except InputError:
        forms = "a duration such as 90, 5m or 0:05:00, a Unix time, or a date such as 2030-12-24T17:30"
        raise InputError(f"{excerpt(value)} is no countdown: use {forms}") from None
    if seconds < 0 and not info.data.get("overtime"):
        warn("clamped", f"{excerpt(value)} has already run out, and shows as 0", info.field_name)
        return 0.0
    return seconds


def _parse_signed_duration(value: Any) -> float:
    """Once a time has passed, a template's subtraction gives a negative duration."""
    text = str(value).strip()
    if parts := _NEGATIVE_DAYS_AND_TIME.fullmatch(text):
        return parse_duration(parts[2]) - parse_duration(parts[1])
    if text.startswith("-"):
        return -parse_duration(text[1:])
    return parse_duration(value)


def _parse_since(value: Any, field: str | None) -> datetime | float:
    """Return the time to count up from, or for a stopwatch the seconds that it has run."""
    if word(value) == "now":
        return 0.0
    moment = _parse_datetime(value, field)
    if moment is None:
        raise InputError(f"{excerpt(value)} is no time: use now, a Unix time, 2024-03-01 or 2024-03-01T17:30")
    return moment


def _since_as_written(since: datetime | float | None) -> datetime | str | None:
    if isinstance(since, float):
        return "now"
    return since


def check_countdown_switches(countdown: datetime | float | None, *, paused: bool, overtime: bool) -> None:
    """Raise if `paused` or `overtime` is on without a countdown to which it can apply."""
    if paused and not isinstance(countdown, float):
        example = '{"countdown": "12m", "paused": true}'
        raise InputError(f"needs a `countdown` that is a duration to stand at: {example}", field="paused")
    if overtime and countdown is None:
        raise InputError("needs a `countdown` beside it", field="overtime")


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
CountdownField = Annotated[float | datetime | None, BeforeValidator(_parse_countdown), _NUMBER_OR_STRING]
SinceField = Annotated[
    float | datetime | None,
    validator_with_field_name(_parse_since),
    PlainSerializer(_since_as_written),
    _NUMBER_OR_STRING,
]
