"""Parses durations: a number of seconds, amounts with units such as `1h 30m`, or `1:30:00`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.datatypes.scalars import number
from cpower_mqtt.errors import InputError, excerpt

LONGEST_DURATION = 3650 * 86400  # ten years, in seconds
_TEXT_LIMIT = 80  # characters; no duration is this long, and the search would be slow on a long text

_SECONDS_PER_UNIT: dict[str, float] = {
    **dict.fromkeys(("ms", "msec", "msecs", "millisecond", "milliseconds"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("w", "week", "weeks"), 604800),
}
_AMOUNT_AND_UNIT = r"(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)"
_HOURS_MINUTES_SECONDS = r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)"  # as Python and Home Assistant print them
_SEPARATOR = r",?\s+(?:and\s+)?"
_DURATION_PART = rf"(?:{_AMOUNT_AND_UNIT}|{_HOURS_MINUTES_SECONDS})(?:{_SEPARATOR})?"


def parse_duration(value: Any) -> float:
    """Return the duration in seconds."""
    seconds = number(value)
    if seconds is None and isinstance(value, str):
        seconds = _seconds_in(value.strip().lower())
    if seconds is None or not 0 <= seconds <= LONGEST_DURATION:
        raise InputError(f"{excerpt(value)} is no duration: use seconds, or 500ms, 5m, 1h, up to ten years")
    return seconds


def _seconds_in(text: str) -> float | None:
    """Add up the parts of a text such as `1 day, 2:30:00`. Return None unless all of it is such parts."""
    if not 0 < len(text) < _TEXT_LIMIT:
        return None
    total = 0.0
    position = 0
    for part in re.finditer(_DURATION_PART, text):
        if part.start() != position:
            return None
        amount, unit, hours, minutes, seconds = part.groups()
        if unit is None:
            total += int(hours) * 3600 + int(minutes) * 60 + float(seconds)
        elif unit in _SECONDS_PER_UNIT:
            total += float(amount) * _SECONDS_PER_UNIT[unit]
        else:
            return None
        position = part.end()
    if position != len(text):
        return None
    return total


Duration = Annotated[float, BeforeValidator(parse_duration), written_as({"type": ["number", "string"]})]
