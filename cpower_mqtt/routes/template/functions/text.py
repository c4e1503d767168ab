"""Template functions for text, and the formatting of values as text.

Two things differ from Home Assistant, for the sake of people who read a sign: null prints as `--` rather
than `None`, and a number that rounds to zero has no minus sign.
"""

import base64
import codecs
import hashlib
import html
import re
import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jinja2.filters import FILTERS as JINJA_FILTERS

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.costs import DATE_GROWTH, WIDTH_DIGITS
from cpower_mqtt.routes.template.functions.fallback import FunctionTable
from cpower_mqtt.routes.template.printing import NullText, check_printable, printable
from cpower_mqtt.routes.template.sentinels import NULL

# Jinja's filters that take text and give text.
_FROM_JINJA = (
    "capitalize",
    "center",
    "e",
    "escape",
    "forceescape",
    "indent",
    "lower",
    "striptags",
    "title",
    "trim",
    "upper",
)
_ENCODINGS = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "ascii", "iso8859-1", "cp1252")
_WIDTH = rf"0*(\d{{1,{WIDTH_DIGITS}}})"  # a width or a precision in a format
_ORDINAL_SUFFIXES = {1: "st", 2: "nd", 3: "rd"}
_SLUG_CHARACTERS_PER_STEP = 8  # transliteration runs Python code for each character


def _may_print_as_minus_zero(value: Any) -> bool:
    return isinstance(value, float) and -1 < value <= 0


def percent_format(pattern: str, arguments: Any) -> str:
    """Return `pattern % arguments`, with printable values. The caller has paid for formatting it once."""
    is_named = isinstance(arguments, dict)
    if is_named:
        pairs = arguments.items()
    elif isinstance(arguments, tuple):
        pairs = enumerate(arguments)
    else:
        pairs = [(0, arguments)]
    items = {key: printable(item) for key, item in pairs}

    def format_with(values: dict[Any, Any]) -> str:
        if is_named:
            return pattern % values
        return pattern % tuple(values.values())

    text = format_with(items)
    # A small negative number has printed as minus zero if -0.0 in its place gives the same text.
    suspect_keys = [key for key, item in items.items() if _may_print_as_minus_zero(item)]
    for key in suspect_keys:
        budget().pay(steps=len(items), characters=len(text))
        if format_with(items | {key: -0.0}) == text:
            items[key] = 0.0
            text = format_with(items)
    return text


class _MeteredFormatter(string.Formatter):
    """A `str.format` that reads no attributes, and pays for each field before it is padded."""

    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        outside_brackets = re.sub(r"\[[^\]]*+\]?", "", field_name)  # a dot inside them is part of a key
        if "." in outside_brackets:
            raise InputError(f"format reads no attribute, as in {excerpt(field_name)}", code="template")
        budget().pay(steps=field_name.count("["))
        value, key = super().get_field(field_name, args, kwargs)
        budget().pay_for(value)
        check_printable(value)  # `{!r}` makes text of the value before `format_field` sees it
        return value, key

    def format_field(self, value: Any, format_spec: str) -> str:
        if hasattr(value, "strftime"):
            budget().pay(characters=len(format_spec) * DATE_GROWTH)
        else:
            for width in re.finditer(_WIDTH, format_spec):
                budget().pay(characters=int(width[1]))
        if _may_print_as_minus_zero(value) and format(value, format_spec) == format(-0.0, format_spec):
            value = 0.0
        text = format(printable(value), format_spec)
        budget().pay_for(text)
        return text


brace_format = _MeteredFormatter().vformat


def check_encoding(name: str) -> str:
    """Return the name if the encoding is allowed. Some of Python's other codecs take quadratic time."""
    if codecs.lookup(name).name not in _ENCODINGS:
        raise InputError(f"the encoding {excerpt(name)} is none of {', '.join(_ENCODINGS)}", code="template")
    return name


def _text_filter(function: Callable[..., str]) -> Callable[..., str]:
    """Make a filter that takes any value as text. Null stays null, unless the filter changes its letters."""

    def text_filter(value: Any, *arguments: Any, **named: Any) -> str:
        is_null = printable(value) is NULL
        if not is_null:  # null goes in as "None", so that `replace('None', …)` works as in Home Assistant
            value = printable(value)
        # `str` also makes plain text of Jinja's Markup, which would escape whatever is added to it.
        text = str(function(str(value), *arguments, **named))
        if is_null and text.strip().lower() == str(value).lower():
            return NullText(text)
        return text

    return text_filter


def _format(value: Any, *arguments: Any, **named: Any) -> str:
    return percent_format(str(value), named or arguments)


def _replace(text: str, old: Any, new: Any, count: int | None = None) -> str:
    if count is None:
        return text.replace(str(old), str(new))
    return text.replace(str(old), str(new), count)


def _slugify(value: Any, separator: str = "_") -> str:
    from anyascii import anyascii  # imported late, since few templates need it

    text = str(value)
    budget().pay(steps=len(text) // _SLUG_CHARACTERS_PER_STEP, characters=len(text) * len(separator))
    ascii_text = anyascii(html.unescape(text)).lower()
    ascii_text = re.sub(r"(?<=\d),(?=\d)", "", ascii_text)  # so that 1,000 stays one word
    slug = separator.join(re.findall(r"[a-z0-9]+", ascii_text))
    if text and not slug:
        return "unknown"
    return slug


def _ordinal(value: Any) -> str:
    tens, ones = divmod(abs(int(str(value)[-2:])), 10)
    if tens == 1:  # 11th, 12th and 13th
        return f"{value}th"
    return f"{value}{_ORDINAL_SUFFIXES.get(ones, 'th')}"


def _base64_encode(value: str | bytes) -> str:
    if isinstance(value, str):
        value = value.encode()
    return base64.b64encode(value).decode()


def _base64_decode(value: str, encoding: str | None = "utf-8") -> str | bytes:
    data = base64.b64decode(value)
    if encoding is None:
        return data
    return data.decode(check_encoding(encoding))


def _digest(name: str) -> Callable[[str], str]:
    return lambda value: hashlib.new(name, value.encode(), usedforsecurity=False).hexdigest()


FUNCTIONS: FunctionTable = {
    "slugify": _slugify,
    **{name: _digest(name) for name in ("md5", "sha1", "sha256", "sha512")},
}
FILTERS: FunctionTable = {
    **FUNCTIONS,
    **{name: _text_filter(JINJA_FILTERS[name]) for name in _FROM_JINJA},
    **{
        name: JINJA_FILTERS[name]
        for name in ("filesizeformat", "truncate", "urlencode", "wordcount", "wordwrap")
    },
    "string": _text_filter(str),
    "safe": _text_filter(str),
    "format": _format,
    "replace": _text_filter(_replace),
    "ordinal": _ordinal,
    "ord": ord,
    "base64_encode": _base64_encode,
    "base64_decode": _base64_decode,
    "from_hex": bytes.fromhex,
}
TESTS: FunctionTable = {"string_like": lambda value: isinstance(value, str | bytes)}
