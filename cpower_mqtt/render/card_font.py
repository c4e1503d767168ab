"""What we assume about the way a card draws. Cards report none of it, so all of it is an estimate."""

from datetime import datetime
from functools import lru_cache
from unicodedata import east_asian_width

from cpower_mqtt.protocol import ShowClock

LEFTWARD = frozenset({"scroll_left", "continuous_left"})
SIDEWAYS = LEFTWARD | {"scroll_right", "continuous_right", "scroll_left_to_right"}
UPWARD = frozenset({"scroll_up", "continuous_up"})
VERTICAL = UPWARD | {"scroll_down", "continuous_down"}

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def narrow_width(size: int) -> int:
    return max(6, size // 2)


@lru_cache(maxsize=4096)
def character_width(character: str, size: int, encoding: str) -> int:
    """Characters with a two-byte code are square."""
    square = len(character.encode(encoding, "ignore")) == 2 or east_asian_width(character) in "WF"
    return size if square else narrow_width(size)


def widths(text: str, size: int, encoding: str) -> list[int]:
    if text.isascii():
        return [narrow_width(size)] * len(text)
    return [character_width(character, size, encoding) for character in text]


def seconds_per_pixel(speed: int) -> float:
    return 0.015 + 0.005 * speed


def clock_text(clock: ShowClock, now: datetime) -> str:
    """The digits and caption of a clock."""
    year = "%y" if clock.short_year else "%Y"
    hour = "%H" if clock.hour24 else "%I"
    date = [code for part, code in (("year", year), ("month", "%m"), ("day", "%d")) if part in clock.show]
    time = [code for part, code in (("hour", hour), ("minute", "%M"), ("second", "%S")) if part in clock.show]
    weekday = _WEEKDAYS[now.weekday()] if "weekday" in clock.show else ""
    parts = (now.strftime("-".join(date)), weekday, now.strftime(":".join(time)), clock.text)
    return ("\n" if clock.multiline else " ").join(filter(None, parts))


def timer_text(seconds: float, pattern: str) -> str:
    """A timer's reading in one of the card's formats, such as `hh:mm:ss`."""
    whole, hundredths = divmod(round(max(0, seconds) * 100), 100)
    minutes = whole // 60
    parts = {"hh": minutes // 60, "mm": minutes % 60 if "hh" in pattern else minutes, "ss": whole % 60}
    return ":".join(f"{parts.get(part, hundredths):02}" for part in pattern.split(":"))
