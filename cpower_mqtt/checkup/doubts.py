"""Which answers are unlikely enough to be asked for again, since a slip would spoil the settings.

An unlikely answer is never refused: an owner who gives it twice is believed.
"""

from collections.abc import Callable
from typing import Any

from cpower_mqtt.render.geometry import COLUMN_STEP

# Takes an answer, and returns why it is unlikely, or None. The same reason twice in a row confirms the
# answer, so a reason quotes any answer that can be repeated exactly.
Doubt = Callable[[Any], str | None]

_LONGEST_USUAL_SIDE = 512  # LEDs
_USUAL_SPEED_FACTOR = 3  # by which a card may scroll slower or faster than the default without surprise


def about_size(answer: str, tried: str) -> str | None:
    width, height = map(int, answer.split("x"))
    if answer == tried:
        reason = "is the size that was just tried"
    elif width % COLUMN_STEP or height % COLUMN_STEP:
        reason = f"is unusual: the sides of most signs are multiples of {COLUMN_STEP}"
    elif height > width:
        reason = "is taller than it is wide"
    elif width > _LONGEST_USUAL_SIDE:
        reason = "is unusually large"
    else:
        return None
    return f"{answer} {reason}. Count again; the same answer confirms it."


def about_digit_count(count: int, usual: int) -> str | None:
    if count == usual:
        return None
    return f"You said {count}, and most cards show {usual}. Count again; the same answer confirms it."


def about_scroll_speed(speed: float, usual: float) -> str | None:
    if speed > usual * _USUAL_SPEED_FACTOR:
        return "That would be unusually fast. Try again, with one press at each pass."
    if speed < usual / _USUAL_SPEED_FACTOR:
        return "That would be unusually slow. Try again, with one press at each pass."
    return None
