"""Numbers as their sender wrote them. A price of `2.50` shows as that, where Python would print `2.5`."""

import math
from typing import Any, Self

NO_READING = "--"  # what a sign shows for a number that is not there
_LONGEST_SPELLING = 40  # characters. A template pays for a number as if it were short


class WrittenNumber(float):
    """A float that prints as it was written. What is calculated from it is an ordinary float."""

    __slots__ = ("_spelling",)
    _spelling: str

    def __new__(cls, spelling: str) -> Self:
        number = super().__new__(cls, spelling)
        number._spelling = spelling
        return number

    def __repr__(self) -> str:
        return self._spelling

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (self._spelling,)


class NonFinite(str):
    """`nan` or `inf` where a number belongs, as from a broken sensor. It is a word, as JSON has neither."""

    __slots__ = ()


def read_float(spelling: str) -> float | NonFinite:
    """Return the number that the text spells, in a form that remembers the spelling if that is needed."""
    number = float(spelling)
    if not math.isfinite(number):
        return NonFinite(number)
    if number == 0 and spelling.startswith("-"):  # a sign shows no negative zero
        return read_float(spelling[1:])
    if repr(number) == spelling or len(spelling) > _LONGEST_SPELLING:
        return number
    return WrittenNumber(spelling)


def is_non_finite(value: Any) -> bool:
    if isinstance(value, float):
        return not math.isfinite(value)
    return isinstance(value, NonFinite)
