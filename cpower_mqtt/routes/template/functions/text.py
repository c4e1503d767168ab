"""Text, and how values are written as text: null is `--`, and zero has no sign."""

import base64
import codecs
import hashlib
import html
import re
import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jinja2.filters import FILTERS as JINJA

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.template.budget import DATE_GROWTH, budget
from cpower_mqtt.routes.template.functions.fallback import Table
from cpower_mqtt.routes.template.sentinels import NULL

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


class _NullText(str):
    """Null after `string` or `lower`. It equals `'None'` as in Home Assistant, yet prints as null."""

    __slots__ = ()

    def __add__(self, other: str) -> str:
        return NULL + other

    def __radd__(self, other: str) -> str:
        return other + NULL


def printable(value: Any) -> Any:
    return NULL if isinstance(value, _NullText | None) else value + 0.0 if isinstance(value, float) else value


def _may_print_as_zero(value: Any) -> bool:
    return isinstance(value, float) and -1 < value <= 0


def percent_format(pattern: str, arguments: Any) -> str:
    """`pattern % arguments`, already paid for once."""
    is_named = isinstance(arguments, dict)
    items = dict(
        arguments if is_named else enumerate(arguments if isinstance(arguments, tuple) else [arguments])
    )
    items = {key: printable(item) for key, item in items.items()}

    def written(given: dict[Any, Any]) -> str:
        return pattern % (given if is_named else tuple(given.values()))

    text = written(items)
    for key in [key for key, item in items.items() if _may_print_as_zero(item)]:
        budget().pay(steps=len(items), characters=len(text))
        if written(items | {key: -0.0}) == text:
            items[key] = 0.0
            text = written(items)
    return text


class _MeteredFormatter(string.Formatter):
    """`str.format` that reaches no attribute, and pays for each field before it is padded."""

    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        if "." in re.sub(r"\[[^\]]*+\]?", "", field_name):
            raise InputError(f"format reads no attribute, as in {excerpt(field_name)}", code="template")
        budget().pay(steps=field_name.count("["))
        field = super().get_field(field_name, args, kwargs)
        budget().pay_for(field[0])
        return field

    def format_field(self, value: Any, format_spec: str) -> str:
        if hasattr(value, "strftime"):
            budget().pay(characters=len(format_spec) * DATE_GROWTH)
        else:
            for width in re.finditer(r"0*(\d{1,12})", format_spec):
                budget().pay(characters=int(width[1]))
        if _may_print_as_zero(value) and format(value, format_spec) == format(-0.0, format_spec):
            value = 0.0
        text = format(printable(value), format_spec)
        budget().pay_for(text)
        return text


brace_format = _MeteredFormatter().vformat


def known_encoding(name: str) -> str:
    """Some of Python's other codecs take quadratic time."""
    if codecs.lookup(name).name not in _ENCODINGS:
        raise InputError(f"the encoding {excerpt(name)} is none of {', '.join(_ENCODINGS)}", code="template")
    return name


def _of_text(function: Callable[..., str]) -> Callable[..., str]:
    def text_filter(value: Any, *arguments: Any, **named: Any) -> str:
        is_null = printable(value) is NULL
        # `str` also makes plain text of Jinja's Markup, which would escape whatever is added to it.
        text = str(function(str(value if is_null else printable(value)), *arguments, **named))
        return _NullText(text) if is_null and text.strip().lower() == "none" else text

    return text_filter


def _format(value: Any, *arguments: Any, **named: Any) -> str:
    return percent_format(str(value), named or arguments)


def _replace(text: str, old: Any, new: Any, count: int | None = None) -> str:
    return text.replace(str(old), str(new), -1 if count is None else count)


def _slugify(value: Any, separator: str = "_") -> str:
    from anyascii import anyascii

    text = str(value)
    budget().pay(steps=len(text) // 8, characters=len(text) * len(separator))
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=\d),(?=\d)", "", anyascii(html.unescape(text)).lower()))
    return separator.join(words) or ("unknown" if text else "")


def _ordinal(value: Any) -> str:
    tens, ones = divmod(abs(int(str(value)[-2:])), 10)
    return f"{value}{'th' if tens == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(ones, 'th')}"


def _base64_encode(value: str | bytes) -> str:
    return base64.b64encode(value.encode() if isinstance(value, str) else value).decode()


def _base64_decode(value: str, encoding: str | None = "utf-8") -> str | bytes:
    data = base64.b64decode(value)
    return data if encoding is None else data.decode(known_encoding(encoding))


def _digest(name: str) -> Callable[[str], str]:
    return lambda value: hashlib.new(name, value.encode(), usedforsecurity=False).hexdigest()


FUNCTIONS: Table = {"slugify": _slugify} | {
    name: _digest(name) for name in ("md5", "sha1", "sha256", "sha512")
}
FILTERS: Table = {
    **FUNCTIONS,
    **{name: _of_text(JINJA[name]) for name in _FROM_JINJA},
    **{name: JINJA[name] for name in ("filesizeformat", "truncate", "urlencode", "wordcount", "wordwrap")},
    "string": _of_text(str),
    "safe": _of_text(str),
    "format": _format,
    "replace": _of_text(_replace),
    "ordinal": _ordinal,
    "ord": ord,
    "base64_encode": _base64_encode,
    "base64_decode": _base64_decode,
    "from_hex": bytes.fromhex,
}
TESTS: Table = {"string_like": lambda value: isinstance(value, str | bytes)}
