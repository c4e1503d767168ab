"""Decodes a payload's bytes as text, and guesses the encoding of those that are not UTF-8."""

import codecs
import re

from cpower_mqtt.user_warnings import warn

# UTF-32 comes before UTF-16, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str:
    """Return the encoding that a byte order mark or a pattern of zero bytes shows, or else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    if len(data) >= 4 and len(data) % 2 == 0:
        if data[0] and data[2] and not data[1] and not data[3]:
            return "utf-16-le"
        if data[1] and data[3] and not data[0] and not data[2]:
            return "utf-16-be"
    return "utf-8"


def decode_text(payload: bytes) -> str:
    """Return the payload as text, for a command and for a template alike.

    It never fails, but warns where it has to guess or loses characters.
    """
    if payload.isascii() and b"\0" not in payload:
        return payload.decode("ascii")
    return _without_padding(_decode(payload))


def _without_padding(text: str) -> str:
    """Drop the NULs with which a C string ends or a PLC fills its buffer, even before a last line break."""
    content = text.rstrip("\0 \t\r\n")
    ending = text[len(content) :]
    return content.lstrip("\0") + ending.replace("\0", "")


def _decode(payload: bytes) -> str:
    encoding = marked_encoding(payload)
    try:
        text = payload.decode(encoding)
    except UnicodeDecodeError:
        return _decode_invalid(payload, encoding)
    if encoding in ("utf-16-le", "utf-16-be"):
        warn("guessed", "the payload is not UTF-8, and was read as UTF-16")
    return text


def _decode_invalid(payload: bytes, encoding: str) -> str:
    """Decode a payload that is not valid in its encoding: as Windows-1252, or with replacement marks."""
    lossy = payload.decode(encoding, "replace")
    readable = lossy.replace("\ufffd", "")
    invalid_count = len(lossy) - len(readable)
    valid_non_ascii_count = len(readable) - len(readable.encode("ascii", "ignore"))
    # Western text has only an accent here and there. Three high bytes in a row suggest another script,
    # and valid UTF-8 beside the invalid bytes suggests damage. In both cases a guess would show nonsense.
    if encoding == "utf-8" and not valid_non_ascii_count and not re.search(rb"[\x80-\xff]{3}", payload):
        warn("guessed", "the payload is not UTF-8, and was read as Windows-1252")
        return payload.decode("cp1252", "replace")
    warn("approximated", "the payload is not UTF-8; what could not be read shows as replacement marks")
    if encoding == "utf-8" and invalid_count > valid_non_ascii_count:
        # The text is in another encoding, so the sequences that happen to be valid UTF-8 are wrong too.
        return re.sub(r"[^\0-\x7f\ufffd]", "\ufffd", lossy)
    return lossy
