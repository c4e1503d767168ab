"""Writes clocks, countdowns and elapsed time as text, and tells how long that text stays right."""

import math
import re
from datetime import datetime
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.times import CLOCK_DIRECTIVE, ContentClock
from cpower_mqtt.render.card import metrics

TIME_KEYS = ("clock", "countdown", "since")
HOUR = 3600
DAY = 86400

_DIRECTIVES_WITH_SECONDS = set("cSTrX")
_DAY_OF_MONTH_DIRECTIVES = set("de")
# strftime's directives for the names of days and months, with the date fields that Babel has for them.
_NAME_FIELDS = {"a": "EEE", "A": "EEEE", "b": "MMM", "h": "MMM", "B": "MMMM"}
_LOCALISED_DIRECTIVES = (*_NAME_FIELDS, "c", "x", "X")


class TimeText(NamedTuple):
    """A time, written in several lengths so that one can be chosen to fit the window."""

    forms: tuple[str, ...]  # the longest first
    valid_seconds: float  # until the text changes
    without_seconds: str | None = None  # the last resort, if no form fits


UNKNOWN = TimeText(("--:--",), math.inf)


def tells_time(content: Content) -> bool:
    """Whether the content is a clock, a countdown or an elapsed time."""
    return content.clock is not None or content.countdown is not None or content.since is not None


def remaining(seconds: float) -> TimeText:
    """Write a countdown. It is rounded up, so that it reads zero only when the time is up."""
    whole = max(0, math.ceil(seconds))
    if not whole:
        return _duration(0, math.inf)
    lowest_with_same_text = whole - whole % _resolution(whole)
    return _duration(whole, seconds - (lowest_with_same_text - 1))


def remaining_or_overtime(seconds: float) -> TimeText:
    """Write a countdown that reads zero for one second, and then goes on with a minus sign."""
    if seconds > 0:
        return remaining(seconds)
    over = elapsed(-seconds)
    if seconds > -1:
        return over
    forms = tuple(f"-{form}" for form in over.forms)
    return TimeText(forms, over.valid_seconds, over.without_seconds and f"-{over.without_seconds}")


def elapsed(seconds: float) -> TimeText:
    """Write the time that has passed, rounded down."""
    whole = max(0, math.floor(seconds))
    step = _resolution(whole)
    next_change = whole - whole % step + step
    return _duration(whole, next_change - seconds)


def _resolution(seconds: int) -> int:
    """Return the smallest unit that is shown of a duration. From a day on, that is the hour."""
    return HOUR if seconds >= DAY else 1


def _duration(seconds: int, valid_seconds: float) -> TimeText:
    hours, minutes = divmod(seconds // 60, 60)
    if seconds >= DAY:
        days, hours = divmod(hours, 24)
        return TimeText((f"{days}d {hours}h", f"{days}d"), valid_seconds)
    if hours:
        full = metrics.timer_text(seconds, "hh:mm:ss")
        return TimeText((full, full.removeprefix("0")), valid_seconds, f"{hours}h{minutes:02}")
    return TimeText((metrics.timer_text(seconds, "mm:ss"),), valid_seconds)


def clock(face: ContentClock, now: datetime, locale: str | None) -> TimeText:
    """Write a clock. The text is valid for a minute at most, so it also follows a change to summer time."""
    pattern = face.format or metrics.clock_pattern(face)
    step = 1 if _directives_in(pattern) & _DIRECTIVES_WITH_SECONDS else 60
    valid_seconds = step - (now.second + now.microsecond / 1e6) % step
    forms = [format_time(pattern, now, locale)]
    if face.format:
        return TimeText(tuple(forms), valid_seconds)

    short_pattern = pattern.replace("%Y", "%y")
    if short_pattern != pattern:
        forms.append(format_time(short_pattern, now, locale))
    without_seconds = None
    if ":%S" in short_pattern:
        without_seconds = format_time(short_pattern.replace(":%S", ""), now, locale)
    return TimeText(tuple(forms), valid_seconds, without_seconds)


def format_time(pattern: str, now: datetime, locale: str | None) -> str:
    """Like strftime, but in the given language, whatever the locale of the process is."""
    has_day = bool(_directives_in(pattern) & _DAY_OF_MONTH_DIRECTIVES)

    def expand(directive: re.Match[str]) -> str:
        flag, letter = directive.groups()
        if letter in _LOCALISED_DIRECTIVES and not is_english(locale):
            text = _localised(letter, now, locale, has_day)
        elif letter == "P":
            text = now.strftime("%p").lower()
        else:
            text = now.strftime(f"%{letter}")
        return _apply_flag(flag, text)

    return CLOCK_DIRECTIVE.sub(expand, pattern)


def is_english(locale: str | None) -> bool:
    return locale in (None, "en")


def _directives_in(pattern: str) -> set[str]:
    return {letter for _, letter in CLOCK_DIRECTIVE.findall(pattern)}


def _apply_flag(flag: str, text: str) -> str:
    """Apply a flag such as the `-` of `%-d`. Not every C library's strftime knows these."""
    if flag == "^":
        return text.upper()
    if not flag or not text.strip().isdigit():
        return text
    number = str(int(text.strip()))
    if flag == "-":
        return number
    if flag == "0":
        return number.rjust(len(text), "0")
    return number.rjust(len(text))


def _localised(letter: str, now: datetime, locale: str | None, has_day: bool) -> str:
    from babel import dates  # most signs never need it

    if letter in _NAME_FIELDS:
        field = _NAME_FIELDS[letter]
        if not has_day:
            # Slavic and other languages inflect a month that has a day beside it. `L` is the plain form.
            field = field.replace("M", "L")
        return dates.format_date(now, field, locale)
    if letter == "x":
        return dates.format_date(now, "short", locale)
    if letter == "X":
        text = dates.format_time(now, "medium", locale=locale)
    else:
        text = dates.format_datetime(now, "medium", locale=locale)
    return text.replace("\u202f", " ")
