"""Assumptions about how a card writes and moves text. Cards report none of this; a checkup measures some."""

from datetime import datetime
from functools import lru_cache
from unicodedata import east_asian_width

from cpower_mqtt.protocol import HOLD, ShowClock
from cpower_mqtt.protocol.fields import ClockFace
from cpower_mqtt.render.model import Panel

# The effects, grouped by how they move.
STANDING = frozenset({"auto", "instant"})  # though `auto` scrolls text that does not fit
LEFTWARD = frozenset({"scroll_left", "continuous_left"})
SIDEWAYS = LEFTWARD | {"scroll_right", "continuous_right", "scroll_left_to_right"}
UPWARD = frozenset({"scroll_up", "continuous_up"})
VERTICAL = UPWARD | {"scroll_down", "continuous_down"}
SCROLLING = SIDEWAYS | VERTICAL
BLINKING = frozenset({"flicker", "flicker_horizontal", "flicker_vertical"})

BLINK_SECONDS = 0.5  # lit for this long, then dark for as long
# A card may blink throughout the stay, or only as the content enters. If the content were held, the second
# kind would blink once and then stand. With a short stay it enters, and so blinks, again and again.
_BLINKING_STAY = 3  # seconds

_NARROWEST_SIZE = 12  # glyphs of size 8 are assumed to be as wide as those of size 12


def stay_for(effect: str) -> int:
    """Return the stay for content that is all in view at once."""
    if effect in SIDEWAYS:
        return 0
    if effect in BLINKING:
        return _BLINKING_STAY
    return HOLD


def narrow_width(size: int, panel: Panel) -> int:
    """Return the width of a Latin letter. The card's fonts have a fixed width."""
    if size < _NARROWEST_SIZE:
        size = _NARROWEST_SIZE
    return round(size * panel.glyph_width)


@lru_cache(maxsize=4096)
def _is_full_width(character: str, encoding: str) -> bool:
    is_double_byte = len(character.encode(encoding, "ignore")) == 2
    return is_double_byte or east_asian_width(character) in "WF"


def widths(text: str, size: int, panel: Panel) -> list[int]:
    """Return the width of each character."""
    narrow = narrow_width(size, panel)
    if text.isascii():
        return [narrow] * len(text)
    return [size if _is_full_width(character, panel.encoding) else narrow for character in text]


def pixels_per_second(speed: int, panel: Panel) -> float:
    """Return how fast text scrolls.

    `panel.scroll_speed` is measured at `speed: 3`. Each step of `speed` is assumed to add a sixth of the
    time that a pixel takes at that speed.
    """
    return panel.scroll_speed * 6 / (3 + speed)


def clock_pattern(face: ClockFace) -> str:
    """Return the strftime pattern that reads like the card's clock."""
    codes = {
        "year": "%y" if face.short_year else "%Y",
        "month": "%m",
        "day": "%d",
        "weekday": "%a",
        "hour": "%H" if face.hour24 else "%I",
        "minute": "%M",
        "second": "%S",
    }

    def shown(*parts: str) -> list[str]:
        return [codes[part] for part in parts if part in face.show]

    date = "-".join(shown("year", "month", "day"))
    time = ":".join(shown("hour", "minute", "second"))
    return _join_clock_parts(face, date, *shown("weekday"), time)


def clock_text(clock: ShowClock, now: datetime) -> str:
    """Return the digits and the caption of a clock."""
    return _join_clock_parts(clock, now.strftime(clock_pattern(clock)), clock.text)


def _join_clock_parts(face: ClockFace, *parts: str) -> str:
    separator = "\n" if face.multiline else " "
    return separator.join(part for part in parts if part)


def timer_text(seconds: float, pattern: str) -> str:
    """Return what a timer reads in one of the card's formats, such as `hh:mm:ss`."""
    whole_seconds, hundredths = divmod(round(max(0, seconds) * 100), 100)
    minutes = whole_seconds // 60
    fields = {"hh": minutes // 60, "mm": minutes, "ss": whole_seconds % 60}
    if "hh" in pattern:
        fields["mm"] %= 60
    return ":".join(f"{fields.get(field, hundredths):02}" for field in pattern.split(":"))
