"""One error root, split by who is at fault."""

from collections.abc import Iterable
from difflib import get_close_matches

# What other displays and bridges call things, where spelling gives no hint.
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
    """`code` is for programs, the message for people; `field` names the input concerned."""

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
    return CPowerError("an internal error occurred; see the bridge's log")


def excerpt(value: object) -> str:
    """Quote a user's value in a message, without repeating megabytes of it."""
    text = repr(value[:41] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 42 else f"{text[:40]}…"


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The end of a sentence about an unknown name: the nearest valid one, or all if they are few."""
    names, typed = list(choices), str(word)[:64].lower()
    if _SYNONYMS.get(typed) in names:
        typed = _SYNONYMS[typed]
    if nearest := get_close_matches(typed, names, n=1, cutoff=0.55):
        return f"; did you mean {nearest[0]!r}?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 24 else ""


def unknown(kind: str, word: object, choices: Iterable[str], field: str | None = None) -> InputError:
    return InputError(f"unknown {kind} {excerpt(word)}{suggestion(word, choices)}", field=field)
