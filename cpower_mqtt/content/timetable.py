"""The hours and days on which a page shows, as users write them."""

import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.errors import InputError, LimitError, excerpt, unknown

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORT_DAYS = tuple(day[:3] for day in _DAYS)
_DAY_GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun", "daily": "mon-sun"}
_TO = r"\s*(?:[-–—]|\bto\b)\s*"
_TIME = re.compile(r"(\d\d?)(?:[:.]([0-5]\d)(?::00)?)?\s*(?:([ap])m)?")
_MOST_ENTRIES = 48


def _entries(value: Any) -> list[str]:
    """From a list, or from one that a template has turned into a string."""
    items = value if isinstance(value, list | tuple) else re.split("[,;]", str(value), maxsplit=_MOST_ENTRIES)
    if len(items) > _MOST_ENTRIES:
        raise LimitError(f"is past the limit of {_MOST_ENTRIES} entries")
    return [entry for item in items if (entry := str(item)[:64].strip("[]'\" \t\r\n\xa0").lower())]


def _time_of_day(text: str) -> str | None:
    if not (parts := _TIME.fullmatch(text)) or (parts[3] and not 1 <= int(parts[1]) <= 12):
        return None
    hour = int(parts[1]) % 12 + 12 * (parts[3] == "p") if parts[3] else int(parts[1])
    time = f"{hour:02}:{parts[2] or '00'}"
    return time if time <= "24:00" else None


def _hours(value: Any) -> tuple[str, ...]:
    spans = []
    for entry in _entries(value):
        times = [_time_of_day(text) for text in re.split(_TO, entry)]
        if len(times) != 2 or None in times or times[0] == "24:00":
            raise InputError(f"{excerpt(entry)} is no span of hours: write it as 07:00-09:00")
        if times[0] == times[1]:
            raise InputError(f"{excerpt(entry)} ends when it begins; leave `hours` out for the whole day")
        spans.append(f"{times[0]}-{times[1]}")
    return tuple(spans)


def _day(name: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(name) >= 2 and day.startswith(name):
            return number
    raise unknown("day", name, _SHORT_DAYS)


def _days(value: Any) -> tuple[str, ...]:
    numbers = set()
    for entry in _entries(value):
        first, *rest = map(_day, re.split(_TO, _DAY_GROUPS.get(entry, entry), maxsplit=1))
        length = (rest[0] - first) % 7 if rest else 0
        numbers |= {(first + step) % 7 for step in range(length + 1)}
    return tuple(_SHORT_DAYS[number] for number in sorted(numbers))


_ONE_OR_MORE = written_as({"type": "string"}, {"type": "array", "items": {"type": "string"}})
Hours = Annotated[tuple[str, ...], BeforeValidator(_hours), _ONE_OR_MORE]
Days = Annotated[tuple[str, ...], BeforeValidator(_days), _ONE_OR_MORE]


def includes(hours: tuple[str, ...], days: tuple[str, ...], moment: datetime) -> bool:
    """A span that runs past midnight belongs to the day on which it begins."""
    time = f"{moment:%H:%M}"
    today, yesterday = (not days or _SHORT_DAYS[moment.weekday() - ago] in days for ago in (0, 1))
    for span in hours or ("00:00-24:00",):
        start, end = span.split("-")
        if start < end and today and start <= time < end:
            return True
        if start > end and ((today and time >= start) or (yesterday and time < end)):
            return True
    return False
