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
MAX_PATTERN_SECONDS = 0.1  # in regular expressions
DATE_GROWTH = 256  # at most this many characters come of one in a date's format, as of `%999Y`
_WIDEST_NUMBER = 4096  # bits

_PER_ITEM = "groupby join map max min reject rejectattr select selectattr sort sum unique"
_LIGHTLY_PER_ITEM = """
    batch indent list median rsplit set slice split splitlines statistical_mode striptags title tuple
    urlencode wordcount
"""
_HEAVY, _LIGHT = frozenset(_PER_ITEM.split()), frozenset(_LIGHTLY_PER_ITEM.split())


class Budget:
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
        """By the whole depth, since a list of lists is cheap to make and dear to print."""
        if isinstance(value, str | bytes):
            self.pay(characters=len(value))
        elif isinstance(value, int):
            _check_bits(value.bit_length())
            self.pay(characters=value.bit_length() // 3)
        else:
            self.pay()
            if isinstance(value, list | tuple | set | dict | range):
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
    elif name in ("batch", "slice"):
        budget().pay(steps=_largest(arguments))
    elif name == "format" or (name == "%" and isinstance(subject, str | bytes)):
        _pay_for_format(str(subject), arguments)
    elif name in ("odd", "even", "divisibleby") and isinstance(subject, str | bytes):
        raise InputError(f"{name} needs a number, not text", code="template")  # for which % would format
    elif name == "sum" and any(isinstance(item, list | tuple) for item in arguments):
        raise InputError("sum adds only numbers")
    else:
        budget().pay(steps=0, characters=_text_effort(name, subject, arguments, named))
    if isinstance(subject, Sized):
        _pay_for_items(name, len(subject), arguments)


def _text_effort(name: str, subject: Any, arguments: tuple[Any, ...], named: dict[str, Any]) -> int:
    """In characters."""
    if name in ("center", "ljust", "rjust", "zfill"):
        return _largest(arguments)
    if name == "indent":
        return len(str(subject).splitlines() or " ") * (_largest(arguments) + len(str(arguments)))
    if name == "replace" and len(arguments) > 1:
        old, new = named.get("old", arguments[0]), named.get("new", arguments[1])
        return str(subject).count(str(old)) * len(str(new))
    if name in ("strip", "lstrip", "rstrip", "trim", "rsplit", "rfind", "rindex", "rpartition") and arguments:
        # At worst, each character is compared with each of the argument's.
        return len(str(subject)) * (len(str(arguments)) // 64)
    if name == "striptags":  # which copies the text once for each tag
        return str(subject).count("<") * len(str(subject)) // 64
    if name == "wordwrap":  # which copies a long word once for each line, and a line may be one character
        return len(str(subject)) * (len(str(subject)) // 8 + len(str(arguments)) + 256)
    if name in ("strftime", "timestamp_custom"):
        return len(str(arguments)) * DATE_GROWTH
    return 0


def _largest(arguments: tuple[Any, ...]) -> int:
    return max((abs(item) for item in arguments if isinstance(item, int)), default=0)


def _check_bits(bits: int) -> None:
    if bits > _WIDEST_NUMBER:
        raise LimitError(f"the template is past the limit of {_WIDEST_NUMBER} bits for a number")


def _pay_for_copies(value: Any, count: int) -> None:
    if isinstance(value, str | bytes):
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
    if name in _HEAVY:
        # Each item meets the arguments: a separator, or an attribute's path, in which each part is a look-up.
        spelt = "".join(item if isinstance(item, str) else repr(item) for item in arguments)
        look_ups = 1 + spelt.count(".") + spelt.count(",")
        budget().pay(steps=count * look_ups // 8, characters=count * len(spelt))
    elif name in _LIGHT:
        budget().pay(steps=count // 16)
