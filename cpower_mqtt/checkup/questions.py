"""What passes between a checkup and the person who looks at the sign."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, Protocol

from PIL import Image

from cpower_mqtt.errors import InputError

MAX_QUESTIONS = 15
SKIP, REPEAT = "skip", "repeat"
_FEWEST_PRESSES = 3

Kind = Literal["one", "many", "number", "size", "passes"]
Answer = str | int | list[str] | list[float]


@dataclass(frozen=True, slots=True)
class Question:
    key: str
    number: int
    text: str
    kind: Kind
    # What the sign should show so many seconds after the pattern came, one pixel for each LED.
    picture: Callable[[float | None], Image.Image]
    seconds: float = 0.0  # of one loop of the picture; 0 for a still
    choices: Mapping[str, str] = field(default_factory=dict)  # a label for each value
    allowed: range = range(0)  # for a number
    presses: int = 4  # that are wanted for `passes`

    def parse(self, raw: Any) -> Answer:
        """Check what a front end was given. For `passes`, that is the times of key presses in seconds."""
        if raw in (SKIP, REPEAT):
            return str(raw)
        items = raw if isinstance(raw, list) else [None]
        match self.kind:
            case "one" if isinstance(raw, str) and raw in self.choices:
                return raw
            case "many" if all(isinstance(item, str) and item in self.choices for item in items):
                return [value for value in self.choices if value in items]
            case "number":
                if re.fullmatch(r"\d{1,4}", str(raw).strip()) and int(raw) in self.allowed:
                    return int(raw)
                raise InputError(f"Give a whole number from {self.allowed[0]} to {self.allowed[-1]}.")
            case "size":
                return _size(str(raw))
            case "passes":
                return _presses(items)
        raise InputError(f"Choose from {', '.join(self.choices)}.")


def _size(text: str) -> str:
    sides = re.fullmatch(r"\s*(\d{1,4})\s*[x×*, ]\s*(\d{1,4})\s*", text.lower())
    if not sides or not all(1 <= int(side) <= 4096 for side in sides.groups()):
        raise InputError("Give the LEDs across and down, such as 96x32.")
    return f"{int(sides[1])}x{int(sides[2])}"


def _presses(times: list[Any]) -> list[float]:
    """Counted from the first, since the front end's clock is nobody's business."""
    if (
        len(times) < _FEWEST_PRESSES
        or not all(isinstance(time, int | float) and math.isfinite(time) for time in times)
        or any(later <= earlier for earlier, later in pairwise(times))
    ):
        raise InputError(f"That needs at least {_FEWEST_PRESSES} key presses, one at each pass.")
    return [round(float(time - times[0]), 3) for time in times]


class Owner(Protocol):
    def tell(self, line: str) -> None:
        """Progress and findings, a sentence at a time."""

    async def ask(self, question: Question) -> Answer:
        """Give what `question.parse` makes of the reply. After `REPEAT` the question comes again."""
