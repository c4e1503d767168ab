"""Clocks, countdowns and elapsed time as text, and how long that text stays true."""

import math
import re
from datetime import datetime
from typing import NamedTuple

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.times import CLOCK_DIRECTIVE, ContentClock
from cpower_mqtt.render.card import metrics

DAY = 86400
_HOUR = 3600
_WITH_SECONDS = set("cSTrX")
_NAMES = {"a": "EEE", "A": "EEEE", "b": "MMM", "h": "MMM", "B": "MMMM"}  # as Unicode's date fields


class TimeText(NamedTuple):
    forms: tuple[str, ...]  # the fullest first, then those for narrow windows
    valid_seconds: float
    rough: str | None = None  # without its seconds, as a last resort


UNKNOWN = TimeText(("--:--",), math.inf)


def tells_time(content: Content) -> bool:
    return content.clock is not None or content.countdown is not None or content.since is not None


def remaining(seconds: float) -> TimeText:
    """Rounded up, so that zero shows only when the time is up."""
    whole = max(0, math.ceil(seconds))
    lowest = whole - whole % _HOUR if whole >= DAY else whole
    return _duration(whole, seconds - (lowest - 1) if whole else math.inf)


def elapsed(seconds: float) -> TimeText:
    whole = max(0, math.floor(seconds))
    step = _HOUR if whole >= DAY else 1
    return _duration(whole, whole - whole % step + step - seconds)


def _duration(seconds: int, valid: float) -> TimeText:
    hours, minutes = divmod(seconds // 60, 60)
    if seconds >= DAY:
        return TimeText((f"{hours // 24}d {hours % 24}h", f"{hours // 24}d"), valid)
    if hours:
        full = metrics.timer_text(seconds, "hh:mm:ss")
        return TimeText((full, full.removeprefix("0")), valid, f"{hours}h{minutes:02}")
    return TimeText((metrics.timer_text(seconds, "mm:ss"),), valid)


def clock(face: ContentClock, now: datetime, locale: str | None) -> TimeText:
    """It is read again each minute at least, and summer time begins and ends on a minute."""
    pattern = face.format or metrics.clock_pattern(face)
    step = 1 if _WITH_SECONDS & {letter for _, letter in CLOCK_DIRECTIVE.findall(pattern)} else 60
    valid = step - (now.second + now.microsecond / 1e6) % step
    if face.format:
        return TimeText((formatted(pattern, now, locale),), valid)
    short = pattern.replace("%Y", "%y")
    forms = tuple(formatted(each, now, locale) for each in dict.fromkeys((pattern, short)))
    return TimeText(
        forms, valid, formatted(short.replace(":%S", ""), now, locale) if ":%S" in short else None
    )


def formatted(pattern: str, now: datetime, locale: str | None) -> str:
    """As strftime, but in the given language, whatever the process's locale."""
    # Slavic and other languages inflect a month that has a day beside it.
    has_day = any(letter in "de" for _, letter in CLOCK_DIRECTIVE.findall(pattern))

    def expand(directive: re.Match[str]) -> str:
        flag, letter = directive.groups()
        text = _localised(letter, now, locale, has_day) if not is_english(locale) else None
        if text is None:
            text = now.strftime("%p").lower() if letter == "P" else now.strftime(f"%{letter}")
        if flag == "^":
            return text.upper()
        if flag and (digits := text.strip()).isdigit():  # not every C library knows these flags
            return str(int(digits)).rjust(0 if flag == "-" else len(text), "0" if flag == "0" else " ")
        return text

    return CLOCK_DIRECTIVE.sub(expand, pattern)


def is_english(locale: str | None) -> bool:
    return locale in (None, "en")


def _localised(letter: str, now: datetime, locale: str | None, has_day: bool) -> str | None:
    if letter not in (*_NAMES, "c", "x", "X"):
        return None
    from babel import dates  # most signs never need it

    if letter in _NAMES:
        field = _NAMES[letter] if has_day else _NAMES[letter].replace("M", "L")
        return dates.format_date(now, field, locale)
    if letter == "x":
        return dates.format_date(now, "short", locale)
    written = dates.format_time if letter == "X" else dates.format_datetime
    return written(now, "medium", locale=locale).replace("\u202f", " ")
