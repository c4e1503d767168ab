"""Tell a picture's bytes, however they are wrapped, from the name of a file or URL that holds them."""

import base64
import re
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from cpower_mqtt.datatypes.binary import parse_binary
from cpower_mqtt.datatypes.model import written_as
from cpower_mqtt.errors import InputError

# Also formats that cannot be shown, so that they get an error with their name and never pass for text.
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
# The start of a data URI, of base64, or of either or the bytes themselves as Python prints them.
_SPELT_OUT = re.compile(
    r"""\s*+ (?: b["'].{0,8}\\x | (?:b?["'])? (?:
        (?i:data:[\w.+/-]*+[;,] | data%3Aimage)
      | (?![/_]w)[A-Za-z0-9+/_-]{32}  # not a path such as `/www`, which begins as a JPEG XL does
    ))""",
    re.VERBOSE,
)
_LONGEST_ADDRESS = 2048


def format_of(data: bytes) -> str | None:
    signature = _SIGNATURE.match(data)
    return signature and str(signature.lastgroup).replace("_", " ")


def is_picture(data: bytes) -> bool:
    return _SIGNATURE.match(data) is not None


def picture_in(text: str) -> bytes | None:
    """The picture that a text spells out. Only one that calls itself a picture has to be a good one."""
    if not _SPELT_OUT.match(text):
        return None
    if re.match(r"(?i)\s*data:image/[\w.+-]+;", text):
        return _decoded(text)
    with suppress(InputError):
        return _decoded(text)
    return None


def _decoded(text: str) -> bytes:
    if not is_picture(data := parse_binary(text)):
        raise InputError("is no PNG, JPEG, GIF, WebP or BMP picture, nor a file name or URL")
    return data


def _source(value: Any) -> bytes | str:
    if not isinstance(value, str):
        return parse_binary(value)
    text = value.strip()
    if format_of(markup := text[:20_000].encode(errors="replace")) == "SVG":
        return markup
    # Base64 has no dot, colon or question mark; a file name or URL nearly always has one.
    is_address = any(mark in text for mark in ".:?") or text.startswith(("/api/", "/local/", "/media/"))
    if re.match(r"""(?i:data(?::|%3A))|b["']""", text) or not is_address:
        return _decoded(text)
    if len(text) > _LONGEST_ADDRESS:
        raise InputError(
            f"is not base64, and too long for a file name or URL ({_LONGEST_ADDRESS} characters)"
        )
    return text


def _as_json(source: bytes | str) -> str:
    return source if isinstance(source, str) else base64.b64encode(source).decode()


# Bytes are the picture itself; a string is a URL, a picture of Home Assistant or a file in the media folder.
ImageField = Annotated[
    bytes | str,
    BeforeValidator(_source),
    PlainSerializer(_as_json, when_used="json"),
    written_as({"type": "string", "description": "base64, a data URI, a file in the media folder or a URL"}),
]
