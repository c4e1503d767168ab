"""The project's errors, and helpers for wording them.

Each subclass of `CPowerError` stands for a party that is at fault: the user, the card or the link to it.
"""

from collections.abc import Iterable
from difflib import get_close_matches

_EXCERPT_CHARACTERS = 40
_LONGEST_COMPARED = 64  # characters; the search for a similar name takes quadratic time
_LEAST_SIMILARITY = 0.55  # a little under difflib's default of 0.6, since many names are short
_MOST_CHOICES_LISTED = 24

# Names that other displays and bridges use for our keys, and that are spelt too differently to be guessed.
_SYNONYMS = {
    "x": "left",
    "y": "top",
    "message": "text",
    "msg": "text",
    "ip": "host",
    "address": "host",
    "server": "host",
    "broker": "host",
    "device": "serial",
    "state": "power",
}


class CPowerError(Exception):
    """The root of all errors. `code` is for programs, the message for people, and `field` names the input."""

    code = "internal"

    def __init__(self, message: str, *, code: str | None = None, field: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.code
        self.field = field


class InputError(CPowerError, ValueError):
    """What the user sent or configured cannot be used."""

    code = "invalid"


class LimitError(InputError):
    """The input is past a documented limit, which the message names."""

    code = "limit"


class CardError(CPowerError):
    """The card answered, with a refusal or with something that makes no sense."""

    code = "refused"


class LinkError(CPowerError):
    """The card could not be reached, or did not answer."""

    code = "offline"


def internal_error() -> CPowerError:
    """Return what users are told about a bug. The details belong in the log."""
    return CPowerError("an internal error occurred; see the bridge's log")


def excerpt(value: object) -> str:
    """Quote a user's value in a message, without repeating megabytes of it."""
    if isinstance(value, str | bytes):
        value = value[: _EXCERPT_CHARACTERS + 1]  # one more, so that a longer value is seen to be cut
    text = repr(value)
    if len(text) <= _EXCERPT_CHARACTERS + len("''"):
        return text
    return f"{text[:_EXCERPT_CHARACTERS]}…"


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Return the end of a sentence about an unknown name: the nearest valid name, or all if they are few."""
    names = list(choices)
    typed = str(word)[:_LONGEST_COMPARED].lower()
    if _SYNONYMS.get(typed) in names:
        typed = _SYNONYMS[typed]
    if nearest := get_close_matches(typed, names, n=1, cutoff=_LEAST_SIMILARITY):
        return f"; did you mean {nearest[0]!r}?"
    if 0 < len(names) <= _MOST_CHOICES_LISTED:
        return f"; choose from {', '.join(names)}"
    return ""


def unknown(kind: str, word: object, choices: Iterable[str], field: str | None = None) -> InputError:
    """Return an error such as "unknown colour 'rad'; did you mean 'red'?", for the caller to raise."""
    return InputError(f"unknown {kind} {excerpt(word)}{suggestion(word, choices)}", field=field)
