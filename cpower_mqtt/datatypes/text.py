"""Text that a user wants shown."""

import re
from typing import Annotated, Any

from cpower_mqtt.datatypes.model import naming_its_field, written_as
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.user_warnings import warn

MAX_TEXT = 4000
# ANSI control sequences, and the choice of character set with which `tput sgr0` ends a colour.
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\(B)")


def parse_text(value: Any, field: str | None = None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float):
        raise InputError("should be a string or a number")
    text = str(value)
    if "\x1b" in text and (bare := _TERMINAL_CODE.sub("", text)) != text:
        warn("ignored", "a terminal's escape codes were dropped; for colours, use runs of text", field)
        text = bare
    if len(text) > MAX_TEXT:
        raise LimitError(f"{len(text):,} characters are past the limit of {MAX_TEXT:,} for a text")
    whole = without_surrogates(text)
    if whole is not text and whole.count("\ufffd") > text.count("\ufffd"):
        warn("approximated", "half a surrogate pair shows as a replacement mark", field)
    return whole


def without_surrogates(text: str) -> str:
    """JSON and YAML can spell the halves of a surrogate pair, which no encoder takes."""
    return text if text.isascii() else text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


Text = Annotated[str, naming_its_field(parse_text), written_as({"type": ["string", "number"]})]
