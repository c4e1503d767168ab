"""What each operation in a template costs before it runs.

Most operations take time and memory in proportion to their arguments and their result, and are paid for by
the size of those. This module knows the exceptions, such as `'x' * 10**10` or `center(10**10)`, where it
would be too late to pay for the result. Each estimate is meant as an upper bound.
"""

import re
from collections.abc import Sized
from typing import Any

from jinja2 import Undefined

from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.template.budget import MAX_CHARACTERS, budget, check_bits

DATE_GROWTH = 256  # the most characters that one character of a date's format can give, as in `%999Y`
WIDTH_DIGITS = 12  # a width is read to this many digits, which is already far past the budget

_BITS_PER_DIGIT = 4  # rounded up
# Comparing or copying characters in C is much cheaper than making text, so this many count as one.
_SCANNED_PER_CHARACTER = 64

# Filters and methods whose work grows with the number of items: heavy ones run Python code for each item.
_HEAVY_NAMES = "groupby join map max min reject rejectattr select selectattr sort sum unique"
_LIGHT_NAMES = """
    batch indent list median rsplit set slice split splitlines statistical_mode striptags title tuple
    urlencode wordcount
"""
_HEAVY_PER_ITEM = frozenset(_HEAVY_NAMES.split())
_LIGHT_PER_ITEM = frozenset(_LIGHT_NAMES.split())
_HEAVY_ITEMS_PER_STEP = 8
_LIGHT_ITEMS_PER_STEP = 16

_PADDING = ("center", "ljust", "rjust", "zfill")
_SEARCHING = ("strip", "lstrip", "rstrip", "trim", "rsplit", "rfind", "rindex", "rpartition")


def pay_ahead(name: str, subject: Any, /, *positional: Any, **named: Any) -> None:
    """Pay for an operation's arguments, and for any result or effort that can be far larger than they are.

    `name` is that of a filter, test, function, method or operator. `subject` is what it works on: the
    filtered value, the first argument, the method's object or the left operand.
    """
    arguments = (*positional, *named.values())
    for argument in arguments:
        budget().pay_for(argument)
    integers = [abs(item) for item in (subject, *arguments) if isinstance(item, int)]
    if name == "*" and len(integers) == 1:
        repeated = arguments[0] if isinstance(subject, int) else subject
        _pay_for_copies(repeated, integers[0])
    elif name == "**" and len(integers) == 2:
        base, exponent = integers
        check_bits((base.bit_length() - 1) * exponent)
    elif name == "round":  # rounding computes 10 to the power of the precision
        digits = sum(abs(item) for item in arguments if isinstance(item, int))
        check_bits(digits * _BITS_PER_DIGIT)
    elif name in ("batch", "slice"):  # these make as many items or lists as their argument says
        budget().pay(steps=_largest_integer(arguments))
    elif name == "format" or (name == "%" and isinstance(subject, str | bytes)):
        _pay_for_percent_format(str(subject), arguments)
    elif name in ("odd", "even", "divisibleby") and isinstance(subject, str | bytes):
        # These tests use `%`, which on text would format it without paying.
        raise InputError(f"{name} needs a number, not text", code="template")
    elif name == "sum" and any(isinstance(item, list | tuple) for item in arguments):
        raise InputError("sum adds only numbers")  # adding up lists takes quadratic time
    else:
        budget().pay(steps=0, characters=_text_cost(name, subject, arguments, named))
    if isinstance(subject, Sized) and not isinstance(subject, Undefined):  # its length would give a warning
        _pay_for_items(name, len(subject), arguments)


def _text_cost(name: str, subject: Any, arguments: tuple[Any, ...], named: dict[str, Any]) -> int:
    """Return what an operation on text may cost beyond its arguments, in characters."""
    if name in _PADDING:
        return _largest_integer(arguments)
    if name == "indent":  # the indentation is given as a width or as a string
        line_count = max(len(str(subject).splitlines()), 1)
        return line_count * (_largest_integer(arguments) + len(str(arguments)))
    if name == "replace" and len(arguments) > 1:
        old = named.get("old", arguments[0])
        new = named.get("new", arguments[1])
        return str(subject).count(str(old)) * len(str(new))
    if name in _SEARCHING and arguments:
        # At worst, each character of the text is compared with each character of the argument.
        return len(str(subject)) * (len(str(arguments)) // _SCANNED_PER_CHARACTER)
    if name == "striptags":  # it copies the text once for each tag
        return str(subject).count("<") * len(str(subject)) // _SCANNED_PER_CHARACTER
    if name == "wordwrap":
        return _wordwrap_cost(len(str(subject)), len(str(arguments)))
    if name in ("strftime", "timestamp_custom"):
        return len(str(arguments)) * DATE_GROWTH
    return 0


def _wordwrap_cost(text_length: int, arguments_length: int) -> int:
    """At worst each character gets a line, and each line copies the rest of a long word."""
    copying = text_length // 8  # the rest is half the text on average, and copying is cheap
    overhead = 256  # for the Python code that runs for each line
    return text_length * (copying + arguments_length + overhead)


def _largest_integer(arguments: tuple[Any, ...]) -> int:
    return max((abs(item) for item in arguments if isinstance(item, int)), default=0)


def _pay_for_copies(value: Any, count: int) -> None:
    if isinstance(value, str | bytes):
        budget().pay(characters=count * len(value))
    elif isinstance(value, list | tuple):
        budget().pay(steps=count * len(value))


def _pay_for_percent_format(pattern: str, arguments: tuple[Any, ...]) -> None:
    """Pay for each field of `pattern % arguments`, and for its width and precision."""
    key_count = pattern.count("%(")  # each `%(key)s` may print the same large argument again
    # A key may itself hold brackets, so with keys a width may follow any closing bracket.
    before_width = "%)" if key_count else "%"
    field_count = sum(map(pattern.count, before_width))
    budget().pay(steps=field_count, characters=key_count * len(str(arguments)))
    for width_and_precision in re.findall(rf"[{before_width}][-+ #0]*([\d*]*)\.?0*([\d*]*)", pattern):
        for size in width_and_precision:
            if "*" in size:  # the size comes from an argument, and could be anything
                budget().pay(characters=MAX_CHARACTERS + 1)
            elif size:
                budget().pay(characters=int(size[:WIDTH_DIGITS]))


def _pay_for_items(name: str, count: int, arguments: tuple[Any, ...]) -> None:
    if name in _HEAVY_PER_ITEM:
        # The arguments are used once for each item. They may be a separator, or the path of an attribute,
        # in which each part is a look-up.
        argument_text = "".join(item if isinstance(item, str) else repr(item) for item in arguments)
        look_ups = 1 + argument_text.count(".") + argument_text.count(",")
        budget().pay(steps=count * look_ups // _HEAVY_ITEMS_PER_STEP, characters=count * len(argument_text))
    elif name in _LIGHT_PER_ITEM:
        budget().pay(steps=count // _LIGHT_ITEMS_PER_STEP)
