"""What a route's templates may spend on one message, and what each operation in them costs."""

import re
from collections.abc import Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from cpower_mqtt.content.payload import MAX_PAYLOAD
from cpower_mqtt.errors import InputError, LimitError

MAX_STEPS = 100_000
MAX_CHARACTERS = 4 * MAX_PAYLOAD  # in all the values read and made on the way
_WIDEST_NUMBER = 4096  # bits

_PER_ITEM = (
    "join",
    "map",
    "max",
    "min",
    "reject",
    "rejectattr",
    "select",
    "selectattr",
    "sort",
    "sum",
    "unique",
)


class Budget:
    def __init__(self) -> None:
        self.steps = MAX_STEPS
        self.characters = MAX_CHARACTERS

    def pay(self, *, steps: int = 1, characters: int = 0) -> None:
        self.steps -= steps
        self.characters -= characters
        if self.steps < 0:
            raise LimitError(f"the template is past the limit of {MAX_STEPS:,} steps")
        if self.characters < 0:
            raise LimitError("the template is past the limit of 16 MiB of text")

    def pay_for(self, value: Any) -> None:
        """By the whole depth, since a list of lists is cheap to make and dear to print."""
        if isinstance(value, str):
            self.pay(characters=len(value))
        elif isinstance(value, int):
            _check_bits(value.bit_length())
            self.pay(characters=value.bit_length() // 3)
        else:
            self.pay()
            if isinstance(value, list | tuple | dict | range):
                for item in value.items() if isinstance(value, dict) else value:
                    self.pay_for(item)


_current: ContextVar[Budget] = ContextVar("budget")


def budget() -> Budget:
    return _current.get()


@contextmanager
def shared_budget() -> Iterator[None]:
    """All that is rendered inside pays from one budget."""
    token = _current.set(_current.get(Budget()))
    try:
        yield
    finally:
        _current.reset(token)


def pay_ahead(name: str, subject: Any, /, *positional: Any, **named: Any) -> None:
    """For an operation's arguments, and for a result or an effort that can be far larger than they are."""
    arguments = (*positional, *named.values())
    for argument in arguments:
        budget().pay_for(argument)
    numbers = [abs(item) for item in (subject, *arguments) if isinstance(item, int)]
    if name == "*" and len(numbers) == 1:
        _pay_for_copies(arguments[0] if isinstance(subject, int) else subject, numbers[0])
    elif name == "**" and len(numbers) == 2:
        _check_bits((numbers[0].bit_length() - 1) * numbers[1])
    elif name == "round":
        _check_bits(sum(abs(item) for item in arguments if isinstance(item, int)) * 4)
    elif name in ("center", "zfill"):
        budget().pay(characters=max((abs(item) for item in arguments if isinstance(item, int)), default=0))
    elif name == "format" or (name == "%" and isinstance(subject, str)):
        _pay_for_format(str(subject), arguments)
    elif name == "replace" and len(arguments) > 1:
        old, new = named.get("old", arguments[0]), named.get("new", arguments[1])
        budget().pay(characters=str(subject).count(str(old)) * len(str(new)))
    elif name in ("strip", "lstrip", "rstrip", "trim", "rsplit") and arguments:
        # At worst, each character is compared with each of the argument's.
        budget().pay(characters=len(str(subject)) * (len(str(arguments)) // 64))
    elif name in ("odd", "even", "divisibleby") and isinstance(subject, str):  # for which % would format
        raise InputError(f"{name} needs a number, not text", code="template")
    elif name == "sum" and any(isinstance(item, list | tuple) for item in arguments):
        raise InputError("sum adds only numbers")
    if isinstance(subject, Sized):
        _pay_for_items(name, len(subject), arguments)


def _check_bits(bits: int) -> None:
    if bits > _WIDEST_NUMBER:
        raise LimitError(f"the template is past the limit of {_WIDEST_NUMBER} bits for a number")


def _pay_for_copies(value: Any, count: int) -> None:
    if isinstance(value, str):
        budget().pay(characters=count * len(value))
    elif isinstance(value, list | tuple):
        budget().pay(steps=count * len(value))


def _pay_for_format(pattern: str, arguments: tuple[Any, ...]) -> None:
    keys = pattern.count("%(")
    # A key may hold brackets itself, so a width may follow any closing one.
    starts = "%)" if keys else "%"
    budget().pay(steps=sum(map(pattern.count, starts)), characters=keys * len(str(arguments)))
    for widths in re.findall(rf"[{starts}][-+ #0]*([\d*]*)\.?0*([\d*]*)", pattern):
        for width in filter(None, widths):
            budget().pay(characters=MAX_CHARACTERS + 1 if "*" in width else int(width[:12]))


def _pay_for_items(name: str, count: int, arguments: tuple[Any, ...]) -> None:
    if name in _PER_ITEM:
        # Each item meets the arguments: a separator, or an attribute's path, in which each part is a look-up.
        spelt = "".join(item if isinstance(item, str) else repr(item) for item in arguments)
        look_ups = 1 + spelt.count(".") + spelt.count(",")
        budget().pay(steps=count * look_ups // 8, characters=count * len(spelt))
    elif name in ("split", "rsplit", "splitlines", "list", "title"):
        budget().pay(steps=count // 16)
