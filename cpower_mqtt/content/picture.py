"""Recognises pictures: as bytes, as text that encodes those bytes, or as the name of a file or a URL."""

import base64
import re
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from cpower_mqtt.datatypes.binary import parse_binary
from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.errors import InputError

# The first bytes of each format, in a group with the format's name. Formats that cannot be shown are listed
# too, so that they get an error which names them, and are never shown as text.
_SIGNATURE = re.compile(
    rb"""(?P<PNG>\x89PNG) | (?P<JPEG>\xff\xd8\xff) | (?P<GIF>GIF8[79]a(?![ ,.:][ -~]*+\Z))
       | (?P<WebP>RIFF....WEBP) | (?P<BMP>BM....\0\0\0\0) | (?P<ICO>\0\0\x01\0[^\0]\0)
       | (?P<TIFF>(?:II[*+]\0|MM\0[*+])(?!\0{4})....)
       | (?P<PCX>\x0a[\0-\x05]\x01[\x01\x02\x04\x08]\0)
       | (?P<TGA>\0\0[\x02\x03\x0a\x0b]\0{9}(?!\0\0)....[\x08\x10\x18\x20])
       | \0\0\0.ftyp(?: (?P<AVIF>(?:....){0,8}?avi[fs]) | (?P<HEIC>he[iv].|m[is]f1) | (?P<MP4>....) )
       | (?P<JPEG_XL>\xff\x0a|\0\0\0\x0cJXL\ ) | (?P<JPEG_2000>\0\0\0\x0cjP\ \ )
       | (?P<PDF>%PDF-\d\.\d[\r\n]) | (?P<PSD>8BPS\0\x01) | (?P<QOI>qoif\0) | (?P<ICNS>icns\0)
       | (?P<DDS>DDS\ \|\0) | (?P<Netpbm>P[56]\n(?:\#[^\n]*+\n)*+\d++\s\d++\n(?:255|65535)\n)
       | (?P<SVG>(?:\xef\xbb\xbf)? (?:\s*+<(?:!--.{0,999}?-->|[?!][^>]{0,999}+>)){0,9}+
                 \s*+<svg(?:\s++[\w:-]++=|>\s*+<))""",
    re.DOTALL | re.VERBOSE,
)
# The start of text that may encode a picture: bytes as Python prints them, a data URI, or base64.
_ENCODED_START = re.compile(
    r"""\s*+ (?: b["'].{0,8}\\x | (?:b?["'])? (?:
        (?i:data:[\w.+/-]*+[;,] | data%3Aimage)
      | (?![/_]w)[A-Za-z0-9+/_-]{32}  # but not a path such as `/www`, which decodes to JPEG XL's signature
    ))""",
    re.VERBOSE,
)
_DECLARED_PICTURE = r"(?i)\s*data:image/[\w.+-]+;"
_DATA_URI_OR_PRINTED_BYTES = r"""(?i:data(?::|%3A))|b["']"""
_HOME_ASSISTANT_PATHS = ("/api/", "/local/", "/media/")
_LONGEST_ADDRESS = 2048
_SVG_START_LENGTH = 20_000  # characters; enough for the comments and declarations that `_SIGNATURE` skips


def format_of(data: bytes) -> str | None:
    """Return the name of the picture's format, such as `PNG`, or None if the bytes are no picture."""
    signature = _SIGNATURE.match(data)
    if signature is None:
        return None
    return str(signature.lastgroup).replace("_", " ")


def is_picture(data: bytes) -> bool:
    return _SIGNATURE.match(data) is not None


def picture_in(text: str) -> bytes | None:
    """Return the picture that a text encodes, or None if it is ordinary text.

    Text that declares itself a picture, with `data:image/`, raises `InputError` if it is not one.
    """
    if not _ENCODED_START.match(text):
        return None
    if re.match(_DECLARED_PICTURE, text):
        return _decode_picture(text)
    with suppress(InputError):
        return _decode_picture(text)
    return None


def _decode_picture(text: str) -> bytes:
    data = parse_binary(text)
    if not is_picture(data):
        raise InputError("is no PNG, JPEG, GIF, WebP or BMP picture, nor a file name or URL")
    return data


def _parse_image(value: Any) -> bytes | str:
    """Return a picture's bytes, or the file name or URL at which the picture is."""
    if not isinstance(value, str):
        return parse_binary(value)
    text = value.strip()
    start = text[:_SVG_START_LENGTH].encode(errors="replace")
    if format_of(start) == "SVG":
        return start  # enough for the renderer to refuse it by the name of its format
    # Base64 has no dot, colon or question mark; a file name or URL nearly always has one.
    is_address = any(mark in text for mark in ".:?") or text.startswith(_HOME_ASSISTANT_PATHS)
    if re.match(_DATA_URI_OR_PRINTED_BYTES, text) or not is_address:
        return _decode_picture(text)
    if len(text) > _LONGEST_ADDRESS:
        raise InputError(
            f"is not base64, and too long for a file name or URL ({_LONGEST_ADDRESS} characters)"
        )
    return text


def _image_as_json(image: bytes | str) -> str:
    if isinstance(image, str):
        return image
    return base64.b64encode(image).decode()


# Bytes are the picture itself; a string is a URL, a picture of Home Assistant or a file in the media folder.
ImageField = Annotated[
    bytes | str,
    BeforeValidator(_parse_image),
    PlainSerializer(_image_as_json, when_used="json"),
    written_as({"type": "string", "description": "base64, a data URI, a file in the media folder or a URL"}),
]


def icon_name(icon: str) -> str | None:
    """Return an icon's name in its usual spelling, with `mdi:`. None if there is no name."""
    name = icon.strip().lower().removeprefix("mdi:").replace("_", "-")
    if not name:
        return None
    return f"mdi:{name}"
