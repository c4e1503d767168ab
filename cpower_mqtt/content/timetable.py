"""Parses the `hours`, `days` and `dates` on which a page shows, and tells whether a time falls within them.

Times of day are kept as `HH:MM` strings and dates as `YYYY-MM-DD` or `MM-DD`, which all compare in the order
of time.
"""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.errors import InputError, LimitError, excerpt, unknown

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORT_DAYS = tuple(day[:3] for day in _DAYS)
_DAY_GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun", "daily": "mon-sun"}
_RANGE_SEPARATOR = r"\s*(?:[-–—]|\bto\b)\s*"
# Such as 7, 7:30, 07.30, 07:30:00 or 7:30 pm. The groups are the hour, the minute, and `a` or `p`.
_TIME = re.compile(r"(\d\d?)(?:[:.]([0-5]\d)(?::00)?)?\s*(?:([ap])m)?")
_DATE_RANGE_SEPARATOR = r"\s*(?:\.{2,3}|[…–—]|\bto\b|\s-\s)\s*"
# Such as 2030-12-24, 2030/12/24 or 12-24. The groups are the year, the month and the day.
_DATE = re.compile(r"(?:(\d{4})[-/])?(\d\d?)[-/](\d\d?)")
_LEAP_YEAR = 2000  # has every date that a year can have
_YEARLY_DATE_LENGTH = len("12-24")
_MOST_DATES = 366
_MOST_ENTRIES = 48
_LONGEST_ENTRY = 64
_SHORTEST_DAY_NAME = 2  # one letter cannot tell Tuesday from Thursday


def _entries(value: Any, most: int = _MOST_ENTRIES) -> list[str]:
    """Return the entries of a list, or of a list that a template has printed, trimmed and in lower case."""
    items = value
    if not isinstance(items, list | tuple):
        items = re.split("[,;]", str(value), maxsplit=most)
    if len(items) > most:
        raise LimitError(f"is past the limit of {most} entries")
    entries = [str(item)[:_LONGEST_ENTRY].strip("[]'\" \t\r\n\xa0") for item in items]
    return [entry.lower() for entry in entries if entry]


def _time_of_day(text: str) -> str | None:
    """Return the time as `HH:MM`, up to `24:00`, or None if the text is no time."""
    parts = _TIME.fullmatch(text)
    if not parts:
        return None
    hour = int(parts[1])
    minute = parts[2] or "00"
    half_of_day = parts[3]
    if half_of_day:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if half_of_day == "p":
            hour += 12
    time = f"{hour:02}:{minute}"
    if time > "24:00":
        return None
    return time


def _parse_hours(value: Any) -> tuple[str, ...]:
    """Return each span as `HH:MM-HH:MM`."""
    spans = []
    for entry in _entries(value):
        times = [_time_of_day(text) for text in re.split(_RANGE_SEPARATOR, entry)]
        if len(times) != 2 or None in times or times[0] == "24:00":
            raise InputError(f"{excerpt(entry)} is no span of hours: write it as 07:00-09:00")
        start, end = times
        if start == end:
            raise InputError(f"{excerpt(entry)} ends when it begins; leave `hours` out for the whole day")
        spans.append(f"{start}-{end}")
    return tuple(spans)


def _weekday_number(name: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(name) >= _SHORTEST_DAY_NAME and day.startswith(name):
            return number
    raise unknown("day", name, _SHORT_DAYS)


def _parse_days(value: Any) -> tuple[str, ...]:
    """Return the short name of each day, from Monday on. A range such as `fri-mon` may wrap around."""
    numbers = set()
    for entry in _entries(value):
        names = re.split(_RANGE_SEPARATOR, _DAY_GROUPS.get(entry, entry), maxsplit=1)
        first = _weekday_number(names[0])
        last = _weekday_number(names[-1])
        day_count = (last - first) % 7 + 1
        numbers |= {(first + step) % 7 for step in range(day_count)}
    return tuple(_SHORT_DAYS[number] for number in sorted(numbers))


def _calendar_date(text: str) -> str | None:
    """Return the date as `YYYY-MM-DD`, or as `MM-DD` if it has no year. None if the text is no date."""
    parts = _DATE.fullmatch(text)
    if not parts:
        return None
    year, month, day = parts.groups()
    try:
        checked = date(int(year or _LEAP_YEAR), int(month), int(day))
    except ValueError:
        return None
    return checked.isoformat() if year else f"{checked:%m-%d}"


def _parse_dates(value: Any) -> tuple[str, ...]:
    """Return each entry as one date, or as `first..last`."""
    spans = []
    for entry in _entries(value, _MOST_DATES):
        texts = re.split(_DATE_RANGE_SEPARATOR, entry, maxsplit=1)
        first, last = _calendar_date(texts[0]), _calendar_date(texts[-1])
        if first is None or last is None:
            forms = "2030-12-24, 2030-12-01..2030-12-24, or month and day for every year, as in 12-24"
            raise InputError(f"{excerpt(entry)} is no date: write {forms}")
        if len(first) != len(last):
            raise InputError(f"{excerpt(entry)} has a year at one end only: give it at both, or at neither")
        if last < first and len(first) != _YEARLY_DATE_LENGTH:
            raise InputError(f"{excerpt(entry)} ends before it begins")
        spans.append(first if first == last else f"{first}..{last}")
    return tuple(spans)


_ONE_OR_MORE = written_as({"type": "string"}, {"type": "array", "items": {"type": "string"}})
Hours = Annotated[tuple[str, ...], BeforeValidator(_parse_hours), _ONE_OR_MORE]
Days = Annotated[tuple[str, ...], BeforeValidator(_parse_days), _ONE_OR_MORE]
Dates = Annotated[tuple[str, ...], BeforeValidator(_parse_dates), _ONE_OR_MORE]


def _is_within(span: str, day: date) -> bool:
    first, _, last = span.partition("..")
    last = last or first
    written = day.isoformat()
    if len(first) == _YEARLY_DATE_LENGTH:
        written = f"{day:%m-%d}"
    if first <= last:
        return first <= written <= last
    return written >= first or written <= last  # the span runs over New Year


def _includes_day(days: tuple[str, ...], dates: tuple[str, ...], day: date) -> bool:
    if days and _SHORT_DAYS[day.weekday()] not in days:
        return False
    return not dates or any(_is_within(span, day) for span in dates)


def includes(
    hours: tuple[str, ...], days: tuple[str, ...], moment: datetime, dates: tuple[str, ...] = ()
) -> bool:
    """Whether the moment falls within the hours, the days and the dates. None of a kind stands for all.

    A span that runs past midnight belongs to the day on which it begins.
    """
    time = f"{moment:%H:%M}"
    includes_today = _includes_day(days, dates, moment.date())
    includes_yesterday = _includes_day(days, dates, moment.date() - timedelta(days=1))
    for span in hours or ("00:00-24:00",):
        start, end = span.split("-")
        if start < end:
            if includes_today and start <= time < end:
                return True
        elif (includes_today and time >= start) or (includes_yesterday and time < end):
            return True
    return False
