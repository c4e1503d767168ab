"""Unicode text as the characters to draw, in the order in which to draw them."""

import re
import unicodedata

from cpower_mqtt.protocol.text import LINE_BREAK

_PICTOGRAPH = "[\u2190-\u2bff\U0001f000-\U0001faff]"
# What is joined to an emoji, variation selectors, the keycap frame and skin tones.
_EMOJI_DETAIL = re.compile(
    f"\u200d{_PICTOGRAPH}|[\ufe00-\ufe0f\u20e3\U0001f3fb-\U0001f3ff\U000e0100-\U000e01ef]"
)
_FLAG_LETTERS = {0x1F1E6 + index: ord("A") + index for index in range(26)}
_MOST_MARKS = 3


def clusters(text: str) -> list[str]:
    """Characters, each with its combining marks. The only control character left is the line break."""
    text = _EMOJI_DETAIL.sub("", LINE_BREAK.sub("\n", text)).translate(_FLAG_LETTERS)
    text = unicodedata.normalize("NFC", text)
    if any(unicodedata.bidirectional(character) == "AL" for character in set(text)):
        from arabic_reshaper import reshape  # type: ignore[import-untyped]

        text = reshape(text)
    found: list[str] = []
    for character in text:
        category = unicodedata.category(character)
        if category in ("Mn", "Me"):
            # Vowel points are optional in right-to-left scripts, and unreadable at these sizes.
            if found and len(found[-1]) <= _MOST_MARKS and not _is_right_to_left(found[-1][0]):
                found[-1] += character
        elif character == "\t" or (category == "Zs" and character not in "\u00a0\u202f"):
            found.append(" ")
        elif category == "Zs":
            found.append("\u00a0")
        elif character == "\n" or category not in ("Cc", "Cf", "Cs"):
            found.append(character)
    return found


def has_right_to_left(text: str) -> bool:
    return any(map(_is_right_to_left, set(text)))


def reads_right_to_left(text: str) -> bool:
    """The first letter decides the direction of the whole text."""
    kinds = map(unicodedata.bidirectional, text)
    return next((kind for kind in kinds if kind in ("L", "R", "AL")), "L") != "L"


def visual_order(line: str, right_to_left: bool) -> list[tuple[int, str]]:
    """From left to right, each character's index in the line and its form: brackets are mirrored."""
    from bidi import algorithm  # type: ignore[import-untyped]

    # These are the steps of its get_display, which would not tell us where each character came from.
    storage = algorithm.get_empty_storage()
    storage.update(base_level=int(right_to_left), base_dir="R" if right_to_left else "L")
    algorithm.get_embedding_levels(line, storage)
    for index, character in enumerate(storage["chars"]):
        character["index"] = index
        if not character["type"]:  # newer than Python's Unicode tables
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
