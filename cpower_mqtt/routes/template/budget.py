"""The budget that the templates of one route or value may spend on one message. See also `sandbox`."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from cpower_mqtt.content.payload import MAX_PAYLOAD
from cpower_mqtt.errors import LimitError

MAX_STEPS = 100_000
MAX_CHARACTERS = 4 * MAX_PAYLOAD  # the sum over all text that is read or made
MAX_PATTERN_SECONDS = 0.1  # of processor time in regular expressions
_MAX_INTEGER_BITS = 4096  # arithmetic on larger integers is slow
_BITS_PER_DIGIT = 3  # rounded down, so that an integer pays at least for the digits that it would print


class Budget:
    """What is left to spend. Each `pay` method raises `LimitError` once that is used up."""

    def __init__(self) -> None:
        self.steps = MAX_STEPS
        self.characters = MAX_CHARACTERS
        self.pattern_seconds = MAX_PATTERN_SECONDS

    def pay(self, *, steps: int = 1, characters: int = 0) -> None:
        self.steps -= steps
        self.characters -= characters
        if self.steps < 0:
            raise LimitError(f"the template is past the limit of {MAX_STEPS:,} steps")
        if self.characters < 0:
            raise LimitError("the template is past the limit of 16 MiB of text")

    def pay_time(self, seconds: float) -> None:
        self.pattern_seconds -= seconds
        if self.pattern_seconds <= 0:
            raise LimitError(
                f"the template is past the limit of {MAX_PATTERN_SECONDS} s for regular expressions"
            )

    def pay_for(self, value: Any) -> None:
        """Pay for a value by its size, down to its innermost items.

        A list that holds another list many times is cheap to make, but costly to print or to compare.
        """
        if isinstance(value, str | bytes):
            self.pay(characters=len(value))
        elif isinstance(value, int):
            check_bits(value.bit_length())
            self.pay(characters=value.bit_length() // _BITS_PER_DIGIT)
        else:
            self.pay()
            if isinstance(value, list | tuple | set | dict | range):
                items = value.items() if isinstance(value, dict) else value
                for item in items:
                    self.pay_for(item)


def check_bits(bits: int) -> None:
    """Refuse an integer of this many bits if that is past the limit."""
    if bits > _MAX_INTEGER_BITS:
        raise LimitError(f"the template is past the limit of {_MAX_INTEGER_BITS} bits for a number")


_current: ContextVar[Budget] = ContextVar("budget")


def budget() -> Budget:
    """Return the budget of the template that is being rendered."""
    return _current.get()


@contextmanager
def shared_budget() -> Iterator[None]:
    """Make all templates inside the block pay from one budget: that of an outer block, or else a new one."""
    token = _current.set(_current.get(Budget()))
    try:
        yield
    finally:
        _current.reset(token)
