"""The texts that a template prints for null, for a missing key, and for a list or an object.

Each is a string, and so can be printed. Its identity or type tells it from text that reads the same.
"""

from enum import Enum
from typing import Any, Self


class _Sentinel(str):
    __slots__ = ()

    def __str__(self) -> Self:
        """Keep the identity when Jinja calls `str` on what it prints."""
        return self


NULL: str = _Sentinel("--")
NOTHING: str = _Sentinel("")


class Origin(Enum):
    """How a template has come by the list or object that it prints."""

    DATA = "data"  # it is read or worked out, so the message may have chosen its keys
    WRITTEN = "written"  # the template spells it out, as in `{'text': value}`
    JSON = "json"  # the template ends in `to_json`


class PrintedData(str):
    """The text of a template's one expression, with the value that it spells. See `results`."""

    plain: str  # the text alone
    data: Any
    origin: Origin

    @classmethod
    def of(cls, text: str, data: Any, origin: Origin) -> Self:
        printed = cls(text)
        printed.plain = text
        printed.data = data
        printed.origin = origin
        return printed

    def __str__(self) -> Self:
        """Keep the data when Jinja calls `str` on what it prints."""
        return self


class JsonText(str):
    """What `to_json` gives. It keeps its data, in which numbers still have the spelling that JSON drops."""

    data: Any

    @classmethod
    def of(cls, text: str, data: Any) -> Self:
        json_text = cls(text)
        json_text.data = data
        return json_text
