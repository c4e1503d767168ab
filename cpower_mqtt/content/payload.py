"""Decides what a message's bytes are: a picture, JSON data or bare text.

Senders make the same few mistakes, such as putting JSON in quotes or in a Markdown code fence. Such a
payload is understood, with a warning, so that the sign does not show the JSON itself.
"""

import json
import re
from collections.abc import Callable
from typing import Any

from cpower_mqtt.content.encoding import decode_text
from cpower_mqtt.content.lenient_json import parse_data
from cpower_mqtt.content.page import Notification
from cpower_mqtt.content.picture import is_picture, picture_in
from cpower_mqtt.datatypes.binary import parse_binary
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.user_warnings import warn

MAX_PAYLOAD = 4 * 1024 * 1024

# The commonest payload. It can only be text, so it skips all other checks.
_A_FEW_WORDS = re.compile(rb"[\w .,!?+-]{0,40}")
# A brace followed by a key or by nothing. Such a payload is meant as an object, so if it is malformed it
# is refused rather than shown. `{braces}` does not match, and is text.
_OBJECT_START = re.compile(r"""\s*(\[\s*)?\{\s*(["'“”„‘’}]|\\"|\w+\s*:|\Z)""")
_ARRAY_OF_STRINGS_START = re.compile(r"""\s*+\[\s*+["']""")
_ARRAY_OF_ROWS_START = re.compile(r"\s*+\[\s*+\[")
_WINDOWS_PATH = r"\b[A-Za-z]:\\|\\\\\w+\\"
_UNESCAPED_DRIVE = r'\b[A-Za-z]:\\[^\\"]'  # `"C:\new"` is valid JSON, but a path in quotes

# An invisible character or a comment.
_PREAMBLE = r"(?:[\u200b-\u200f\u2060\ufeff]|(?://|#)[^\n]*+\n|/\*[^*]*+\*/)\s*+"
# The opening of a Markdown code fence, with the name of any language.
_FENCE = r"(?:`{3,}+|~{3,}+)\w*+"
# Opening quotes or a fence, and the white space after them, which may be escaped.
_OPENING = rf"""(?:b?[\\"'“”„‘’]*+{_FENCE}|b?[\\"'`“”„‘’]++)(?:\s|\\++[nr])*+"""
# Tells cheaply whether a text begins like an object inside some wrapping.
_WRAPPED_OBJECT_START = re.compile(rf"\s*+(?:{_PREAMBLE}|{_OPENING}){{1,9}}+\{{", re.IGNORECASE)
# One layer of wrapping. Each alternative has one group, which holds what is inside.
_ONE_WRAPPING = (
    rf"""(?is){_FENCE}(.*[^`~])[`~]{{3,}}+|`(.*)`|b?'(.*)'|"(.*)"|[“„‘](.*)[”“’]|(?:{_PREAMBLE})++(.*)"""
)
_MOST_WRAPPINGS = 4  # each layer costs a parse of the whole payload
# The first key of an object, however it is quoted or escaped, and how far into a text it is looked for.
_FIRST_KEY = r"""\{(?:[\s"'“”‘’]|\\++[nr"])*+(\w++)[\\"'“”‘’\s]*+:"""
_FIRST_KEY_WITHIN = 200


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD:
        raise LimitError(f"{len(payload):,} bytes are past the limit of 4 MiB for a payload")


def _is_content_key(key: str) -> bool:
    return key in Notification.model_fields or key == "transaction"


def read_payload(payload: bytes, is_key: Callable[[str], bool] = _is_content_key) -> Any:
    """Return a picture's bytes, a dict, a list of dicts, or else bare text.

    `is_key` says whether the command takes a key. Wrapped JSON is unwrapped only if it has such a key.
    """
    if _A_FEW_WORDS.fullmatch(payload):
        return payload.decode()
    check_size(payload)
    if is_picture(payload):
        return payload
    text = decode_text(payload)
    if _OBJECT_START.match(text):
        data = parse_data(text)
        if _is_node_red_buffer(data):
            return parse_binary(data)
        return data
    if data := unwrap_object(text, is_key):
        return data
    if _ARRAY_OF_STRINGS_START.match(text) and is_key("items"):
        data = unwrap_items(_parse_or_none(text))
        if data:
            return data
    if picture := picture_in(text):
        return picture
    if _ARRAY_OF_ROWS_START.match(text) and is_key("table") and _parse_or_none(text):
        warn("guessed", 'the array counts as text; to show it as rows, send {"table": […]}')
        return text
    return read_bare_text(text)


def read_bare_text(text: str) -> str:
    """Return what a message that is only text is meant to say."""
    if string := _escaped_string_in(text):
        warn("unwrapped", "the text came as a JSON string; send it without quotes and escapes")
        return string
    if has_typed_break(text):
        how = 'send a real line break, or JSON such as {"text": "Gate 4\\nOpen"}'
        warn("ignored", f"\\n in bare text is shown as it is; to break a line, {how}", "text")
    return text


def unwrap_items(data: Any) -> dict[str, Any] | None:
    """Return an array of two or more strings as content with those `items`, and None for any other data."""
    if not isinstance(data, list) or len(data) < 2 or not all(isinstance(entry, str) for entry in data):
        return None
    warn("unwrapped", 'the array is shown as a list, each in turn; send it as {"items": […]}', "items")
    return {"items": data}


def has_typed_break(text: str) -> bool:
    """Whether the text has a backslash and an n that seem meant as a line break, not as a Windows path."""
    return "\\n" in text and not re.search(_WINDOWS_PATH, text)


def _escaped_string_in(text: str) -> str | None:
    """Return the content of a JSON string that has an escape. Without one, its quotes may be meant."""
    if "\\" not in text or not text.lstrip().startswith('"') or _WRAPPED_OBJECT_START.match(text):
        return None
    if re.search(_UNESCAPED_DRIVE, text):
        return None
    try:
        return str(json.loads(text))
    except ValueError:
        return None


def _is_node_red_buffer(data: Any) -> bool:
    """Whether the data is what Node-RED's json node makes of bytes."""
    return isinstance(data, dict) and data.get("type") == "Buffer" and data.keys() == {"type", "data"}


def unwrap_object(text: str, is_key: Callable[[str], bool]) -> dict[str, Any] | None:
    """Return the object inside the wrapping if it has a key of the command. Any other is text to show."""
    if not _WRAPPED_OBJECT_START.match(text):
        return None
    inner = text.strip()
    for _ in range(_MOST_WRAPPINGS):
        candidates = _without_one_wrapping(inner)
        if not candidates:
            break
        for candidate in candidates:
            data = _parse_or_none(candidate)
            if isinstance(data, dict) and any(map(is_key, data)):
                reason = "the JSON came wrapped, as in quotes or a code fence; send the object alone"
                warn("unwrapped", reason)
                return data
        inner = candidates[-1]
    first_key = re.search(_FIRST_KEY, text[:_FIRST_KEY_WITHIN])
    if first_key and is_key(first_key[1]):
        warn("guessed", "this looks like wrapped JSON, but is not valid, and so counts as text")
    return None


def _without_one_wrapping(text: str) -> list[str]:
    """Return the ways to read what is inside the outermost wrapping, or none if there is no wrapping.

    A shell's quotes add no escapes, so the first way takes the inside as it is. A string of JSON or Python
    does add them, so the second way undoes them.
    """
    wrapping = re.fullmatch(_ONE_WRAPPING, text)
    if not wrapping:
        return []
    candidates = [wrapping[wrapping.lastindex or 0].strip()]
    if "\\" in text:
        unescaped = _parse_or_none(text.removeprefix("b"))
        if isinstance(unescaped, str):
            candidates.append(unescaped.strip())
    return candidates


def _parse_or_none(text: str) -> Any:
    try:
        return parse_data(text)
    except LimitError:
        raise
    except InputError:
        return None
