"""Bytes, as base64, a data URI or a Node-RED buffer."""

import base64
import binascii
import re
from collections.abc import Mapping
from typing import Annotated, Any
from urllib.parse import unquote_to_bytes

from pydantic import BeforeValidator, PlainSerializer

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.errors import InputError, excerpt

_PRINTED_BYTES = r"(?:[ -\[\]-~]++|\\x[0-9a-f]{2}|\\[\\'nrt])*+"


def parse_binary(value: Any) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, Mapping) and value.get("type") == "Buffer":  # a Node-RED buffer in JSON
        try:
            return bytes(list(value["data"]))
        except (KeyError, TypeError, ValueError):
            raise InputError("a Buffer needs `data`, a list of bytes") from None
    if not isinstance(value, str):
        raise InputError("should be base64 or a data URI")
    text = _unquoted(value.strip())
    if isinstance(text, str) and (uri := re.match(r"(?i)data(?::|%3A)([^,]{0,100}?)(?:,|%2C)", text)):
        content = _percent_decoded(text[uri.end() :])
        # Some senders leave out the `;base64`, so only what base64 cannot hold is taken as it is.
        if "base64" not in uri[1].lower() and re.search(rb"[^\w\s+/='-]", content):
            return content
        text = _unquoted(content.decode("latin-1"))
    if isinstance(text, bytes):
        return text
    digits = "".join(text.split()).rstrip("=")
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), altchars=b"-_", validate=True)
    except (binascii.Error, ValueError):
        raise InputError(f"{excerpt(value)} is neither base64 nor a data URI") from None


def _percent_decoded(text: str) -> bytes:
    """In pieces, since urllib takes a hundred bytes of memory for each escape."""
    pieces = re.finditer(r"(?s).{1,20000}[^%]*", text)
    return b"".join(unquote_to_bytes(piece[0].encode(errors="replace")) for piece in pieces)


def _unquoted(text: str) -> str | bytes:
    """Without quotes or the `b'…'` in which Python prints bytes, be they base64 or the file itself."""
    if not (quoted := re.fullmatch(r"""(b?)(["'])(.*)\2""", text, re.DOTALL)):
        return text
    if quoted[1] and "\\x" in quoted[3] and re.fullmatch(_PRINTED_BYTES, quoted[3]):
        return quoted[3].encode().decode("unicode_escape").encode("latin-1")
    return quoted[3].replace("\\n", "")


Binary = Annotated[
    bytes,
    BeforeValidator(parse_binary),
    PlainSerializer(lambda data: base64.b64encode(data).decode(), when_used="json"),
    written_as({"type": "string", "contentEncoding": "base64"}),
]
