"""Clocks, countdowns and elapsed time as text, and how long that text stays true."""

import math
import re
from datetime import datetime
from typing import NamedTuple

from cpower_mqtt.content.times import CLOCK_DIRECTIVE, ContentClock
from cpower_mqtt.render import card_font

DAY = 86400
_HOUR = 3600
_WITH_SECONDS = set("cSTrX")
_NAMES = {"a": "EEE", "A": "EEEE", "b": "MMM", "h": "MMM", "B": "MMMM"}  # as Unicode's date fields


class Reading(NamedTuple):
    forms: tuple[str, ...]  # the fullest first, then those for narrow windows
    valid_seconds: float


UNKNOWN = Reading(("--:--",), math.inf)


def remaining(seconds: float) -> Reading:
    """Rounded up, so that zero shows only when the time is up."""
    whole = max(0, math.ceil(seconds))
    lowest = whole - whole % _HOUR if whole >= DAY else whole
    return Reading(_duration(whole), seconds - (lowest - 1) if whole else math.inf)


def elapsed(seconds: float) -> Reading:
    whole = max(0, math.floor(seconds))
    step = _HOUR if whole >= DAY else 1
    return Reading(_duration(whole), whole - whole % step + step - seconds)


def _duration(seconds: int) -> tuple[str, ...]:
    if seconds >= DAY:
        days, hours = divmod(seconds // _HOUR, 24)
        return f"{days}d {hours}h", f"{days}d"
    if seconds >= _HOUR:
        full = card_font.timer_text(seconds, "hh:mm:ss")
        return full, full.removeprefix("0")
    return (card_font.timer_text(seconds, "mm:ss"),)


def clock(face: ContentClock, now: datetime, locale: str | None) -> Reading:
    """It is read again each minute at least, and summer time begins and ends on a minute."""
    if face.format is None:
        patterns = [card_font.clock_pattern(face), card_font.clock_pattern(face).replace("%Y", "%y")]
    else:
        patterns = [face.format]
    letters = {letter for _, letter in CLOCK_DIRECTIVE.findall(patterns[0])}
    step = 1 if letters & _WITH_SECONDS else 60
    forms = tuple(formatted(pattern, now, locale) for pattern in dict.fromkeys(patterns))
    return Reading(forms, step - (now.second + now.microsecond / 1e6) % step)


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
