"""Turns Unicode text into the characters to draw, and orders them for right-to-left scripts."""

import re
import unicodedata

from cpower_mqtt.protocol.text import LINE_BREAK

_PICTOGRAPH = "[\u2190-\u2bff\U0001f000-\U0001faff]"
# What the fonts cannot show of an emoji: joined emoji, variation selectors, the keycap frame and skin tones.
_EMOJI_DETAIL = re.compile(
    f"\u200d{_PICTOGRAPH}|[\ufe00-\ufe0f\u20e3\U0001f3fb-\U0001f3ff\U000e0100-\U000e01ef]"
)
_FLAG_LETTERS = {0x1F1E6 + index: ord("A") + index for index in range(26)}  # a flag shows as its country code
_MOST_MARKS = 3  # on one character
_NO_BREAK_SPACES = "\u00a0\u202f"

# Unicode's general categories.
_COMBINING_MARKS = ("Mn", "Me")
_SPACE = "Zs"
_INVISIBLE = ("Cc", "Cf", "Cs")


def clusters(text: str) -> list[str]:
    """Split text into characters, each with its combining marks. Of control characters, only \\n is kept."""
    found: list[str] = []
    for character in _normalize(text):
        category = unicodedata.category(character)
        if category in _COMBINING_MARKS:
            if found and _takes_mark(found[-1]):
                found[-1] += character
        elif character in _NO_BREAK_SPACES:
            found.append("\u00a0")
        elif character == "\t" or category == _SPACE:
            found.append(" ")
        elif character == "\n" or category not in _INVISIBLE:
            found.append(character)
    return found


def _normalize(text: str) -> str:
    text = LINE_BREAK.sub("\n", text)
    text = _EMOJI_DETAIL.sub("", text).translate(_FLAG_LETTERS)
    text = unicodedata.normalize("NFC", text)
    has_arabic = any(unicodedata.bidirectional(character) == "AL" for character in set(text))
    if has_arabic:
        from arabic_reshaper import reshape  # type: ignore[import-untyped]

        text = reshape(text)  # picks the form of each letter that joins its neighbours
    return text


def _takes_mark(cluster: str) -> bool:
    # Vowel points are optional in right-to-left scripts, and unreadable at these sizes.
    return len(cluster) <= _MOST_MARKS and not _is_right_to_left(cluster[0])


def has_right_to_left(text: str) -> bool:
    return any(map(_is_right_to_left, set(text)))


def reads_right_to_left(text: str) -> bool:
    """Whether the text as a whole reads from right to left, which its first letter decides."""
    for character in text:
        if _is_right_to_left(character):
            return True
        if unicodedata.bidirectional(character) == "L":
            return False
    return False


def visual_order(line: str, right_to_left: bool) -> list[tuple[int, str]]:
    """Return the characters from left to right, each as its index in the line and the form to draw.

    The form differs from the character for brackets, which are mirrored.
    """
    from bidi import algorithm  # type: ignore[import-untyped]

    # These are the steps of `algorithm.get_display`, which does not tell where each character came from.
    storage = algorithm.get_empty_storage()
    storage.update(base_level=int(right_to_left), base_dir="R" if right_to_left else "L")
    algorithm.get_embedding_levels(line, storage)
    for index, character in enumerate(storage["chars"]):
        character["index"] = index
        if not character["type"]:  # the character is newer than Python's Unicode tables; treat it as neutral
            character.update(type="ON", orig="ON")
    for step in (
        algorithm.explicit_embed_and_overrides,
        algorithm.resolve_weak_types,
        algorithm.resolve_neutral_types,
        algorithm.resolve_implicit_levels,
        algorithm.reorder_resolved_levels,
        algorithm.apply_mirroring,
    ):
        step(storage, False)
    return [(character["index"], character["ch"]) for character in storage["chars"]]


def _is_right_to_left(character: str) -> bool:
    return unicodedata.bidirectional(character) in ("R", "AL")
