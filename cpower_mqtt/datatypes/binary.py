"""Parses bytes from the ways in which text and JSON carry them: base64, a data URI, a Node-RED buffer."""

import base64
import binascii
import re
from collections.abc import Mapping
from typing import Annotated, Any
from urllib.parse import unquote_to_bytes

from pydantic import BeforeValidator, PlainSerializer

from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.errors import InputError, excerpt

# What may stand between the quotes when Python prints bytes: printable ASCII, and its escapes.
_PRINTED_BYTES = r"(?:[ -\[\]-~]++|\\x[0-9a-f]{2}|\\[\\'nrt])*+"
# A data URI up to its comma, which may itself be percent-encoded. The group is the media type.
_DATA_URI_HEADER = r"(?i)data(?::|%3A)([^,]{0,100}?)(?:,|%2C)"
_NOT_BASE64 = rb"[^\w\s+/='-]"
# Some 20,000 characters, ending before a percent sign so that no escape is cut in two.
_PERCENT_ENCODED_PIECE = r"(?s).{1,20000}[^%]*"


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
    # After each of these steps, bytes are the result, and a string is base64 that remains to be decoded.
    content = _unquoted(value.strip())
    if isinstance(content, str):
        content = _without_data_uri_header(content)
    if isinstance(content, bytes):
        return content
    digits = "".join(content.split()).rstrip("=")
    padding = "=" * (-len(digits) % 4)
    try:
        return base64.b64decode(digits + padding, altchars=b"-_", validate=True)
    except (binascii.Error, ValueError):
        raise InputError(f"{excerpt(value)} is neither base64 nor a data URI") from None


def _without_data_uri_header(text: str) -> str | bytes:
    """Return the content of a data URI, as bytes or as base64. Any other text is returned as it is."""
    header = re.match(_DATA_URI_HEADER, text)
    if not header:
        return text
    content = _percent_decoded(text[header.end() :])
    # Some senders leave out the `;base64`, so the content counts as raw only if it cannot be base64.
    if "base64" not in header[1].lower() and re.search(_NOT_BASE64, content):
        return content
    return _unquoted(content.decode("latin-1"))


def _percent_decoded(text: str) -> bytes:
    """Decode the text piece by piece, because urllib takes a hundred bytes of memory for each escape."""
    pieces = re.finditer(_PERCENT_ENCODED_PIECE, text)
    return b"".join(unquote_to_bytes(piece[0].encode(errors="replace")) for piece in pieces)


def _unquoted(text: str) -> str | bytes:
    """Remove quotes, or the `b'…'` in which Python prints bytes.

    Printed bytes with hex escapes are the file itself, and are returned as bytes. Others are base64.
    """
    quoted = re.fullmatch(r"""(b?)(["'])(.*)\2""", text, re.DOTALL)
    if not quoted:
        return text
    bytes_prefix, _quote, inner = quoted.groups()
    if bytes_prefix and "\\x" in inner and re.fullmatch(_PRINTED_BYTES, inner):
        return inner.encode().decode("unicode_escape").encode("latin-1")
    return inner.replace("\\n", "")


Binary = Annotated[
    bytes,
    BeforeValidator(parse_binary),
    PlainSerializer(lambda data: base64.b64encode(data).decode(), when_used="json"),
    written_as({"type": "string", "contentEncoding": "base64"}),
]
