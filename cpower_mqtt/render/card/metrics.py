"""What we assume about the way a card draws. Cards report none of it; a checkup measures some."""

from datetime import datetime
from functools import lru_cache
from unicodedata import east_asian_width

from cpower_mqtt.protocol import ShowClock
from cpower_mqtt.protocol.fields import ClockFace
from cpower_mqtt.render.model import Panel

LEFTWARD = frozenset({"scroll_left", "continuous_left"})
SIDEWAYS = LEFTWARD | {"scroll_right", "continuous_right", "scroll_left_to_right"}
UPWARD = frozenset({"scroll_up", "continuous_up"})
VERTICAL = UPWARD | {"scroll_down", "continuous_down"}
SCROLLING = SIDEWAYS | VERTICAL
BLINKING = frozenset({"flicker", "flicker_horizontal", "flicker_vertical"})
BLINK_SECONDS = 0.5

_SMALLEST_CELL = 12  # size 8 is taken to be as wide as size 12


def narrow_width(size: int, panel: Panel) -> int:
    return round((size if size > _SMALLEST_CELL else _SMALLEST_CELL) * panel.glyph_width)


@lru_cache(maxsize=4096)
def _is_square(character: str, encoding: str) -> bool:
    return len(character.encode(encoding, "ignore")) == 2 or east_asian_width(character) in "WF"


def widths(text: str, size: int, panel: Panel) -> list[int]:
    narrow = narrow_width(size, panel)
    if text.isascii():
        return [narrow] * len(text)
    return [size if _is_square(character, panel.encoding) else narrow for character in text]


def pixels_per_second(speed: int, panel: Panel) -> float:
    """The measured speed is that of `speed: 3`. Each step is taken to add a sixth of its time."""
    return panel.scroll_speed * 6 / (3 + speed)


def clock_pattern(face: ClockFace) -> str:
    """A clock's parts, for strftime."""
    year = "%y" if face.short_year else "%Y"
    hour = "%H" if face.hour24 else "%I"
    date = [code for part, code in (("year", year), ("month", "%m"), ("day", "%d")) if part in face.show]
    time = [code for part, code in (("hour", hour), ("minute", "%M"), ("second", "%S")) if part in face.show]
    parts = ("-".join(date), "%a" if "weekday" in face.show else "", ":".join(time))
    return ("\n" if face.multiline else " ").join(filter(None, parts))


def clock_text(clock: ShowClock, now: datetime) -> str:
    """The digits and caption of a clock."""
    parts = (now.strftime(clock_pattern(clock)), clock.text)
    return ("\n" if clock.multiline else " ").join(filter(None, parts))


def timer_text(seconds: float, pattern: str) -> str:
    """A timer's reading in one of the card's formats, such as `hh:mm:ss`."""
    whole, hundredths = divmod(round(max(0, seconds) * 100), 100)
    minutes = whole // 60
    parts = {"hh": minutes // 60, "mm": minutes % 60 if "hh" in pattern else minutes, "ss": whole % 60}
    return ":".join(f"{parts.get(part, hundredths):02}" for part in pattern.split(":"))
