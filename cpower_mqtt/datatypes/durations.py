"""Durations, as seconds or with units."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.datatypes.scalars import number
from cpower_mqtt.errors import InputError, excerpt

LONGEST_DURATION = 3650 * 86400

_SECONDS_PER = {
    unit: seconds
    for seconds, units in {
        0.001: "ms msec msecs millisecond milliseconds",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
        604800: "w week weeks",
    }.items()
    for unit in units.split()
}
# A count and its unit, or the hours, minutes and seconds in which Python and Home Assistant write a span.
_DURATION_PART = (
    r"(?:(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)|(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?))(?:,?\s+(?:and\s+)?)?"
)


def parse_duration(value: Any) -> float:
    seconds = number(value)
    if seconds is None and isinstance(value, str) and 0 < len(text := value.strip().lower()) < 80:
        seconds = _spelt_seconds(text)
    if seconds is None or not 0 <= seconds <= LONGEST_DURATION:
        raise InputError(f"{excerpt(value)} is no duration: use seconds, or 500ms, 5m, 1h, up to ten years")
    return seconds


def _spelt_seconds(text: str) -> float | None:
    total, position = 0.0, 0
    for part in re.finditer(_DURATION_PART, text):
        count, unit, hours, minutes, seconds = part.groups()
        if part.start() != position or (unit and unit not in _SECONDS_PER):
            return None
        if unit:
            total += float(count) * _SECONDS_PER[unit]
        else:
            total += int(hours) * 3600 + int(minutes) * 60 + float(seconds)
        position = part.end()
    return total if position == len(text) else None


Duration = Annotated[float, BeforeValidator(parse_duration), written_as({"type": ["number", "string"]})]
