"""Parses text that a sign is to show, and removes what no sign or encoder could take."""

import re
from typing import Annotated, Any

from cpower_mqtt.datatypes.model import validator_with_field_name, written_as
from cpower_mqtt.datatypes.numerals import NO_READING, is_non_finite
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.user_warnings import warn

MAX_TEXT = 4000
# Matches ANSI control sequences, and the `ESC ( B` that `tput sgr0` prints when it ends a colour.
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\(B)")


def parse_text(value: Any, field: str | None = None) -> str:
    """Return a string, a number or a boolean as text. `field` is named in warnings."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float):
        raise InputError("should be a string or a number")
    if is_non_finite(value):
        return NO_READING
    text = str(value)
    if "\x1b" in text:
        text, code_count = _TERMINAL_CODE.subn("", text)
        if code_count:
            warn("ignored", "a terminal's escape codes were dropped; for colours, use runs of text", field)
    if len(text) > MAX_TEXT:
        raise LimitError(f"{len(text):,} characters are past the limit of {MAX_TEXT:,} for a text")
    repaired = without_surrogates(text)
    if repaired is not text and repaired.count("\ufffd") > text.count("\ufffd"):
        warn("approximated", "half a surrogate pair shows as a replacement mark", field)
    return repaired


def without_surrogates(text: str) -> str:
    """Join the halves of surrogate pairs, and put U+FFFD in place of a lone half.

    JSON and YAML can spell such halves with escapes, but UTF-8 cannot encode them.
    """
    if text.isascii():
        return text
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


Text = Annotated[str, validator_with_field_name(parse_text), written_as({"type": ["string", "number"]})]
