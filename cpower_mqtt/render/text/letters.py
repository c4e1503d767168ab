"""Turns characters into letters that can be drawn: spelt with what the fonts have, shaped, and spaced."""

from itertools import groupby
from typing import NamedTuple

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.render.text import emoji, shaping
from cpower_mqtt.render.text.font_file import FileFont
from cpower_mqtt.render.text.glyphs import FontStack, Glyph, cell_width, glyph, glyph_in_cell, is_cjk
from cpower_mqtt.render.text.rows import cell_count


class Letter(NamedTuple):
    """A character with its combining marks, or a shaped syllable, and how to draw it."""

    cluster: str
    fonts: FontStack
    color: Rgb
    cell: int | None = None  # its width, in a row whose columns line up

    @property
    def glyph(self) -> Glyph:
        if self.cell is None:
            return glyph(self.fonts, self.cluster)
        return glyph_in_cell(self.fonts, self.cluster, self.cell)


Letters = list[Letter]


def base_characters(letters: Letters) -> str:
    """Return the text without combining marks, so that it has one character for each letter."""
    return "".join([letter.cluster[0] for letter in letters])


def width_of(line: Letters) -> int:
    if not line:
        return 0
    glyphs = [letter.glyph for letter in line]
    return sum(each.advance for each in glyphs) - glyphs[-1].gap


def without_decorations(letters: Letters, keep_columns: bool) -> Letters:
    """Leave out the emoji that have no glyph. With `keep_columns`, spaces take their place."""
    missing = {letter.cluster[0] for letter in letters if not letter.fonts.has(letter.cluster[0])}
    decorations = set(filter(emoji.is_decoration, missing))
    places = emoji.places_to_leave_out(base_characters(letters), decorations)
    kept: Letters = []
    for index, letter in enumerate(letters):
        if index not in places:
            kept.append(letter)
        elif keep_columns:
            kept += [letter._replace(cluster=" ")] * cell_count(letter.cluster[0])
    return kept


def missing_characters(clusters: list[str], fonts: FontStack) -> set[str]:
    """Return the characters that have to be transliterated."""
    characters = {cluster[0] for cluster in clusters}
    missing = {character for character in characters if not fonts.has(character)}
    if any(map(is_cjk, missing)):  # a word that is half in Latin letters would be unreadable
        missing.update(filter(is_cjk, characters))
    return missing


def transliterate(clusters: list[str], missing: set[str]) -> list[str]:
    """Spell the missing characters in Latin letters. Emoji that only decorate other text are left out."""
    from anyascii import anyascii

    decorations = set(filter(emoji.is_decoration, missing))
    left_out = emoji.places_to_leave_out("".join([cluster[0] for cluster in clusters]), decorations)
    result: list[str] = []
    for index, cluster in enumerate(clusters):
        character = cluster[0]
        if index in left_out:
            continue
        if character in decorations:
            result.extend(emoji.name_in_words(character) or "?")
        elif character in missing:
            latin = emoji.state_spelling(character) or "".join(filter(str.isprintable, anyascii(character)))
            result.extend(latin or "?")
        else:
            result.append(cluster)
    return result


def shape(clusters: list[str], fonts: FontStack) -> tuple[list[str], bool]:
    """Make one cluster of each syllable that the fonts can shape. Also return whether any is unshaped."""
    result: list[str] = []
    has_unshaped = False
    for parts in shaping.syllables(clusters):
        syllable = "".join(parts)
        if len(syllable) == 1 or not shaping.is_shaped_script(syllable[0]):
            result += parts
        elif fonts.can_shape(syllable):
            result.append(syllable)
        else:
            result += sorted(parts, key=lambda part: not shaping.is_leading_vowel(part[0]))
            has_unshaped = True
    return result, has_unshaped


def in_columns(rows: list[Letters]) -> list[Letters]:
    """Give each letter a cell of fixed width, so that rows which were padded with spaces line up."""
    pitches: dict[FontStack, int] = {}
    for row in rows:
        for fonts, letters in groupby(row, key=lambda letter: letter.fonts):
            needed = max(map(_pitch_for, letters))
            pitches[fonts] = max(pitches.get(fonts, 0), needed)
    return [_in_cells(row, pitches) for row in rows]


def _pitch_for(letter: Letter) -> int:
    """The shipped fonts have a fixed width. In the user's own font, the widest letter sets it."""
    fonts, character = letter.fonts, letter.cluster[0]
    if not character.isspace() and isinstance(fonts.font_of(character), FileFont):
        return letter.glyph.advance // cell_count(character)
    return cell_width(fonts)


def _in_cells(row: Letters, pitches: dict[FontStack, int]) -> Letters:
    """A symbol that is wider than its cell takes the excess from the spaces that follow it."""
    placed: Letters = []
    excess = 0
    for letter in row:
        cell = pitches[letter.fonts] * cell_count(letter.cluster[0])
        if letter.cluster.isspace():
            width = max(0, cell - excess)
        else:
            width = max(cell, letter.glyph.mask.width)
        excess += width - cell
        placed.append(letter._replace(cell=width))
    return placed
