"""The interface between a checkup and its front end: questions about the sign, and their answers."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, Protocol

from PIL import Image

from cpower_mqtt.checkup.profile import LONGEST_SIDE
from cpower_mqtt.errors import InputError

MAX_QUESTIONS = 19  # that an interview comes to, if it needs every follow-up
SKIP, REPEAT, BACK = "skip", "repeat", "back"
# The captions of a question's picture. The first is only for a question that asks whether the sign matches.
EXPECTED = "It should look like this"
EXAMPLE = "Only an example"
_FEWEST_PRESSES = 3

# One of the choices, any number of them, a whole number, a size such as 96x32, or a key press at each
# pass of scrolling text.
QuestionKind = Literal["one", "many", "number", "size", "passes"]
OwnerAnswer = str | int | list[str] | list[float]


@dataclass(frozen=True, slots=True)
class Question:
    """A question about the pattern that is on the sign."""

    key: str  # under which the report lists the answer
    number: int
    text: str
    kind: QuestionKind
    # What the sign should show so many seconds after the pattern came, one pixel for each LED.
    picture: Callable[[float | None], Image.Image]
    seconds: float = 0.0  # of one loop of the picture; 0 for a still
    choices: Mapping[str, str] = field(default_factory=dict)  # a label for each value
    allowed: range = range(0)  # for a number
    presses: int = 4  # that are wanted for `passes`
    total: int = MAX_QUESTIONS  # as far as is known: an answer can add a question or make one needless
    caption: str = EXAMPLE  # of the picture
    doubt: str = ""  # why the question is asked again, if its last answer was unlikely

    @property
    def can_go_back(self) -> bool:
        return self.number > 1

    def parse(self, raw: Any) -> OwnerAnswer:
        """Turn the owner's input into an answer, or raise `InputError` with a hint for them.

        For `passes`, the input is the times of the key presses, in seconds.
        """
        if raw == BACK and not self.can_go_back:
            raise InputError("This is the first question.")
        if raw in (SKIP, REPEAT, BACK):
            return str(raw)
        match self.kind:
            case "one" if self._is_choice(raw):
                return str(raw)
            case "many" if isinstance(raw, list) and all(map(self._is_choice, raw)):
                return [value for value in self.choices if value in raw]
            case "number":
                return _parse_number(raw, self.allowed)
            case "size":
                return _parse_size(str(raw))
            case "passes":
                return _parse_presses(raw)
        raise InputError(f"Choose from {', '.join(self.choices)}.")

    def _is_choice(self, raw: Any) -> bool:
        return isinstance(raw, str) and raw in self.choices


def _parse_number(raw: Any, allowed: range) -> int:
    if re.fullmatch(r"\d{1,4}", str(raw).strip()) and int(raw) in allowed:
        return int(raw)
    raise InputError(f"Give a whole number from {allowed[0]} to {allowed[-1]}.")


def _parse_size(text: str) -> str:
    sides = re.fullmatch(r"\s*(\d{1,4})\s*[x×*, ]\s*(\d{1,4})\s*", text.lower())
    if not sides or not all(1 <= int(side) <= LONGEST_SIDE for side in sides.groups()):
        raise InputError("Give the LEDs across and down, such as 96x32.")
    return f"{int(sides[1])}x{int(sides[2])}"


def _parse_presses(times: Any) -> list[float]:
    """Return the times counted from the first, so that the report holds nothing of the owner's clock."""
    if (
        not isinstance(times, list)
        or len(times) < _FEWEST_PRESSES
        or not all(isinstance(time, int | float) and math.isfinite(time) for time in times)
        or any(later <= earlier for earlier, later in pairwise(times))
    ):
        raise InputError(f"That needs at least {_FEWEST_PRESSES} key presses, one at each pass.")
    return [round(float(time - times[0]), 3) for time in times]


class Owner(Protocol):
    """The person who looks at the sign. Each front end implements this."""

    def tell(self, line: str) -> None:
        """Show a sentence about progress or a finding."""

    async def ask(self, question: Question) -> OwnerAnswer:
        """Ask, and return what `question.parse` makes of the input.

        `REPEAT` has the question asked again, and `BACK` the one before it.
        """
