"""Finds the syllables of the scripts of South and South-East Asia, whose letters change shape and place."""

import re
import unicodedata

# From Devanagari to Myanmar, which includes Thai, and Khmer.
_SHAPED_SCRIPT = re.compile("[\u0900-\u109f\u1780-\u17ff]")
_MOST_CLUSTERS = 8  # in one syllable; no language has more
_VIRAMA = 9  # the combining class of a mark that joins its consonant to the next
_SPACING_MARK = "Mc"
_THAI_AND_LAO_AM = "\u0e33\u0eb3"  # vowels that put a ring on the consonant before them
# These vowels are typed after their consonants, but written before them.
_LEADING_VOWELS = frozenset(
    "\u093f\u09bf\u09c7\u09c8\u0a3f\u0abf\u0b47\u0bc6\u0bc7\u0bc8\u0d46\u0d47\u0d48\u0dd9\u1031\u17c1\u17c2\u17c3"
)

UNSHAPED = "the script is drawn letter by letter: shaping takes a `font_file` for it, and libfribidi"


def is_shaped_script(character: str) -> bool:
    return _SHAPED_SCRIPT.match(character) is not None


def is_leading_vowel(character: str) -> bool:
    return character in _LEADING_VOWELS


def is_spacing_mark(character: str) -> bool:
    """Whether the character is a vowel sign that stands beside its consonant."""
    return unicodedata.category(character) == _SPACING_MARK


def is_thai(character: str) -> bool:
    return "\u0e00" <= character < "\u0e80"


def syllables(clusters: list[str]) -> list[list[str]]:
    """Group the clusters that a font has to draw together. Those of other scripts stay single."""
    groups: list[list[str]] = []
    for cluster in clusters:
        if groups and len(groups[-1]) < _MOST_CLUSTERS and _continues(groups[-1][-1], cluster[0]):
            groups[-1].append(cluster)
        else:
            groups.append([cluster])
    return groups


def _continues(previous: str, character: str) -> bool:
    if not is_shaped_script(character) or not is_shaped_script(previous[0]):
        return False
    is_vowel_sign = is_spacing_mark(character) or character in _THAI_AND_LAO_AM
    return is_vowel_sign or unicodedata.combining(previous[-1]) == _VIRAMA
