"""Unicode text as codes in the card's font, which has no Unicode."""

import re
import unicodedata
from functools import lru_cache

LINE_BREAK = re.compile("\r\n|[\r\v\f\x85\u2028\u2029]")
_DEGREES_OF_SCALE = re.compile(r"°(?= ?[CF]\b)")
_INVISIBLE = ("Cc", "Cf", "Cs")  # control characters, format characters and halves of surrogate pairs


def fits_encoding(text: str, encoding: str) -> bool:
    """Whether the card can show every visible character as it is."""
    return text.isascii() or all(_code(character, encoding) for character in set(_normalize(text)))


def card_text(text: str, encoding: str) -> str:
    """The text as the card will show it: no control characters but `\\n`, and nothing that its font lacks."""
    if text.isascii() and text.isprintable():
        return text
    text = _normalize(text)
    if not _code("°", encoding):
        text = _DEGREES_OF_SCALE.sub("", text)  # 21C reads better than 21degC
    return "".join(each if _code(each, encoding) else _transliterate(each) for each in text)


def encode_text(text: str, encoding: str) -> bytes:
    """The bytes of `card_text`, without a terminator."""
    if text.isascii() and text.isprintable():
        return text.encode("ascii")
    return b"".join(character_codes(text, encoding))


def character_codes(text: str, encoding: str) -> list[bytes]:
    """One or two bytes for each character of `card_text`."""
    return [_code(character, encoding) for character in card_text(text, encoding)]


def _normalize(text: str) -> str:
    text = LINE_BREAK.sub("\n", text).replace("\t", " ")
    visible = (each for each in text if each == "\n" or unicodedata.category(each) not in _INVISIBLE)
    return unicodedata.normalize("NFC", "".join(visible))


@lru_cache(maxsize=4096)
def _code(character: str, encoding: str) -> bytes:
    """Empty if the font has no such character, or if the card could take its code for an escape."""
    if character.isascii():
        return b"\r" if character == "\n" else character.encode("ascii")
    code = character.encode(encoding, "ignore")
    return code if 1 <= len(code) <= 2 and min(code) >= 0x20 and 0x7F not in code else b""


def _transliterate(character: str) -> str:
    from anyascii import anyascii  # most signs never need it

    spelling = "".join(filter(str.isprintable, anyascii(character)))
    # An accent may vanish, but a whole character should leave a trace.
    return spelling or ("" if unicodedata.category(character).startswith("M") else "?")
