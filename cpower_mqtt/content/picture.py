"""Tell a picture's bytes from the name of a file or URL that holds them."""

import base64
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.values import parse_binary, written_as

_SIGNATURE = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0", re.DOTALL)
_LONGEST_ADDRESS = 2048


def is_picture(data: bytes) -> bool:
    return _SIGNATURE.match(data) is not None


def _source(value: Any) -> bytes | str:
    if not isinstance(value, str):
        return parse_binary(value)
    text = value.strip()
    # Base64 has no dot or colon; a file name or URL nearly always has one.
    if text.startswith("data:") or not re.search(r"[.:]", text):
        data = parse_binary(text)
        if not is_picture(data):
            raise InputError("is no PNG, JPEG, GIF, WebP or BMP picture, nor a file name or URL")
        return data
    if len(text) > _LONGEST_ADDRESS:
        raise InputError(
            f"is not base64, and too long for a file name or URL ({_LONGEST_ADDRESS} characters)"
        )
    return text


def _as_json(source: bytes | str) -> str:
    return source if isinstance(source, str) else base64.b64encode(source).decode()


# Bytes are the picture itself; a string is a URL or a file in the media folder.
PictureSource = Annotated[
    bytes | str,
    BeforeValidator(_source),
    PlainSerializer(_as_json, when_used="json"),
    written_as({"type": "string", "description": "base64, a data URI, a file in the media folder or a URL"}),
]
