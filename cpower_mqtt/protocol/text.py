"""Turns Unicode text into character codes of the card's font, and transliterates what that font lacks."""

import re
import unicodedata
from functools import lru_cache

LINE_BREAK = re.compile("\r\n|[\r\v\f\x85\u2028\u2029]")
_DEGREE_SIGN_BEFORE_UNIT = re.compile(r"°(?= ?[CF]\b)")
_INVISIBLE = ("Cc", "Cf", "Cs")  # control characters, format characters and halves of surrogate pairs


def fits_encoding(text: str, encoding: str) -> bool:
    """Whether the card can show every visible character as it is."""
    if text.isascii():
        return True
    characters = set(_normalize(text))
    return all(_code(character, encoding) for character in characters)


def card_text(text: str, encoding: str) -> str:
    """The text as the card will show it: no control characters but `\\n`, and nothing that its font lacks."""
    if text.isascii() and text.isprintable():
        return text
    text = _normalize(text)
    if not _code("°", encoding):
        text = _DEGREE_SIGN_BEFORE_UNIT.sub("", text)  # 21C reads better than 21degC
    shown = []
    for character in text:
        if _code(character, encoding):
            shown.append(character)
        else:
            shown.append(_transliterate(character))
    return "".join(shown)


def encode_text(text: str, encoding: str) -> bytes:
    """The bytes of `card_text`, without a terminator."""
    if text.isascii() and text.isprintable():
        return text.encode("ascii")
    return b"".join(character_codes(text, encoding))


def character_codes(text: str, encoding: str) -> list[bytes]:
    """One or two bytes for each character of `card_text`."""
    return [_code(character, encoding) for character in card_text(text, encoding)]


def _normalize(text: str) -> str:
    """Unify line breaks, turn tabs into spaces, drop invisible characters and compose accents."""
    text = LINE_BREAK.sub("\n", text).replace("\t", " ")
    visible = (each for each in text if each == "\n" or unicodedata.category(each) not in _INVISIBLE)
    return unicodedata.normalize("NFC", "".join(visible))


@lru_cache(maxsize=4096)
def _code(character: str, encoding: str) -> bytes:
    """Return a character's code of one or two bytes, or no bytes if the card cannot show it."""
    if character == "\n":
        return b"\r"  # the card's line break
    if character.isascii():
        return character.encode("ascii")
    code = character.encode(encoding, "ignore")
    if not 1 <= len(code) <= 2:
        return b""
    if min(code) < 0x20 or 0x7F in code:
        return b""  # the card could take a control byte for an escape
    return code


def _transliterate(character: str) -> str:
    """Spell a character in ASCII. If that is impossible, an accent is dropped and anything else is a `?`."""
    from anyascii import anyascii  # imported late, since most signs never need it

    spelling = "".join(filter(str.isprintable, anyascii(character)))
    if spelling:
        return spelling
    is_accent = unicodedata.category(character).startswith("M")
    return "" if is_accent else "?"
